"""Brings derived fields up to date after a move's own writes, as far as values change.

While a move is built its writes are applied, with the old values staged.
"""

from __future__ import annotations

from ccm.native.intrinsics import inline
from ccm.native.record import Bytes, Ids, Ints, Own
from ccm.network.kernels.network import BROKEN, HARD_INSTANCES, SECTIONS, Network, hard_at
from ccm.runtime.hooks import (
    HAS_DERIVED,
    HAS_HARD,
    HAS_TANGLES,
    INDEXES_VARS,
    derive,
    evaluate,
    wake_readers,
)
from ccm.runtime.indexes import reindex


class Deriving(Network):
    """A node is a cell of a tangled stage, or the first of an atom's cells in another stage."""

    move_stamp: int
    written_stamp: Own[Ints]

    stages: int
    stage_of: Ints  # for each column
    stage_column: Ints  # its first, or -1 if it is tangled
    stage_back: Ints  # where the neighbours start that it reads, or -1
    stage_forth: Ints  # and the opposite ones
    running: int
    woken_stamp: Own[Ints]
    woken: Own[Ids]
    woken_at: Ints
    woken_count: Own[Ints]

    # A tangled stage is sorted by a search of all that its woken nodes reach.
    is_collecting: bool
    pending: Own[Ids]
    pending_count: int
    pending_room: int
    visited: Own[Ints]  # twice the stamp while open, and 1 more once closed
    in_order: Own[Ids]

    is_strict: bool  # the move is given up as soon as it is seen to break something
    is_prompt: Bytes  # an instance that its atom's derived fields decide at once
    met_trouble: bool  # some move was refused for an error or for lack of room, not for a circle


@inline
def write(n: Deriving, var: int, value: int) -> None:
    if n.cells[var] == value:
        return
    column = n.var_column[var] if HAS_DERIVED else 0
    if n.written_stamp[var] != n.move_stamp:
        n.written_stamp[var] = n.move_stamp
        n.write_at[n.writes], n.write_value[n.writes] = var, n.cells[var]
        n.writes += 1
        if HAS_DERIVED:
            wake_readers(n, column, var - n.base[column], False)
    n.cells[var] = value
    follow_index(n, var)


@inline
def follow_index(n: Deriving, var: int) -> None:
    if INDEXES_VARS:
        reindex(n, n.var_column[var], var - n.base[n.var_column[var]])


def set_derived(n: Deriving, var: int, value: int) -> None:
    if n.cells[var] != value:
        write(n, var, value)
        wake_readers(n, n.var_column[var], var - n.base[n.var_column[var]], True)


@inline
def wake(n: Deriving, column: int, row: int) -> None:
    stage, node = n.stage_of[column], n.base[column] + row
    if HAS_TANGLES and n.is_collecting:
        if stage == n.running and n.pending_count < n.pending_room:
            n.pending[n.pending_count] = node
            n.pending_count += 1
    elif n.woken_stamp[node] != n.move_stamp:
        n.woken_stamp[node] = n.move_stamp
        if stage != n.running:
            n.woken[n.woken_at[stage] + n.woken_count[stage]] = node
            n.woken_count[stage] += 1


@inline
def begin_writes(n: Deriving) -> None:
    n.move_stamp += 1
    n.writes, n.blocked, n.running = 0, False, -1
    for stage in range(n.stages if HAS_DERIVED else 0):
        n.woken_count[stage] = 0


def propagate(n: Deriving) -> bool:
    """False if this is no state: a field would depend on itself, or have no value."""
    if not HAS_DERIVED:
        return True
    for index in range(n.writes):
        var = n.write_at[index]
        if n.cells[var] != n.write_value[index]:
            wake_readers(n, n.var_column[var], var - n.base[n.var_column[var]], True)
    is_state = True
    for stage in range(n.stages):
        n.running = stage
        if is_state and HAS_TANGLES and n.stage_column[stage] < 0:
            is_state = _derive_tangle(n, stage)
        elif is_state:
            is_state = _derive_along(n, stage)
    if n.error > 0:
        n.error, n.met_trouble, is_state = 0, True, False
    return is_state and n.error == 0


def _derive_along(n: Deriving, stage: int) -> bool:
    column, back, forth = n.stage_column[stage], n.stage_back[stage], n.stage_forth[stage]
    base = n.base[column]
    for index in range(n.woken_at[stage], n.woken_at[stage] + n.woken_count[stage]):
        row = n.woken[index] - base
        while back >= 0 and n.woken_stamp[base + row] == n.move_stamp:
            earlier = n.cells[back + row]
            if earlier < 0 or n.woken_stamp[base + earlier] != n.move_stamp:
                break
            row = earlier
        while row >= 0 and n.woken_stamp[base + row] == n.move_stamp:
            n.woken_stamp[base + row], writes = 0, n.writes
            derive(n, column, row)
            n.work += 2
            if HAS_HARD and n.is_strict and _breaks_promptly(n, writes):
                return False
            row = n.cells[forth + row] if forth >= 0 else -1
    return True


@inline
def _breaks_promptly(n: Deriving, first_write: int) -> bool:
    for index in range(first_write, n.writes):
        at = SECTIONS * n.write_at[index] + HARD_INSTANCES
        for reader in range(n.reader_at[at], n.reader_at[at + 1]):
            instance = n.readers[reader]
            if (
                n.is_prompt[instance] != 0
                and n.grade[instance] != BROKEN
                and _is_broken(n, instance)
            ):
                return True
    return False


def _is_broken(n: Deriving, instance: int) -> bool:
    return hard_at(n, instance, evaluate(n, n.row_at[instance])) > 0


def _derive_tangle(n: Deriving, stage: int) -> bool:
    count, is_open = 0, 2 * n.move_stamp
    n.pending_count, n.is_collecting = n.woken_count[stage], True
    for index in range(n.pending_count):
        n.pending[index] = n.woken[n.woken_at[stage] + index]
    while 0 < n.pending_count < n.pending_room:
        node = n.pending[n.pending_count - 1]
        if node < 0:
            n.visited[-1 - node], n.in_order[count] = is_open + 1, -1 - node
            n.pending_count -= 1
            count += 1
        elif n.visited[node] == is_open:
            break
        elif n.visited[node] > is_open:
            n.pending_count -= 1
        else:
            n.visited[node], n.pending[n.pending_count - 1] = is_open, -1 - node
            wake_readers(n, n.var_column[node], node - n.base[n.var_column[node]], True)
    n.is_collecting = False
    n.met_trouble = n.met_trouble or n.pending_count == n.pending_room
    n.work += count
    for index in range(count - 1 if n.pending_count == 0 else -1, -1, -1):
        node = n.in_order[index]
        if n.woken_stamp[node] == n.move_stamp:
            derive(n, n.var_column[node], node - n.base[n.var_column[node]])
    return bool(n.pending_count == 0)
