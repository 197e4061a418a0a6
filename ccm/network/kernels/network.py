"""A ground problem: variables, and constraint instances whose totals are kept up to date.

An instance over one or two variables with small domains is a `pair`, given by a table. What the
pairs would cost each value of each variable (a `label`) is kept, so that a test is a subtraction.
Any other instance is `general`: generated code evaluates it from variables and `tallies`, the
counters of aggregates, which `terms` feed. Variables and tallies are both `sources`.
"""

from __future__ import annotations

import math

from ccm.native.intrinsics import inline, outline
from ccm.native.record import Bytes, Ids, Ints, Own, Reals
from ccm.runtime.goal import ABSENT, COST, REQUIRE, Scored, account, hard_of, soft_of
from ccm.runtime.hooks import HAS_GATES, HAS_HARD
from ccm.runtime.pairmap import PairMap
from ccm.runtime.store import below, uniform
from ccm.runtime.totals import Totalled

# An instance's grade: as good as it can be, worse than that, or a fault.
CONTENT, STRAINED, BROKEN = 0, 1, 2
# The sections of a source's readers.
HARD_TERMS, HARD_INSTANCES, SOFT_TERMS, SOFT_INSTANCES, SECTIONS = 0, 1, 2, 3, 4
# How a term counts in its tally. Two are ways of `distinct`, and from HIGHEST on it is a structure.
SUMMED, FEW_VALUES, MANY_VALUES, HIGHEST, HIGHEST_REAL, DEVIATION, RUNS = range(7)
MOST_WRITES = 512  # of a move that no rule staged
_PARTNER_TRIES = 32
_WIDE_RANGE = 128


class Network(Scored):
    variables: int  # one more, which never changes, is the second variable of unary pairs
    low: Ints
    width: Ints
    var_column: Ids
    is_choice: Bytes  # else other variables give it its value
    choice_at: Ints  # into `choices`, or -1 where every value is allowed
    choice_count: Ints
    choices: Ints
    free: Ids
    free_count: int
    keep_odds: int  # in 256: that a rule with several draws keeps a field as it is
    partner_odds: int  # in 256: that the second atom of a swap agrees with the first in a field
    peers: Ids
    peers_at: Ids
    peer_count: Ids

    label_at: Ints  # -1 for a variable in no pair
    label_soft: Own[Reals]
    # Soft amounts are rounded to a grain at which every label's sum is exact, so none drifts.
    # Where that would erase small costs beside large ones, what is rounded off is summed apart.
    rounds_tables: bool  # so equal soft amounts may stand for different raw values
    is_wide: bool
    label_rest: Own[Reals]
    label_noise: float  # how far that rounding can put a test out
    most_arcs: int
    label_hard: Own[Ints]
    label_on: Own[Bytes]

    # A variable's arcs are its pairs. Arcs up to `arc_run` share one view of one table.
    arc_start: Ints
    arc_stop: Ints
    paired_with: Ints  # the bits of its neighbours, which rule most others out
    arc_run: Ids
    arc_view: Ids  # twice the table, plus 1 if the variable is its second
    arc_other: Ids
    arc_labels: Ids
    arc_instance: Ids

    tables: int
    is_shaped: bool  # the soft and hard amounts of tables and entries are priced, for:
    shaped_threshold: float
    shaped_offset: float
    shaped_blunt: bool
    shaped_scale: Reals
    table_at: Ints
    table_width: Ints
    table_role: Bytes
    table_weight: Reals
    table_raw: Reals
    table_soft: Reals
    table_usual: Reals
    # A view's rows list only the entries that differ from the table's usual value.
    view_rows: Ints
    row_entries: Ints
    entries: int
    entry_offset: Ids
    entry_table: Ids
    entry_raw: Reals
    entry_soft: Reals
    entry_rest: Reals
    entry_hard: Ints
    # A view with many unusual entries, all soft, also has whole rows: they add up faster.
    view_dense: Ints
    dense_soft: Reals

    instances: int
    instance_room: int
    table: Ids  # -1 for a general instance
    first: Ids
    second: Ids
    role: Bytes
    weight: Reals
    ideal: Reals  # no raw value is better than this
    raw: Own[Reals]
    penalty: Own[Ints]
    penalties_raised: bool
    grade: Own[Bytes]
    listed_at: Own[Ids]
    listed: Own[Ids]  # the strained from 0, the broken from `instance_room`
    strained: int
    broken: int

    generals: int  # they come first among the instances
    rows: Ints
    row_at: Ints
    source_at: Ints
    sources: Ids
    reader_at: Ints
    readers: Own[Ids]
    # A tally's readers stop before the gated ones that are absent, which it cannot bring back.
    reader_stop: Own[Ints]
    is_gated: Bytes
    place_of_source: Own[Ids]  # among the readers, for each entry of `sources`
    source_of_place: Own[Ids]
    is_read: Bytes

    terms: int
    term_row_at: Ints
    term_source_at: Ints
    term_sources: Ids
    term_level: Bytes
    term_way: Bytes
    term_tally: Own[Ids]
    term_amount: Own[Ints]
    term_next: Own[Ids]
    term_previous: Own[Ids]
    amount: int
    tallies: int
    tally: Own[Ints]
    tally_group: Ids
    tally_first: Own[Ids]
    tally_site: Ids
    group_terms: Ints
    tally_ceiling: Ints  # above this, some `require` is surely broken
    has_ceilings: bool
    may_overfill: bool  # while prices stand in for the ceilings
    tally_sources: Own[Ints]  # as `paired_with`: the variables of the terms that count in it
    # How often each value occurs in a `distinct`: in an array if they are few, else hashed.
    tally_values: Ints
    value_counts: Own[Ids]
    occurrences: Own[PairMap]
    # The terms of a `highest` form a heap.
    heap_root: Own[Ids]
    heap_links: Own[Ids]
    heap_amount: Own[Ints]
    # A `deviation` has its count in `value_counts`, and exact sums of amounts and their squares.
    moments: Own[Totalled]
    moments_at: Ints
    # A run's length is the tally of its first value; those of consecutive values are consecutive.
    run_starts: Own[Ints]  # a bit for each tally
    run_joins: Bytes  # whether the tally before is that of the value before
    run_term: Ids  # some term that has this value whenever it counts, or -1

    # The move under test.
    stamp: int
    instance_stamp: Own[Ints]
    term_stamp: Own[Ints]
    tally_stamp: Own[Ints]
    touched: int
    touched_instance: Own[Ids]
    touched_raw: Own[Reals]
    shifted: int
    shifted_term: Own[Ids]
    shifted_tally: Own[Ids]
    shifted_amount: Own[Ints]
    changed: int
    changed_source: Own[Ids]
    changed_tally: Own[Ints]
    applied: bool
    label_change: float  # the part of the soft change that pairs make
    soft_change: float
    tolerance: float  # a soft change this small is none
    hard_change: int

    # Slopes guide where a cost is flat, and count in no total. See `slopes.py`.
    slope_change: float
    tally_slope: Own[Reals]
    slope_origin: Own[Reals]
    nearness: float  # of the instance just evaluated: its slope, where its cost is a step
    near: Own[Reals]
    touched_near: Own[Reals]

    # The best state since `keep_as_best` was last forced, and the variables that have left it.
    best: Own[Ints]
    best_moved: int
    improvements: int
    strayed: int
    strayed_var: Own[Ids]
    has_strayed: Own[Bytes]
    anchored: bool
    anchor: Ints
    has_anchor: Bytes
    moved: int
    enough: float  # a search stops at this merit, with no more faults than `excused`
    excused: int

    job: int
    range_start: int
    range_stop: int


@inline
def bit_of(var: int) -> int:
    return 1 << min(var & 63, 62)


@inline
def choice(n: Network, var: int, index: int) -> int:
    at = n.choice_at[var]
    return int(n.low[var] + index if at < 0 else n.choices[at + index])


@inline
def draw_value(n: Network, var: int) -> int:
    """Never one that a `require` rules out by itself."""
    if n.choice_count[var] > 1:
        n.had_choice = True
    if n.choice_count[var] > _WIDE_RANGE and n.choice_at[var] < 0 and below(n, 2) == 0:
        return _draw_nearby(n, var)
    return choice(n, var, below(n, n.choice_count[var]))


@outline
def _draw_nearby(n: Network, var: int) -> int:
    """In a wide range, uniform draws alone would never find a small step."""
    reach = int(math.exp(uniform(n) * math.log(n.width[var] / 2)))
    value = n.cells[var] + (1 + below(n, reach)) * (2 * below(n, 2) - 1)
    return int(max(n.low[var], min(value, n.low[var] + n.width[var] - 1)))


@inline
def draw_or_keep(n: Network, var: int) -> int:
    if below(n, 256) < n.keep_odds:
        n.had_choice = True
        return int(n.cells[var])
    return draw_value(n, var)


def draw_partner(n: Network, count: int, column: int, row: int) -> int:
    """Most often a row that agrees with this one in the column: a swap with it changes less.

    Its peers are those that agreed when last listed, which is good enough once things are cool.
    """
    start = n.base[column]
    other = int(n.peers[n.peers_at[start + row] + below(n, n.peer_count[start + row])])
    for _ in range(_PARTNER_TRIES):
        if n.cells[start + other] == n.cells[start + row]:
            break
        other = below(n, count)
    return other


@inline
def label_of(n: Network, var: int, value: int) -> int:
    return int(n.label_at[var] + value - n.low[var])


@inline
def cell_of(n: Network, view: int, own: int, other: int) -> int:
    """Where a table holds a pair of offsets, the first being that of the view's variable."""
    table = view >> 1
    if view & 1 == 0:
        return int(n.table_at[table] + own * n.table_width[table] + other)
    return int(n.table_at[table] + other * n.table_width[table] + own)


@inline
def offset_of(n: Network, var: int) -> int:
    return int(n.cells[var] - n.low[var])


@inline
def pair_cell(n: Network, instance: int) -> int:
    own = offset_of(n, n.first[instance])
    return cell_of(n, 2 * n.table[instance], own, offset_of(n, n.second[instance]))


@inline
def soft_at(n: Network, instance: int, raw: float) -> float:
    return soft_of(n, n.role[instance], n.weight[instance], raw)


@inline
def hard_at(n: Network, instance: int, raw: float) -> int:
    return hard_of(n, n.role[instance], n.weight[instance], raw)


@inline
def grade_of(n: Network, instance: int, raw: float) -> int:
    if HAS_HARD and hard_at(n, instance, raw) > 0:
        return BROKEN
    if n.role[instance] == COST:
        return int((raw if raw < 1e308 else 0.0) > n.ideal[instance])
    return int(raw < n.ideal[instance] and n.weight[instance] > 0.0)


def set_grade(n: Network, instance: int, grade: int) -> None:
    old = n.grade[instance]
    if old == grade:
        return
    if old != CONTENT:
        if old == STRAINED:
            n.strained -= 1
        else:
            n.broken -= 1
        last = n.listed[n.strained if old == STRAINED else n.instance_room + n.broken]
        n.listed[n.listed_at[instance]] = last
        n.listed_at[last] = n.listed_at[instance]
    if grade != CONTENT:
        at = n.strained if grade == STRAINED else n.instance_room + n.broken
        n.listed[at] = instance
        n.listed_at[instance] = at
        if grade == STRAINED:
            n.strained += 1
        else:
            n.broken += 1
    n.grade[instance] = grade


def set_gate(n: Network, instance: int, is_open: bool) -> None:
    for entry in range(n.source_at[instance], n.source_at[instance + 1]):
        section = HARD_INSTANCES if n.role[instance] == REQUIRE else SOFT_INSTANCES
        at, place = SECTIONS * n.sources[entry] + section, n.place_of_source[entry]
        if n.sources[entry] >= n.variables and (place < n.reader_stop[at]) != is_open:
            edge = n.reader_stop[at] - int(not is_open)
            n.reader_stop[at] += 1 if is_open else -1
            other = n.source_of_place[edge]
            n.readers[place], n.readers[edge] = n.readers[edge], instance
            n.source_of_place[place], n.source_of_place[edge] = other, entry
            n.place_of_source[other], n.place_of_source[entry] = place, edge


def settle(n: Network, instance: int, raw: float) -> None:
    """Gives an instance its new raw value."""
    if raw != n.raw[instance]:
        if HAS_GATES and instance < n.generals and n.is_gated[instance] != 0:
            set_gate(n, instance, raw != ABSENT)
        account(n, n.role[instance], n.weight[instance], n.raw[instance], -1)
        account(n, n.role[instance], n.weight[instance], raw, 1)
        n.raw[instance] = raw
        set_grade(n, instance, grade_of(n, instance, raw))


@inline
def draw_discontent(n: Network) -> int:
    """A broken instance if there is one, else a strained one. There must be either."""
    if HAS_HARD and n.broken > 0:
        return int(n.listed[n.instance_room + below(n, n.broken)])
    return int(n.listed[below(n, n.strained)])
