"""Weighing the staged writes, then committing or retracting them; and keeping the best state."""

from __future__ import annotations

import math

from ccm.kernels.goal import hard_of, merit, order_of
from ccm.kernels.hooks import HAS_HARD, INDEXES_VARS, LEVELS
from ccm.kernels.indexes import reindex
from ccm.kernels.network import (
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
    pair_cell,
    settle,
)
from ccm.kernels.store import below, staged_writes, swap_writes
from ccm.kernels.tallies import (
    draw_source,
    overfills,
    place_term,
    restore_tallies,
    soft_change_of_readers,
    update_instances,
    update_terms,
)
from ccm.native.intrinsics import inline, outline, vectorized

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
    if staged_writes(n) > 1 and n.tables > 0:
        _weigh_together(n)
    n.label_change = n.soft_change
    return general


def _weigh_together(n: Network) -> None:
    """Labels count a pair between two written variables as if the other stayed."""
    for index in range(1, n.writes):
        for earlier in range(index):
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
        swap_writes(n)
    for index in range(staged_writes(n)):
        var = n.write_at[index]
        old = n.cells[var]
        new = n.write_value[index]
        n.cells[var] = new
        n.write_value[index] = old
        if n.label_at[var] >= 0:
            _relabel(n, var, old, new)
        if INDEXES_VARS:
            reindex(n, n.var_column[var], var - n.base[n.var_column[var]])
        if n.has_strayed[var] == 0:
            n.has_strayed[var] = 1
            n.strayed_var[n.strayed] = var
            n.strayed += 1
        if n.anchored and n.has_anchor[var] != 0:
            n.moved += int(new != n.anchor[var]) - int(old != n.anchor[var])


@inline
def _relabel(n: Network, var: int, old: int, new: int) -> None:
    n.label_on[label_of(n, var, old)] = 0
    n.label_on[label_of(n, var, new)] = 1
    arc = n.arc_start[var]
    while arc < n.arc_stop[var]:
        stop = n.arc_run[arc]
        if n.view_dense[n.arc_view[arc]] >= 0:
            for each in range(arc, stop):
                _spread_densely(n, each, old - n.low[var], new - n.low[var])
        elif not _shift_entry(n, arc, stop, old - n.low[var], new - n.low[var]):
            _spread(n, arc, stop, old - n.low[var], new - n.low[var], -1)
            _spread(n, arc, stop, new - n.low[var], new - n.low[var], 1)
        arc = stop


@inline
def _shift_entry(n: Network, start: int, stop: int, old: int, new: int) -> bool:
    """Both rows in one pass, where each has a single soft entry, as `!=` gives."""
    view = n.arc_view[start]
    rows = n.view_rows[view]
    gone, come = n.row_entries[rows + old], n.row_entries[rows + new]
    if n.row_entries[rows + old + 1] != gone + 1 or n.row_entries[rows + new + 1] != come + 1:
        return False
    if HAS_HARD and (n.entry_hard[gone] != 0 or n.entry_hard[come] != 0):
        return False
    left, entered = n.entry_offset[gone], n.entry_offset[come]
    relief, burden = n.entry_soft[gone], n.entry_soft[come]
    for arc in range(start, stop):
        labels = n.arc_labels[arc]
        n.label_soft[labels + left] -= relief
        n.label_soft[labels + entered] += burden
        if n.label_on[labels + left] | n.label_on[labels + entered] != 0:
            other = offset_of(n, n.arc_other[arc])
            settle(n, n.arc_instance[arc], n.table_raw[cell_of(n, view, new, other)])
    return True


@inline
def _spread_densely(n: Network, arc: int, old: int, new: int) -> None:
    view, other = n.arc_view[arc], n.arc_other[arc]
    width, at = n.width[other], offset_of(n, other)
    old_row, new_row = n.view_dense[view] + old * width, n.view_dense[view] + new * width
    _exchange_rows(n, n.arc_labels[arc], old_row, new_row, width)
    if n.dense_soft[old_row + at] != n.dense_soft[new_row + at]:
        settle(n, n.arc_instance[arc], n.table_raw[cell_of(n, view, new, at)])


@vectorized
def _exchange_rows(n: Network, labels: int, old_row: int, new_row: int, width: int) -> None:
    for offset in range(width):
        n.label_soft[labels + offset] += (
            n.dense_soft[new_row + offset] - n.dense_soft[old_row + offset]
        )


@inline
def _spread(n: Network, start: int, stop: int, offset: int, now: int, sign: int) -> None:
    """Adds or removes one row of a table in the labels of a run of neighbours."""
    view = n.arc_view[start]
    row = n.view_rows[view] + offset
    for entry in range(n.row_entries[row], n.row_entries[row + 1]):
        other = n.entry_offset[entry]
        soft = sign * n.entry_soft[entry]
        hard = sign * n.entry_hard[entry] if HAS_HARD else 0
        for arc in range(start, stop):
            label = n.arc_labels[arc] + other
            n.label_soft[label] += soft
            if hard != 0:
                n.label_hard[label] += hard * n.penalty[n.arc_instance[arc]]
            if n.label_on[label] != 0:
                settle(n, n.arc_instance[arc], n.table_raw[cell_of(n, view, now, other)])


@outline
def move_one(n: Network, var: int, value: int) -> None:
    if n.cells[var] != value:
        stage_one(n, var, value)
        weigh(n)
        commit(n)


def add_pair_to_labels(n: Network, instance: int, soft: int, hard: int) -> None:
    """Adds a pair's table, times these factors, to the labels of both its variables."""
    for side in range(2):
        var = n.first[instance] if side == 0 else n.second[instance]
        other = n.second[instance] if side == 0 else n.first[instance]
        row = n.view_rows[2 * n.table[instance] + side] + offset_of(n, var)
        for entry in range(n.row_entries[row], n.row_entries[row + 1]):
            label = n.label_at[other] + n.entry_offset[entry]
            n.label_soft[label] += soft * n.entry_soft[entry]
            n.label_hard[label] += hard * n.entry_hard[entry]


def set_penalty(n: Network, instance: int, penalty: int) -> None:
    if n.table[instance] >= 0:
        add_pair_to_labels(n, instance, 0, penalty - n.penalty[instance])
    n.penalty[instance] = penalty
    n.penalties_raised = True


@inline
def draw_culprit(n: Network, instance: int) -> int:
    """A variable whose change may mend the instance, or -1."""
    if instance < n.generals:
        return draw_source(n, instance)
    # As arithmetic, because no processor can predict this choice.
    takes_second = below(n, 2) & int(n.second[instance] != n.variables)
    return int(n.first[instance] + takes_second * (n.second[instance] - n.first[instance]))


@inline
def drift(n: Network) -> int:
    """How many more variables the staged move would take from their anchors."""
    count = 0
    for index in range(staged_writes(n)):
        var = n.write_at[index]
        if n.has_anchor[var] != 0:
            count += int(n.write_value[index] != n.anchor[var]) - int(n.cells[var] != n.anchor[var])
    return -count if n.applied else count


def keep_as_best(n: Network) -> None:
    for index in range(n.strayed):
        var = n.strayed_var[index]
        n.best[var] = n.cells[var]
        n.has_strayed[var] = 0
    n.strayed = 0
    n.best_faults = n.faults
    n.best_merit = merit(n)
    n.best_moved = n.moved
    n.improvements += 1


@inline
def note_if_best(n: Network) -> bool:
    """True once the state is as good as was asked, or as it can be."""
    if n.faults > n.best_faults:
        return False
    gain = n.best_merit - merit(n)
    if (
        n.faults < n.best_faults
        or gain > n.tolerance
        or (gain >= -n.tolerance and n.moved < n.best_moved)
    ):
        keep_as_best(n)
    return is_finished(n)


@inline
def is_finished(n: Network) -> bool:
    return (n.faults <= n.excused and merit(n) <= n.enough) or (n.faults == 0 and n.strained == 0)


def return_to_best(n: Network) -> None:
    for index in range(n.strayed):
        move_one(n, n.strayed_var[index], n.best[n.strayed_var[index]])
    keep_as_best(n)


@outline
def seen_order(n: Network, after: bool) -> float:
    """For a trace: the summed order degrees around the weighed move."""
    if after != n.applied:
        swap_writes(n)
    total = 0.0
    for index in range(staged_writes(n)):
        var = n.write_at[index]
        for arc in range(n.arc_start[var], n.arc_stop[var]):
            counted = False
            for earlier in range(index):
                counted = counted or n.write_at[earlier] == n.arc_other[arc]
            if not counted:
                instance = n.arc_instance[arc]
                total += order_of(
                    n.role[instance], n.weight[instance], n.table_raw[pair_cell(n, instance)]
                )
    if after != n.applied:
        swap_writes(n)
    if n.applied:
        total += _seen_general_order(n, after)
    return total


def _seen_general_order(n: Network, after: bool) -> float:
    total = 0.0
    n.stamp += 1
    for index in range(n.changed):
        for section in range(HARD_INSTANCES, SECTIONS, 2):
            at = SECTIONS * n.changed_source[index] + section
            for reader in range(n.reader_at[at], n.reader_at[at + 1]):
                instance = n.readers[reader]
                if n.instance_stamp[instance] != n.stamp:
                    n.instance_stamp[instance] = n.stamp
                    total += order_of(n.role[instance], n.weight[instance], n.raw[instance])
    for index in range(n.touched if after else 0):
        instance = n.touched_instance[index]
        total += order_of(n.role[instance], n.weight[instance], n.touched_raw[index])
        total -= order_of(n.role[instance], n.weight[instance], n.raw[instance])
    return total
