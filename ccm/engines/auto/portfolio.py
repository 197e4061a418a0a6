"""All engines on one problem. They share the best state, and time goes to those that improve it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from ccm import limits
from ccm.engines.auto import regions, tabu
from ccm.engines.ccm import tuner
from ccm.engines.fc import prover
from ccm.engines.genet import learner
from ccm.engines.srs import repairer
from ccm.network.kernels.network import Network
from ccm.network.problem import Problem
from ccm.search.run import Lane, Slices

_HEAD_START = 5  # turns for the leader, which ends easy problems before the others are compiled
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
    """Exact search bounds aggregates only loosely, and has no bound at all until a crisp problem
    is solved. Elsewhere it deserves as much time as reactions do."""
    n = problem.net
    promise = 0.03 if n.terms > 200 else 0.1 if problem.is_crisp() else 1.0
    members = [Member(tuner.search, 1.0 if promise < 1 else 0.4, 200_000)]
    if tabu.applies(problem):
        # It starts on every lane, and keeps the lead on the first.
        alone = lane.run.settings.workers == 1
        share = 1.0 if alone else 4.0 if lane.is_first else 0.25
        members.insert(0, Member(tabu.search, share, 20_000))
    if lane.is_first or promise == 1:
        members.append(Member(repairer.search, 0.15 * promise, 5000))
    if lane.is_first:
        members.append(Member(learner.search, 0.01 + 0.03 * promise, 5000))
    if problem.size <= _EXACT_SIZE and float(n.width.sum(dtype=float)) <= limits.LABELS / 50:
        if lane.is_first:
            members.append(Member(prover.search, 0.5 * promise, 1000))
        if (lane.is_first or promise == 1) and not n.averages:
            members.append(Member(regions.search, 0.8 * promise**2, 1000))
    return members


def search(lane: Lane, problem: Problem, n: Network) -> Slices:
    run, members, start = lane.run, _members(lane, problem), n.copy()
    counts_steps = run.settings.max_tests is not None  # the clock would make runs differ
    turns, unpaused = 0, lane.pause_at
    while True:
        turns += 1
        member = members[0] if turns <= _HEAD_START else min(members, key=lambda each: each.used)
        if member.slices is None:
            member.slices = member.start(lane, problem, n if member is members[0] else start.copy())
        improvements, began = lane.improvements, run.seconds
        lane.pause_at = lane.tests + member.turn if counts_steps else unpaused
        spent = 0.0
        while lane.tests < lane.pause_at if counts_steps else spent < 0.02:
            if next(member.slices, StopIteration) is StopIteration:
                return
            spent = run.seconds - began
            yield
        for each in members:
            each.credit *= _FADING
        member.credit = min(1.0, member.credit + 0.1 * (lane.improvements != improvements))
        member.used += (0.02 if counts_steps else spent) / (member.share + member.credit)
