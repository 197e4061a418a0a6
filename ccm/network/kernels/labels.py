"""Keeps what the pairs would cost each value up to date, as values and penalties change."""

from __future__ import annotations

from ccm.native.intrinsics import inline, outline, vectorized
from ccm.network.kernels.network import (
    Network,
    cell_of,
    label_of,
    offset_of,
    settle,
)
from ccm.runtime.hooks import HAS_HARD


@inline
def relabel(n: Network, var: int, old: int, new: int) -> None:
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
    if n.is_wide:
        _shift_rests(n, var, old - n.low[var], -1)
        _shift_rests(n, var, new - n.low[var], 1)


@outline
def _shift_rests(n: Network, var: int, offset: int, sign: int) -> None:
    for arc in range(n.arc_start[var], n.arc_stop[var]):
        row = n.view_rows[n.arc_view[arc]] + offset
        for entry in range(n.row_entries[row], n.row_entries[row + 1]):
            n.label_rest[n.arc_labels[arc] + n.entry_offset[entry]] += sign * n.entry_rest[entry]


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
    if n.dense_soft[old_row + at] != n.dense_soft[new_row + at] or n.rounds_tables:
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
            if n.is_wide:
                n.label_rest[label] += soft * n.entry_rest[entry]


def set_penalty(n: Network, instance: int, penalty: int) -> None:
    if n.table[instance] >= 0:
        add_pair_to_labels(n, instance, 0, penalty - n.penalty[instance])
    n.penalty[instance] = penalty
    n.penalties_raised = True
