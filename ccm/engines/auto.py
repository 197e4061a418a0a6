"""All engines on one problem. They share the best state, and time goes to those that improve it."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass

from ccm import limits
from ccm.engines import ccm, fc, genet, regions, srs
from ccm.engines.run import Lane, Slices
from ccm.kernels.network import Network
from ccm.native import library
from ccm.network.problem import Problem

_HEAD_START = 5  # turns for `ccm`, which ends most easy problems before the others are compiled
_EXACT_SIZE = 300_000
_FADING = 0.97


@dataclass
class Member:
    """`share` is its part of the time while no one makes progress; `turn` its steps in a turn."""

    start: Callable[[Lane, Problem, Network], Slices]
    share: float
    turn: int
    slices: Slices | None = None
    credit: float = 0.0
    used: float = 0.0


def _members(lane: Lane, problem: Problem) -> list[Member]:
    n, alone = problem.net, lane.run.settings.workers == 1
    members = [Member(ccm.search, 0.6 if alone else 0.3, 200_000)]
    if not lane.is_first:
        return members
    members += [Member(genet.search, 0.03, 5000), Member(srs.search, 0.02, 5000)]
    if problem.size <= _EXACT_SIZE and float(n.width.sum(dtype=float)) <= limits.LABELS / 50:
        # Exact search bounds aggregates only loosely, so it seldom pays on large ones.
        promise = 1.0 if n.terms < 200 else 0.05
        members += [Member(fc.search, 0.2 * promise, 1000), Member(regions.search, 0.15 * promise, 1000)]
    return members


def search(lane: Lane, problem: Problem, n: Network) -> Slices:
    run, members, start = lane.run, _members(lane, problem), problem.fork(n)
    counts_steps = run.settings.max_tests is not None  # the clock would make runs differ
    turns, unpaused = 0, lane.pause_at
    while True:
        turns += 1
        member = members[0] if turns <= _HEAD_START else min(members, key=lambda each: each.used)
        if member.slices is None:
            member.slices = member.start(lane, problem, n if member is members[0] else problem.fork(start))
        best, began = run.best, time.perf_counter() - library.compiling.seconds
        lane.pause_at = lane.tests + member.turn if counts_steps else unpaused
        spent = 0.0
        while lane.tests < lane.pause_at if counts_steps else spent < 0.02:
            if next(member.slices, StopIteration) is StopIteration:
                return
            spent = time.perf_counter() - library.compiling.seconds - began
            yield
        for each in members:
            each.credit *= _FADING
        member.credit = min(1.0, member.credit + 0.1 * (run.best is not best))
        member.used += (0.02 if counts_steps else spent) / (member.share + member.credit)
