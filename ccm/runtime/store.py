"""Working memory as kernels see it, with the random stream and the reaction being staged."""

from __future__ import annotations

from ccm.native.intrinsics import (
    as_bits,
    fold_multiply,
    high_multiply,
    inline,
    outline,
    shared_read,
    wrap_add,
)
from ccm.native.record import Bytes, Ids, Ints, Own
from ccm.runtime.hooks import ONE_WRITE
from ccm.runtime.pairmap import PairMap
from ccm.runtime.totals import Totalled

# `Store.error` is one of these, or the number of a place in the program.
GROW, ABANDONED = -1, -2
# The words of `Store.signals`.
PAUSE, ABANDON = 0, 1
CREATE, DELETE = 0, 1
EVENT_WORDS = 7


class Store(Totalled):
    """A field of a row is `cells[base[column] + row]`. The `var` columns come first."""

    cells: Own[Ints]
    base: Ints
    size: Ints
    constants: Ints
    text_rank: Ints
    lookups: Ints
    pinned: Bytes
    has_pins: bool

    # Where rules create and delete rows, the live ones are listed from `row_base` on.
    capacity: Ints
    row_base: Ints
    live_count: Ints
    live: Ids
    place: Ids
    references: Ids
    first_column: Ints
    link_kind: Bytes
    column_relation: Ints
    column_target: Ints
    end_of: Ints  # for a link's end, the atom type; else -1

    # Rows with equal values of an indexed column form a chain. Its head and length are in `heads`
    # if the value lies in the column's window, else in `buckets`. So is a link, or in `matrices`.
    indexed: Bytes
    window: Ints  # for each column: its least value, the one past its last, where it starts
    heads: Own[Ids]
    matrix_at: Ints  # for each relation: where its matrix starts, or -1; then its width
    matrices: Ids
    buckets: Own[PairMap]
    chain_next: Own[Ids]
    chain_previous: Own[Ids]
    chain_key: Own[Ints]
    columns: int

    rule: int
    bound: Own[Ints]
    had_choice: bool
    blocked: bool
    writes: int
    write_at: Own[Ints]
    write_value: Own[Ints]
    write_column: Own[Ints]
    last_column: int
    last_at: int
    operations: int
    operation: Ints  # verb, relation, row, the place to blame
    newborn: Ints

    stack: Own[Ints]
    stack_top: int
    stack_room: int
    run_length: int  # of the run that was found last

    random_state: int
    error: int
    error_value: float
    signals: Ints
    work: int

    tracing: bool
    events: Own[Ints]
    event_count: int
    event_room: int


@inline
def random_bits(m: Store) -> int:
    """The wyrand generator."""
    m.random_state = wrap_add(m.random_state, 0x2D358DCCAA6C78A5)
    return fold_multiply(m.random_state, m.random_state ^ -0x7447B46C69D15337)


@inline
def below(m: Store, count: int) -> int:
    return high_multiply(random_bits(m), count)


@inline
def uniform(m: Store) -> float:
    return below(m, 1 << 53) * 1.1102230246251565e-16


def between(m: Store, low: int, high: int) -> int:
    """Below `low` where the range is empty."""
    if high <= low:
        return low if high == low else low - 1
    m.had_choice = True
    return low + below(m, high - low + 1)


@outline
def fail(m: Store, site: int, value: float) -> int:
    """Keeps the first error. The caller goes on with 0, and nothing is committed."""
    if m.error == 0:
        m.error = site
        m.error_value = value
    return 0


@inline
def interrupted(m: Store) -> bool:
    """Whether a kernel should return to Python before its next step."""
    return m.error != 0 or m.event_count > 0 or shared_read(m.signals, PAUSE) != 0


@inline
def abandoned(m: Store) -> bool:
    """Polled inside long steps, which are given up only when the run ends."""
    m.work += 1
    if shared_read(m.signals, ABANDON) == 0:
        return False
    m.error = ABANDONED
    return True


@outline
def emit(m: Store, kind: int, a: int, b: int, c: int, x: float, y: float, z: float) -> None:
    if m.event_count < m.event_room:
        at = m.event_count * EVENT_WORDS
        m.events[at] = kind
        m.events[at + 1] = a
        m.events[at + 2] = b
        m.events[at + 3] = c
        m.events[at + 4] = as_bits(x)
        m.events[at + 5] = as_bits(y)
        m.events[at + 6] = as_bits(z)
        m.event_count += 1


@inline
def begin_reaction(m: Store, rule: int) -> None:
    m.rule = rule
    m.writes = 0
    m.blocked = False


@inline
def stage_write(m: Store, column: int, at: int, value: int) -> None:
    """Of two writes to one field the later wins. A write of the present value is none."""
    for earlier in range(0 if ONE_WRITE else m.writes):
        if m.write_at[earlier] == at:
            m.writes -= 1
            m.write_at[earlier] = m.write_at[m.writes]
            m.write_value[earlier] = m.write_value[m.writes]
            m.write_column[earlier] = m.write_column[m.writes]
            break
    if m.cells[at] != value:
        if m.has_pins and m.pinned[at] != 0:
            m.blocked = True
        m.write_at[m.writes] = at
        m.write_value[m.writes] = value
        m.write_column[m.writes] = column
        m.writes += 1


@inline
def staged_writes(m: Store) -> int:
    """Of a reaction that writes something. As a constant, it rids a test of its loops."""
    return 1 if ONE_WRITE else m.writes


@inline
def swap_writes(m: Store) -> None:
    """Applies the staged writes, leaving the old values staged: a second call undoes the first."""
    for index in range(staged_writes(m)):
        at = m.write_at[index]
        m.cells[at], m.write_value[index] = m.write_value[index], m.cells[at]
