"""Tabu search on labels: the best change of any discontent variable, unless it was just undone."""

from __future__ import annotations

import math

from ccm.kernels.events import TABU
from ccm.kernels.hooks import HAS_HARD
from ccm.kernels.moves import is_finished, move_one, note_if_best
from ccm.kernels.network import Network, choice, label_of
from ccm.kernels.search import Search
from ccm.kernels.store import below, emit, interrupted
from ccm.native.intrinsics import inline
from ccm.native.record import Ints

_MOST_INSTANCES = 128


class Tabu(Search):
    """Every instance of the network must be a pair."""

    hardness: float
    tenure: float  # for each variable looked at
    jitter: int
    tabu_until: Ints
    looked_at: Ints

    looked: int
    best_var: int
    best_value: int
    best_change: float
    ties: int


def search_with_tabu(s: Tabu) -> None:
    n = s.net
    s.finished = is_finished(n)
    while s.tests < s.until and not s.finished and not interrupted(n):
        s.tests += 1
        s.looked, s.best_var, s.best_change = 0, -1, math.inf
        start = n.instance_room if n.broken > 0 else 0
        count = n.broken if n.broken > 0 else n.strained
        if count > _MOST_INSTANCES:
            start += below(n, count - _MOST_INSTANCES + 1)
        for at in range(start, start + min(count, _MOST_INSTANCES)):
            _look_at(s, n, n.first[n.listed[at]])
            _look_at(s, n, n.second[n.listed[at]])
        if s.best_var >= 0:
            old = n.cells[s.best_var]
            tenure = int(s.tenure * s.looked) + below(n, s.jitter)
            s.tabu_until[label_of(n, s.best_var, old)] = s.tests + tenure
            move_one(n, s.best_var, s.best_value)
            s.reactions += 1
            s.finished = note_if_best(n)
            if n.tracing:
                emit(n, TABU, s.best_var, old, s.best_value, s.best_change, tenure, 0.0)


@inline
def _energy(s: Tabu, n: Network, label: int) -> float:
    return float(n.label_soft[label] + (s.hardness * n.label_hard[label] if HAS_HARD else 0.0))


def _look_at(s: Tabu, n: Network, var: int) -> None:
    if var == n.variables or s.looked_at[var] == s.tests:
        return
    s.looked_at[var] = s.tests
    s.looked += 1
    present = _energy(s, n, label_of(n, var, n.cells[var]))
    for index in range(n.choice_count[var]):
        value = choice(n, var, index)
        change = _energy(s, n, label_of(n, var, value)) - present
        if change > s.best_change or value == n.cells[var]:
            continue
        is_record = n.faults == 0 and n.soft + change < n.best_merit - n.tolerance
        if s.tabu_until[label_of(n, var, value)] < s.tests or is_record:
            s.ties = s.ties + 1 if change == s.best_change else 1
            s.best_change = change
            if below(n, s.ties) == 0:
                s.best_var, s.best_value = var, value
