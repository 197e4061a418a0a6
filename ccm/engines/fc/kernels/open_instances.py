"""General instances and their tallies while only some variables are assigned.

The network's tallies hold the decided terms alone. For each group, `state` holds how many terms
are open, and the least and the most that they may yet add.
"""

from __future__ import annotations

import math

from ccm.engines.fc.kernels.tree import (
    BOUND,
    CAP,
    RAISED,
    SUM,
    UNBOUNDED,
    WORST,
    Tree,
    add_cost,
    combine,
    cost_of,
    enqueue,
    is_done,
    is_too_dear,
    neutral,
    normalize,
    remove_value,
    size_of,
    write,
    write_cost,
)
from ccm.native.intrinsics import as_real, outline
from ccm.network.kernels.network import HARD_INSTANCES, HARD_TERMS, HIGHEST, SECTIONS, SUMMED
from ccm.network.kernels.tallies import add_term
from ccm.runtime.goal import ABSENT, COST, ORDER
from ccm.runtime.hooks import HAS_STRUCTURES, evaluate, evaluate_term
from ccm.runtime.interval_steps import (
    INT_SLOT,
    NEGATE,
    REAL_SLOT,
    REAL_TALLY,
    TALLY,
    VARIABLE,
    apply_step,
    push_bounds,
)
from ccm.runtime.store import abandoned

_ABSORBED = -1.0  # as a count of pending sources: its cost is counted in full
_FAR = 1e9  # an amount's bound beyond this is taken as none


@outline
def exact_cost(s: Tree, instance: int) -> float:
    n = s.net
    return cost_of(s, n, n.role[instance], n.weight[instance], evaluate(n, n.row_at[instance]))


def _bound_row(s: Tree, program: int, row: int) -> None:
    """Leaves the bounds at the bottom of the stack."""
    n = s.net
    top = 0
    for at in range(s.code_at[program], s.code_at[program + 1]):
        kind = s.code_kind[at]
        if kind >= NEGATE:
            top = apply_step(kind, s.stack_low, s.stack_high, top)
            continue
        word = n.rows[row + s.code_slot[at]]
        low, high = s.code_low[at], s.code_high[at]
        if kind == INT_SLOT or kind == REAL_SLOT:
            low = high = float(word) if kind == INT_SLOT else as_real(word)
        elif kind == VARIABLE and is_done(s, word):
            low = high = float(n.cells[word])
        elif kind == TALLY or kind == REAL_TALLY:
            group = s.groups_at + 4 * n.tally_group[word]
            counted = float(n.tally[word]) if kind == TALLY else as_real(n.tally[word])
            if s.state[group + 3] == 0.0:
                low = max(low, counted + s.state[group + 1])
                high = min(high, counted + s.state[group + 2])
            elif HAS_STRUCTURES and n.heap_root[word] >= 0:
                low = max(low, counted)
        top = push_bounds(s.stack_low, s.stack_high, top, low, high)


def _least_cost(s: Tree, instance: int) -> float:
    n = s.net
    row, role = n.row_at[instance], n.role[instance]
    _bound_row(s, 2 * n.rows[row], row)
    may_vanish = s.stack_low[0] < 1.0
    if s.stack_high[0] < 1.0:
        return neutral(s)
    _bound_row(s, 2 * n.rows[row] + 1, row)
    raw = float(s.stack_high[0] < 1.0)
    if role == ORDER:
        raw = min(1.0, max(0.0, s.stack_high[0]))
    elif role == COST:
        raw = s.stack_low[0]
    cost = cost_of(s, n, role, n.weight[instance], raw)
    if s.aim == SUM and cost < -CAP * s.grain:
        return -math.inf  # too low to prune anything, or to be added exactly
    return min(cost, cost_of(s, n, role, 0.0, ABSENT)) if may_vanish else cost


def _raise_bound(s: Tree, instance: int, cost: float) -> None:
    old = s.state[s.bounds_at + instance]
    if cost <= old:
        return
    if cost == math.inf:
        s.failed = True
        return
    write_cost(s, s.bounds_at + instance, cost)
    if old == -math.inf:
        write(s, UNBOUNDED, s.state[UNBOUNDED] - 1.0)
    write_cost(
        s,
        BOUND,
        combine(s, s.state[BOUND], cost if s.aim == WORST or old == -math.inf else cost - old),
    )
    s.failed = s.failed or is_too_dear(s, neutral(s))


def update_instance(s: Tree, instance: int) -> None:
    n = s.net
    pending = s.state[s.pending_at + instance]
    if pending < 0.0 or s.failed:
        return
    if pending == 0.0:
        write(s, s.pending_at + instance, _ABSORBED)
        _raise_bound(s, instance, exact_cost(s, instance))
        return
    for at in range(n.source_at[instance], n.source_at[instance + 1] if pending == 1.0 else 0):
        if n.sources[at] < n.variables and not is_done(s, n.sources[at]):
            _absorb(s, instance, n.sources[at])
            return
    _raise_bound(s, instance, _least_cost(s, instance))


def _absorb(s: Tree, instance: int, var: int) -> None:
    """One variable is left, so the instance is just a cost on each of its values."""
    n = s.net
    counted = s.state[s.bounds_at + instance]
    write(s, s.pending_at + instance, _ABSORBED)
    if counted == -math.inf:
        write(s, UNBOUNDED, s.state[UNBOUNDED] - 1.0)
    if counted == -math.inf or s.aim == WORST:
        counted = 0.0
    for index in range(size_of(s, var)):
        value = s.domain[s.value_at[var] + index]
        n.cells[var] = n.low[var] + value
        add_cost(s, var, value, exact_cost(s, instance) - counted)
    enqueue(s, var, RAISED)
    normalize(s, var)


@outline
def _count_term(s: Tree, term: int) -> int:
    n = s.net
    tally = evaluate_term(n, n.term_row_at[term])
    n.term_tally[term] = tally
    n.term_amount[term] = n.amount
    if tally >= 0:
        add_term(n, term, tally, n.amount, 1)
    s.decided[s.decided_count] = term
    s.decided_count += 1
    return tally


def uncount_terms(s: Tree, kept: int) -> None:
    n = s.net
    while s.decided_count > kept:
        s.decided_count -= 1
        term = s.decided[s.decided_count]
        if n.term_tally[term] >= 0:
            add_term(n, term, n.term_tally[term], n.term_amount[term], -1)
        n.term_tally[term] = -1


def _count_open(s: Tree, term: int, sign: float) -> None:
    group = s.groups_at + 4 * s.term_group[term]
    write(s, group, s.state[group] + sign)
    if s.term_high[term] - s.term_low[term] > _FAR:
        write(s, group + 3, s.state[group + 3] + sign)
    else:
        write(s, group + 1, s.state[group + 1] + sign * s.term_low[term])
        write(s, group + 2, s.state[group + 2] + sign * s.term_high[term])


def decide_source(s: Tree, source: int) -> None:
    """A variable was assigned, or the last term of a tally's group was decided."""
    n = s.net
    for section in range(SECTIONS):
        at = SECTIONS * source + section
        counts = s.pending_at if section & 1 == HARD_INSTANCES else s.terms_at
        for reader in range(n.reader_at[at], n.reader_at[at + 1]):
            write(s, counts + n.readers[reader], s.state[counts + n.readers[reader]] - 1.0)
    for section in range(HARD_TERMS, SECTIONS, 2):
        at = SECTIONS * source + section
        for reader in range(n.reader_at[at], n.reader_at[at + 1]):
            if s.state[s.terms_at + n.readers[reader]] == 0.0:
                _decide_term(s, n.readers[reader])
    _update_readers(s, source)


def _decide_term(s: Tree, term: int) -> None:
    group = s.term_group[term]
    write(s, s.terms_at + term, -1.0)
    _count_term(s, term)
    _count_open(s, term, -1.0)
    s.probe_wanted[group] = 1
    closed = s.state[s.groups_at + 4 * group] == 0.0
    for tally in range(s.group_tallies[group], s.group_tallies[group + 1]):
        if closed:
            decide_source(s, s.net.variables + tally)
        else:
            _update_readers(s, s.net.variables + tally)


def _update_readers(s: Tree, source: int) -> None:
    n = s.net
    for section in range(HARD_INSTANCES, SECTIONS, 2):
        at = SECTIONS * source + section
        for reader in range(n.reader_at[at], n.reader_at[at + 1]):
            update_instance(s, n.readers[reader])


def probe(s: Tree, var: int) -> None:
    """Forward checking through tallies: drops each value that would make one too dear."""
    n = s.net
    for section in range(HARD_TERMS, SECTIONS, 2):
        at = SECTIONS * var + section
        for reader in range(n.reader_at[at], n.reader_at[at + 1]):
            term = n.readers[reader]
            if s.probe_wanted[s.term_group[term]] == 0 or s.state[s.terms_at + term] != 1.0:
                continue
            for index in range(size_of(s, var) - 1, -1, -1):
                value = s.domain[s.value_at[var] + index]
                n.cells[var] = n.low[var] + value
                cost = combine(
                    s, s.state[s.costs_at + s.value_at[var] + value], _rise_with(s, term)
                )
                if is_too_dear(s, cost):
                    remove_value(s, var, value)
            if abandoned(n):
                return


def _rise_with(s: Tree, term: int) -> float:
    n = s.net
    rise = neutral(s)
    tally = _count_term(s, term)
    _count_open(s, term, -1.0)
    for section in range(HARD_INSTANCES, SECTIONS if tally >= 0 else 0, 2):
        at = SECTIONS * (n.variables + tally) + section
        previous = -1
        for reader in range(n.reader_at[at], n.reader_at[at + 1]):
            instance = n.readers[reader]
            counted = s.state[s.bounds_at + instance]
            if (
                instance != previous
                and s.state[s.pending_at + instance] > 0.0
                and counted > -math.inf
            ):
                cost = _least_cost(s, instance)
                rise = combine(s, rise, cost if s.aim == WORST else max(0.0, cost - counted))
            previous = instance
    _count_open(s, term, 1.0)
    uncount_terms(s, s.decided_count - 1)
    return rise


def _open_sources(s: Tree, sources_start: int, sources_stop: int, of_term: bool) -> int:
    n = s.net
    count = 0
    for at in range(sources_start, sources_stop):
        source = n.term_sources[at] if of_term else n.sources[at]
        if source < n.variables:
            count += not is_done(s, source)
        else:
            count += s.state[s.groups_at + 4 * n.tally_group[source - n.variables]] > 0.0
    return count


def cost_of_generals(s: Tree) -> float:
    """What the instances that depend on the region cost, with the values in `cells`."""
    n = s.net
    total = neutral(s)
    kept = s.decided_count
    for term in range(n.terms):
        if s.state[s.terms_at + term] > 0.0:
            _count_term(s, term)
    for instance in range(n.generals):
        if s.state[s.pending_at + instance] >= 0.0:
            total = combine(s, total, exact_cost(s, instance))
    uncount_terms(s, kept)
    return total


def reset_generals(s: Tree) -> None:
    """Decides the terms that lie outside the region. Instances outside it play no part."""
    n = s.net
    uncount_terms(s, 0)
    for index in range(4 * s.groups):
        s.state[s.groups_at + index] = 0.0
    for term in range(n.terms):
        pending = _open_sources(s, n.term_source_at[term], n.term_source_at[term + 1], True)
        s.state[s.terms_at + term] = pending if pending > 0 else -1
        s.probe_wanted[s.term_group[term]] = 1
        if pending == 0:
            _count_term(s, term)
            continue
        s.term_low[term], s.term_high[term] = 0.0, 1.0
        if n.term_way[term] >= HIGHEST:
            s.term_high[term] = math.inf
        elif n.term_way[term] == SUMMED:
            row = n.term_row_at[term]
            _bound_row(s, 2 * s.constraint_kinds + n.rows[row], row)
            s.term_low[term] = min(0.0, s.stack_low[0])
            s.term_high[term] = max(0.0, s.stack_high[0])
        _count_open(s, term, 1.0)
    for instance in range(n.generals):
        pending = _open_sources(s, n.source_at[instance], n.source_at[instance + 1], False)
        counts = (pending > 0 or s.counts_constants) and s.is_active[instance] != 0
        s.state[s.pending_at + instance] = float(pending) if counts else _ABSORBED
        s.state[s.bounds_at + instance] = -math.inf
        s.state[UNBOUNDED] += counts
