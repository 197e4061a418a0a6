"""The default reaction loop, on a network. Frustration either accumulates or is drawn as heat."""

from __future__ import annotations

import math

from ccm.kernels.events import REACT, REFUSE
from ccm.kernels.hooks import HAS_HARD, propose
from ccm.kernels.moves import (
    NO_LIMIT,
    commit,
    draw_culprit,
    drift,
    is_finished,
    note_if_best,
    retract,
    seen_order,
    set_penalty,
    weigh,
    weigh_within,
)
from ccm.kernels.network import Network, draw_discontent
from ccm.kernels.store import below, emit, interrupted, staged_writes, uniform
from ccm.native.intrinsics import inline, outline
from ccm.native.record import Bytes, Ids, Reals, Record

SAMPLES = 2048
_NEVER = 25.0  # temperatures: no draw of heat reaches this far
_MOST_FRUSTRATION = 1e200
_MOST_PENALTY = 1 << 20


class Search(Record):
    """What every search on a network has. `tests` counts the engine's own steps."""

    net: Network
    tests: int
    until: int
    reactions: int
    finished: bool


class Penalized(Search):
    """A broken instance weighs `hardness` times its penalty, which grows while it stays broken."""

    hardness: float
    penalized: Ids
    penalized_count: int
    is_penalized: Bytes


class Reacting(Penalized):
    shows_refusals: bool
    focus_odds: int  # in 256: that a test goes to a discontent instance
    broken_focus_odds: int  # the same while any is broken
    frustration: Reals
    f0: float
    growth: float  # 1 + k; 0 where frustration is not accumulated
    temperature: float
    slack: float  # the largest soft gain that may pay for breaking something
    label_limit: float  # beyond this cost to pairs, the general instances are not asked
    largest_gain: float  # that general instances have given
    pull: float  # the price of leaving an anchor
    penalty_period: int
    countdown: int

    staged: int
    last_reaction: int
    uphill: int
    sampled: int
    samples: Reals


def react(s: Reacting) -> None:
    n = s.net
    s.finished = is_finished(n)
    while s.tests < s.until and not s.finished and not interrupted(n):
        s.tests += 1
        if HAS_HARD and s.penalty_period > 0:
            s.countdown -= 1
            if s.countdown <= 0:
                s.countdown = s.penalty_period
                adapt_penalties(s)
        var = -1
        odds = s.broken_focus_odds if HAS_HARD and n.broken > 0 else s.focus_odds
        if odds >= 256 or (odds > 0 and below(n, 256) < odds):
            var = draw_culprit(n, draw_discontent(n))
        if propose(n, var):
            _test(s, n)


@inline
def _test(s: Reacting, n: Network) -> None:
    s.staged += 1
    allowed = 0.0
    if s.growth > 0.0:
        for index in range(staged_writes(n)):
            allowed += s.frustration[n.write_at[index]]
    limit = NO_LIMIT
    if HAS_HARD:
        limit = int(min(1e15, (allowed + s.slack) / s.hardness))
    reacts = False
    change = math.inf
    if weigh_within(n, limit, allowed + s.label_limit) and n.error == 0:
        if n.generals > 0:
            s.largest_gain = max(s.largest_gain, n.label_change - n.soft_change)
        change = n.soft_change + s.hardness * n.hard_change if HAS_HARD else n.soft_change
        if s.pull > 0.0:
            change += s.pull * drift(n)
        if change > allowed + n.tolerance and change < _NEVER * s.temperature:
            allowed -= s.temperature * math.log(1.0 - uniform(n))
        reacts = change <= allowed + n.tolerance
        if s.sampled < SAMPLES and n.hard_change == 0 and n.soft_change > n.tolerance:
            s.samples[s.sampled] = n.soft_change
            s.sampled += 1
    if n.tracing and n.error == 0 and (reacts or s.shows_refusals):
        _report(n, reacts, change > n.tolerance, allowed)
    if reacts:
        commit(n)
        s.reactions += 1
        s.last_reaction = s.tests
        s.uphill += change > n.tolerance
        s.finished = note_if_best(n)
    else:
        retract(n)
    if s.growth > 0.0:
        for index in range(staged_writes(n)):
            var = n.write_at[index]
            s.frustration[var] = (
                s.f0 if reacts else min(s.frustration[var] * s.growth, _MOST_FRUSTRATION)
            )


@outline
def _report(n: Network, reacts: bool, uphill: bool, allowed: float) -> None:
    if not reacts:
        # The test gave up early; finish weighing, though no error there may end the run.
        retract(n)
        weigh(n)
        n.error = 0
    emit(
        n,
        REACT if reacts else REFUSE,
        uphill,
        0,
        0,
        seen_order(n, False),
        seen_order(n, True),
        allowed,
    )


def raise_penalty(s: Penalized, instance: int) -> None:
    n = s.net
    set_penalty(n, instance, min(_MOST_PENALTY, n.penalty[instance] + 1 + n.penalty[instance] // 8))
    if s.is_penalized[instance] == 0:
        s.is_penalized[instance] = 1
        s.penalized[s.penalized_count] = instance
        s.penalized_count += 1


def lower_penalty(s: Penalized) -> None:
    n = s.net
    if s.penalized_count > 0:
        at = below(n, s.penalized_count)
        instance = s.penalized[at]
        set_penalty(n, instance, max(1, n.penalty[instance] - 1 - n.penalty[instance] // 8))
        if n.penalty[instance] == 1:
            s.is_penalized[instance] = 0
            s.penalized_count -= 1
            s.penalized[at] = s.penalized[s.penalized_count]


@outline
def adapt_penalties(s: Penalized) -> None:
    """One step: a broken instance gains weight, and more slowly the others lose theirs."""
    n = s.net
    if n.broken > 0:
        raise_penalty(s, draw_discontent(n))
    if below(n, 8) < 6:
        lower_penalty(s)
