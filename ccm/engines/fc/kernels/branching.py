"""Branch and bound over a region of the variables, the others staying as they are."""

from __future__ import annotations

import math

from ccm.engines.fc.kernels.consistency import check_existence, check_forward, revise_neighbours
from ccm.engines.fc.kernels.open_instances import (
    cost_of_generals,
    decide_source,
    probe,
    reset_generals,
    uncount_terms,
    update_instance,
)
from ccm.engines.fc.kernels.tree import (
    BOUND,
    EXISTENCE,
    RAISED,
    REMOVED,
    SUM,
    UNBOUNDED,
    WORST,
    Tree,
    combine,
    enqueue,
    is_done,
    is_too_dear,
    neutral,
    normalize,
    prune,
    remove_value,
    size_of,
    write,
)
from ccm.engines.fc.tuning import TUNING
from ccm.native.intrinsics import outline
from ccm.runtime.events import ASSIGN, BACKTRACK, PRUNE, SOLUTION
from ccm.runtime.store import abandoned, emit, interrupted


def branch_and_bound(s: Tree) -> None:
    """Returns at each better solution, so that it can be shared."""
    n = s.net
    if not s.is_open:
        open_region(s)
    solutions = s.solutions
    while s.tests < s.until and not s.finished and s.solutions == solutions and not interrupted(n):
        if s.trail_top + s.node_room > s.trail_room:
            s.needs_room = True
            return
        s.tests += 1
        step(s)


@outline
def open_region(s: Tree) -> None:
    """`solution` holds the present values. `upper` becomes their cost, if that is lower."""
    n = s.net
    s.node += 1
    s.is_open = True
    s.depth = s.trail_top = 0
    s.state[BOUND], s.state[UNBOUNDED] = max(neutral(s), s.floor), 0.0
    s.failed = s.finished = s.exhausted = False
    s.conflict_var = s.culprit_arc = -1
    s.root_bound = -math.inf
    for index in range(s.region_size):
        s.rank[s.region[index]] = index
        s.state[s.done_at + s.region[index]] = 0.0
        n.cells[s.region[index]] = s.solution[s.region[index]]
    present = neutral(s)
    for index in range(s.region_size):
        present = combine(s, present, _open_variable(s, s.region[index]))
    if n.generals > 0:
        reset_generals(s)
        present = combine(s, present, cost_of_generals(s))
    s.upper = s.upper if s.keeps_upper else min(s.upper, present)
    for instance in range(n.generals):
        update_instance(s, instance)
    for index in range(s.region_size):
        if not s.failed:
            normalize(s, s.region[index])
        enqueue(s, s.region[index], REMOVED | RAISED)


def _open_variable(s: Tree, var: int) -> float:
    """Gives the present cost of its value, and of its arcs to the outside and to earlier ones."""
    n = s.net
    start, width = s.value_at[var], n.width[var]
    costs, now = s.costs_at + start, n.cells[var] - n.low[var]
    s.state[s.sizes_at + var] = width
    s.support[var] = now
    for value in range(width):
        s.domain[start + value] = s.position[start + value] = value
        s.state[costs + value] = (
            math.inf if s.is_pinned[var] != 0 and value != now else s.own_costs[start + value]
        )
    inner = neutral(s)
    for arc in range(s.arcs_at[var], s.arcs_at[var + 1]):
        far = s.arc_far[arc]
        row = s.arc_table[s.arc_twin[arc]] + (n.cells[far] - n.low[far]) * width
        if s.rank[far] < 0:
            for value in range(width):
                s.state[costs + value] = combine(s, s.state[costs + value], s.tables[row + value])
            continue
        for value in range(width):
            s.state[s.arc_shift[arc] + value] = 0.0
        if s.rank[far] < s.rank[var]:
            inner = combine(s, inner, s.tables[row + now])
    return combine(s, inner, s.state[costs + now])


def close_region(s: Tree) -> None:
    s.is_open = False
    _clear_queues(s)
    for index in range(s.region_size):
        s.rank[s.region[index]] = -1
        s.net.cells[s.region[index]] = s.solution[s.region[index]]


@outline
def step(s: Tree) -> None:
    """Propagates the last decision, then takes the next, or takes one back."""
    n = s.net
    _propagate(s)
    if n.error != 0:
        return
    if s.failed:
        _backtrack(s)
        return
    if s.depth == 0 and s.state[UNBOUNDED] == 0.0:
        s.root_bound = s.state[BOUND]
    var = _choose_variable(s)
    if var >= 0:
        _branch(s, var)
        return
    for index in range(s.region_size):
        s.solution[s.region[index]] = n.cells[s.region[index]]
    s.upper = s.upper if s.keeps_upper else s.state[BOUND]
    s.solutions += 1
    s.conflict_var = s.culprit_arc = -1
    if n.tracing:
        emit(n, SOLUTION, 0, 0, s.depth, s.state[BOUND], 0.0, 0.0)
    _backtrack(s)


def _propagate(s: Tree) -> None:
    n = s.net
    pruned_at = -math.inf
    checks = TUNING.existence_rounds * s.region_size
    sums = s.arc_consistent and s.aim == SUM
    s.failed = s.failed or is_too_dear(s, neutral(s))
    while not s.failed and n.error == 0 and not abandoned(n):
        if s.queue_count > 0:
            s.queue_count -= 1
            _after_removal(s, s.queue[s.queue_count])
        elif s.raised_high >= 0:
            var = s.region[s.raised_high]
            s.raised_high -= 1
            if s.queued[var] & RAISED != 0:
                s.queued[var] &= REMOVED | EXISTENCE
                if sums and not is_done(s, var):
                    revise_neighbours(s, var, True)
        elif s.doubted_count > 0:
            s.doubted_count -= 1
            var = s.doubted[s.doubted_count]
            s.queued[var] &= REMOVED | RAISED
            checks -= 1
            if checks > 0 and not is_done(s, var):
                check_existence(s, var)
        elif pruned_at != s.state[BOUND]:
            pruned_at = s.state[BOUND]
            _prune_all(s)
        else:
            return


def _prune_all(s: Tree) -> None:
    for index in range(s.region_size):
        var = s.region[index]
        if not s.failed and not is_done(s, var):
            if s.upper < math.inf:
                prune(s, var)
            if s.net.terms > 0:
                probe(s, var)
    for group in range(s.groups):
        s.probe_wanted[group] = 0


def _after_removal(s: Tree, var: int) -> None:
    n = s.net
    s.queued[var] &= RAISED | EXISTENCE
    if is_done(s, var):
        return
    normalize(s, var)
    if s.failed:
        return
    if size_of(s, var) > 1:
        if s.arc_consistent:
            revise_neighbours(s, var, False)
        return
    write(s, s.done_at + var, 1.0)
    n.cells[var] = n.low[var] + s.domain[s.value_at[var]]
    check_forward(s, var)
    if n.is_read[var] != 0 and not s.failed:
        s.culprit_arc = -1
        decide_source(s, var)
        s.failures[var] += s.failed


def _choose_variable(s: Tree) -> int:
    """The last one that failed; else the fewest values for the failures that its arcs caused."""
    if s.arc_consistent and s.conflict_var >= 0 and not is_done(s, s.conflict_var):
        return s.conflict_var
    chosen, least = -1, math.inf
    for index in range(s.region_size):
        var = s.region[index]
        if is_done(s, var):
            continue
        weight = 1e-3 + s.net.is_read[var] + s.failures[var]
        for arc in range(s.arcs_at[var], s.arcs_at[var + 1]):
            if not is_done(s, s.arc_far[arc]):
                weight += s.arc_weight[arc]
        score = (
            size_of(s, var) / weight if s.arc_consistent else size_of(s, var) + 1.0 / (1.0 + weight)
        )
        if score < least:
            chosen, least = var, score
    return chosen


def _branch(s: Tree, var: int) -> None:
    n = s.net
    start, size = s.value_at[var], size_of(s, var)
    costs = s.costs_at + start
    best, lowest, highest = -1, n.width[var], 0
    for index in range(size):
        value = s.domain[start + index]
        lowest, highest = min(lowest, value), max(highest, value)
        tied = (
            best >= 0
            and s.state[costs + value] == s.state[costs + best]
            and value == s.support[var]
        )
        if best < 0 or s.state[costs + value] < s.state[costs + best] or tied:
            best = value
    low = high = best
    if s.arc_consistent and size > TUNING.split_above and s.aim != WORST and s.upper < math.inf:
        middle = (lowest + highest) >> 1
        low, high = lowest if best <= middle else middle + 1, middle if best <= middle else highest
    s.level_var[s.depth], s.level_low[s.depth], s.level_high[s.depth] = var, low, high
    s.level_trail[s.depth], s.level_terms[s.depth] = s.trail_top, s.decided_count
    s.depth += 1
    s.node += 1
    s.reactions += 1
    if n.tracing:
        emit(n, ASSIGN, var, n.low[var] + low, n.low[var] + high, s.state[BOUND], s.depth, 0.0)
    _restrict(s, var, low, high, True)


def _restrict(s: Tree, var: int, low: int, high: int, inside: bool) -> None:
    for index in range(size_of(s, var) - 1, -1, -1):
        value = s.domain[s.value_at[var] + index]
        if (low <= value <= high) != inside:
            remove_value(s, var, value)


def _clear_queues(s: Tree) -> None:
    for index in range(s.region_size):
        s.queued[s.region[index]] = 0
    s.queue_count = s.doubted_count = 0
    s.raised_high = -1


def _backtrack(s: Tree) -> None:
    n = s.net
    _clear_queues(s)
    if s.failed and s.culprit_arc >= 0 and s.arc_consistent:
        s.arc_weight[s.culprit_arc] += 1.0
        s.arc_weight[s.arc_twin[s.culprit_arc]] += 1.0
    if s.failed and n.tracing:
        emit(n, PRUNE, 0, 0, s.depth, s.state[BOUND], s.upper, 0.0)
    if s.depth == 0:
        s.exhausted = s.finished = True
        return
    s.depth -= 1
    while s.trail_top > s.level_trail[s.depth]:
        s.trail_top -= 1
        s.state[s.trail_index[s.trail_top]] = s.trail_value[s.trail_top]
    uncount_terms(s, s.level_terms[s.depth])
    var, low, high = s.level_var[s.depth], s.level_low[s.depth], s.level_high[s.depth]
    s.conflict_var = var if s.failed else -1
    s.failed = False
    s.culprit_arc = -1
    s.node += 1
    if n.tracing:
        emit(n, BACKTRACK, var, n.low[var] + low, n.low[var] + high, s.state[BOUND], s.depth, 0.0)
    _restrict(s, var, low, high, False)
