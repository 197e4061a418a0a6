"""Weighing the staged writes, then committing or retracting them."""

from __future__ import annotations

import math

from ccm.native.intrinsics import inline, outline
from ccm.network.kernels.labels import relabel
from ccm.network.kernels.network import (
    HARD_INSTANCES,
    HARD_TERMS,
    SECTIONS,
    SOFT_INSTANCES,
    SOFT_TERMS,
    Network,
    bit_of,
    cell_of,
    label_of,
    offset_of,
    settle,
)
from ccm.network.kernels.tallies import (
    overfills,
    place_term,
    restore_tallies,
    soft_change_of_readers,
    update_instances,
    update_terms,
)
from ccm.runtime.goal import hard_of
from ccm.runtime.hooks import HAS_HARD, HAS_SLOPES, HAS_STEPS, INDEXES_VARS, LEVELS
from ccm.runtime.indexes import reindex
from ccm.runtime.store import staged_writes, swap_writes

NO_LIMIT = 1 << 60


@inline
def stage_one(n: Network, var: int, value: int) -> None:
    n.writes = 1
    n.write_at[0] = var
    n.write_value[0] = value


@inline
def weigh(n: Network) -> None:
    """Sets `soft_change` and `hard_change`. `commit` or `retract` must follow."""
    weigh_within(n, NO_LIMIT, math.inf)


@inline
def weigh_within(n: Network, limit: int, label_limit: float) -> bool:
    """Gives up once the hard change passes its limit, or the pairs alone cost too much."""
    if _weigh_pairs(n):
        if n.soft_change > label_limit and n.broken == 0:
            return False
        # With nothing broken, no instance further on can win any of it back.
        return (n.broken > 0 or n.hard_change <= limit) and _weigh_general(n, limit)
    return n.hard_change <= limit


@inline
def _weigh_pairs(n: Network) -> bool:
    """True if general instances remain to be weighed."""
    soft = 0.0
    hard = 0
    general = False
    for index in range(staged_writes(n)):
        var = n.write_at[index]
        if n.label_at[var] >= 0:
            new = label_of(n, var, n.write_value[index])
            old = label_of(n, var, n.cells[var])
            soft += n.label_soft[new] - n.label_soft[old]
            if HAS_HARD:
                hard += n.label_hard[new] - n.label_hard[old]
        if n.generals > 0 and n.is_read[var] != 0:
            general = True
    n.soft_change = soft
    n.hard_change = hard
    n.applied = False
    if HAS_SLOPES or HAS_STEPS:
        n.slope_change = 0.0
    if staged_writes(n) > 1 and n.tables > 0:
        _weigh_together(n)
    if n.is_wide:
        _weigh_rests(n)
    n.label_change = n.soft_change
    return general


@outline
def _weigh_rests(n: Network) -> None:
    for index in range(n.writes):
        var = n.write_at[index]
        if n.label_at[var] >= 0:
            new, old = label_of(n, var, n.write_value[index]), label_of(n, var, n.cells[var])
            n.soft_change += n.label_rest[new] - n.label_rest[old]


def _weigh_together(n: Network) -> None:
    """Labels count a pair between two written variables as if the other stayed."""
    for index in range(1, n.writes):
        for earlier in range(index if n.paired_with[n.write_at[index]] != 0 else 0):
            one, two = index, earlier
            var, other = n.write_at[one], n.write_at[two]
            if n.paired_with[var] & bit_of(other) == 0:
                continue
            if n.arc_stop[var] - n.arc_start[var] > n.arc_stop[other] - n.arc_start[other]:
                one, two, var, other = two, one, other, var
            for arc in range(n.arc_start[var], n.arc_stop[var]):
                if n.arc_other[arc] == other:
                    _correct(
                        n,
                        arc,
                        var,
                        n.write_value[one] - n.low[var],
                        n.write_value[two] - n.low[other],
                    )


def _correct(n: Network, arc: int, var: int, new: int, other_new: int) -> None:
    view = n.arc_view[arc]
    for corner in range(4):
        own = new if corner & 1 == 0 else offset_of(n, var)
        other = other_new if corner & 2 == 0 else offset_of(n, n.arc_other[arc])
        sign = 1 if corner == 0 or corner == 3 else -1
        cell = cell_of(n, view, own, other)
        n.soft_change += sign * n.table_soft[cell]
        if HAS_HARD:
            hard = hard_of(n, n.table_role[view >> 1], n.table_weight[view >> 1], n.table_raw[cell])
            n.hard_change += sign * hard * n.penalty[n.arc_instance[arc]]


@outline
def _weigh_general(n: Network, limit: int) -> bool:
    swap_writes(n)
    if (
        HAS_HARD
        and LEVELS == 1
        and n.has_ceilings
        and not n.may_overfill
        and limit == 0
        and n.broken == 0
        and overfills(n)
    ):
        swap_writes(n)
        return False
    _begin_general(n)
    if HAS_HARD:
        update_terms(n, HARD_TERMS)
        update_instances(n, HARD_INSTANCES, limit if n.broken == 0 else NO_LIMIT)
        if n.hard_change > limit and (n.broken == 0 or n.threshold == 0.0):
            return False
    update_terms(n, SOFT_TERMS)
    update_instances(n, SOFT_INSTANCES, NO_LIMIT)
    return n.hard_change <= limit


@inline
def _begin_general(n: Network) -> None:
    n.applied = True
    n.stamp += 1
    n.touched = 0
    n.shifted = 0
    n.changed = n.writes
    for index in range(staged_writes(n)):
        n.changed_source[index] = n.write_at[index]


@inline
def soft_change_of(n: Network) -> float:
    """Of the staged writes. It costs less than weighing, and leaves nothing to retract."""
    _weigh_pairs(n)
    swap_writes(n)
    _begin_general(n)
    for section in range(HARD_TERMS, SECTIONS, 2):
        update_terms(n, section)
    change = n.soft_change + soft_change_of_readers(n)
    retract(n)
    return change


@inline
def retract(n: Network) -> None:
    if n.applied:
        restore_tallies(n)
        swap_writes(n)


@outline
def commit(n: Network) -> None:
    """Leaves the old values in `write_value`."""
    if n.applied:
        for index in range(n.shifted):
            place_term(n, n.shifted_term[index], n.shifted_tally[index], n.shifted_amount[index])
        for index in range(n.touched):
            settle(n, n.touched_instance[index], n.touched_raw[index])
            if HAS_STEPS:
                n.near[n.touched_instance[index]] = n.touched_near[index]
        swap_writes(n)
    for index in range(staged_writes(n)):
        var = n.write_at[index]
        old = n.cells[var]
        new = n.write_value[index]
        n.cells[var] = new
        n.write_value[index] = old
        if n.label_at[var] >= 0:
            relabel(n, var, old, new)
        if INDEXES_VARS:
            reindex(n, n.var_column[var], var - n.base[n.var_column[var]])
        if n.has_strayed[var] == 0:
            n.has_strayed[var] = 1
            n.strayed_var[n.strayed] = var
            n.strayed += 1
        if n.anchored and n.has_anchor[var] != 0:
            n.moved += int(new != n.anchor[var]) - int(old != n.anchor[var])


@outline
def move_one(n: Network, var: int, value: int) -> None:
    if n.cells[var] != value:
        stage_one(n, var, value)
        weigh(n)
        commit(n)


@inline
def drift(n: Network) -> int:
    """How many more variables the staged move would take from their anchors."""
    count = 0
    for index in range(staged_writes(n)):
        var = n.write_at[index]
        if n.has_anchor[var] != 0:
            count += int(n.write_value[index] != n.anchor[var]) - int(n.cells[var] != n.anchor[var])
    return -count if n.applied else count
