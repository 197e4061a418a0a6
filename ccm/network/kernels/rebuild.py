"""Computes a network's running totals from nothing but its values."""

from __future__ import annotations

from ccm.native.intrinsics import as_bits, as_real
from ccm.network.kernels.best import keep_as_best, return_to_best
from ccm.network.kernels.labels import add_pair_to_labels
from ccm.network.kernels.moves import commit, retract, stage_one, weigh
from ccm.network.kernels.network import (
    BROKEN,
    CONTENT,
    HARD_INSTANCES,
    HIGHEST_REAL,
    SECTIONS,
    Network,
    bit_of,
    draw_value,
    grade_of,
    hard_at,
    label_of,
    offset_of,
    pair_cell,
    set_gate,
    set_grade,
    settle,
    soft_at,
)
from ccm.network.kernels.tallies import add_term, place_term
from ccm.runtime.goal import ABSENT, ROUNDING, account, hard_of, soft_of
from ccm.runtime.hooks import HAS_GATES, HAS_SLOPES, INDEXES_VARS, evaluate, evaluate_term
from ccm.runtime.indexes import reindex
from ccm.runtime.store import below

_DISTORTION = 2.0**-12  # of an entry, beyond which its rounding is kept
_NOISE = 2.0**-49  # of the sum at which labels round: a few of their grains

SHAPE, COUNT_TERMS, GATHER, TOTAL, ATTACH, DETACH, RETURN_TO_BEST, KEEP_AS_BEST = range(8)
PRICE, GATE, SAMPLE = 8, 9, 10
_TESTS_A_REACTION = 32  # in a sample; about as in a search


def maintain(n: Network) -> None:
    """One entry for all these jobs, so that they are compiled once and together."""
    if n.job == SHAPE:
        shape_tables(n)
    elif n.job == COUNT_TERMS:
        count_terms(n)
    elif n.job == GATHER:
        gather_labels(n)
    elif n.job == TOTAL:
        total_instances(n)
    elif n.job == ATTACH:
        attach_pairs(n)
    elif n.job == DETACH:
        detach_pairs(n)
    elif HAS_GATES and n.job == GATE:
        for instance in range(n.generals):
            set_gate(n, instance, n.is_gated[instance] == 0 or n.raw[instance] != ABSENT)
    elif n.job == SAMPLE:
        sample_tests(n)
    elif n.job == RETURN_TO_BEST:
        return_to_best(n)
    elif HAS_SLOPES and n.job == PRICE:
        price_tallies(n)
    else:
        keep_as_best(n)


def sample_tests(n: Network) -> None:
    """Weighs random changes, to be timed."""
    for test in range(n.range_stop):
        var = n.free[below(n, n.free_count)]
        stage_one(n, var, draw_value(n, var))
        weigh(n)
        if test % _TESTS_A_REACTION == 0 and n.error == 0:
            commit(n)
        else:
            retract(n)
        n.error = 0


def price_tallies(n: Network) -> None:
    """Leaves in `tally_slope` what a unit of each tally of the range costs those that read it.

    `slope_change` is what a unit of distance from a `require` counts as.
    """
    for tally in range(n.range_start, n.range_stop):
        value, term, price = n.tally[tally], n.tally_first[tally], 0.0
        at = SECTIONS * (n.variables + tally)
        for sign in range(-1, 2 if term >= 0 else -1, 2):
            is_real = n.term_way[term] == HIGHEST_REAL
            n.tally[tally] = as_bits(as_real(value) + sign) if is_real else value + sign
            for section in range(HARD_INSTANCES, SECTIONS, 2):
                for reader in range(n.reader_at[at + section], n.reader_at[at + section + 1]):
                    instance = n.readers[reader]
                    raw = evaluate(n, n.row_at[instance])
                    hard = n.slope_change * n.penalty[instance] * hard_at(n, instance, raw)
                    hard = hard if n.grade[instance] == BROKEN else 0.0
                    price += 0.5 * sign * (soft_at(n, instance, raw) + hard)
        n.tally[tally], n.tally_slope[tally] = value, price if n.error == 0 else 0.0
        n.error = 0  # no state need have such a tally


def shape_tables(n: Network) -> None:
    """Follows a change of the goal's curve, threshold or offset."""
    largest = 0.0
    for table in range(n.tables):
        for cell in range(n.table_at[table], n.table_at[table + 1]):
            n.table_soft[cell] = soft_of(
                n, n.table_role[table], n.table_weight[table], n.table_raw[cell]
            )
            largest = max(largest, abs(n.table_soft[cell]))
    # Adding this and taking it away again rounds to a grain at which any label is exact.
    rounder = min(4.0 * largest * n.most_arcs, 1e307)
    n.is_wide = n.rounds_tables = False
    for table in range(n.tables):
        if n.view_dense[2 * table] >= 0:
            _shape_densely(n, table, rounder)
    for entry in range(n.entries):
        _shape_entry(n, entry, rounder)
    n.label_noise = _NOISE * rounder if n.rounds_tables and not n.is_wide else 0.0
    n.rounds_tables = n.rounds_tables or not n.is_integral or n.top_level > 0


def _shape_densely(n: Network, table: int, rounder: float) -> None:
    width = n.table_width[table]
    height = (n.table_at[table + 1] - n.table_at[table]) // width
    for cell in range(height * width):
        soft = n.table_soft[n.table_at[table] + cell] + rounder - rounder
        n.dense_soft[n.view_dense[2 * table] + cell] = soft
        n.dense_soft[n.view_dense[2 * table + 1] + cell % width * height + cell // width] = soft


def _shape_entry(n: Network, entry: int, rounder: float) -> None:
    table = n.entry_table[entry]
    role, weight = n.table_role[table], n.table_weight[table]
    raw, usual_raw = n.entry_raw[entry], n.table_usual[table]
    n.entry_hard[entry] = hard_of(n, role, weight, raw) - hard_of(n, role, weight, usual_raw)
    own, usual = soft_of(n, role, weight, raw), soft_of(n, role, weight, usual_raw)
    own_rounded, usual_rounded = own + rounder - rounder, usual + rounder - rounder
    n.entry_soft[entry] = own_rounded - usual_rounded
    n.entry_rest[entry] = (own - own_rounded) - (usual - usual_rounded)
    lost, step = abs(n.entry_rest[entry]), abs(own - usual)
    n.rounds_tables = n.rounds_tables or lost > 0.0
    if n.is_integral:
        n.is_wide = n.rounds_tables
    elif step > ROUNDING * abs(own):
        # Where the usual amount is the large one, the small ones differ among themselves.
        n.is_wide = n.is_wide or lost > _DISTORTION * (min(step, abs(own)) if own != 0.0 else step)


def gather_labels(n: Network) -> None:
    """For the variables of the range. It writes only what is theirs, so ranges run in parallel."""
    for var in range(n.range_start, n.range_stop):
        labels = n.label_at[var]
        if labels < 0:
            continue
        for label in range(labels, labels + n.width[var]):
            n.label_soft[label] = 0.0
            n.label_hard[label] = 0
            n.label_on[label] = 0
            if n.is_wide:
                n.label_rest[label] = 0.0
        n.label_on[label_of(n, var, n.cells[var])] = 1
        for arc in range(n.arc_start[var], n.arc_stop[var]):
            if n.arc_other[arc] != n.variables:
                n.paired_with[var] |= bit_of(n.arc_other[arc])
            row = n.view_rows[n.arc_view[arc] ^ 1] + offset_of(n, n.arc_other[arc])
            for entry in range(n.row_entries[row], n.row_entries[row + 1]):
                label = labels + n.entry_offset[entry]
                n.label_soft[label] += n.entry_soft[entry]
                if n.is_wide:
                    n.label_rest[label] += n.entry_rest[entry]
                if n.entry_hard[entry] != 0:
                    n.label_hard[label] += n.entry_hard[entry] * n.penalty[n.arc_instance[arc]]


def total_instances(n: Network) -> None:
    """Adds the instances of the range to the totals, and grades them without listing them."""
    for instance in range(n.range_start, n.range_stop):
        raw = ABSENT
        if instance < n.generals:
            raw = evaluate(n, n.row_at[instance])
            n.near[instance] = n.nearness
        elif n.table[instance] >= 0:
            raw = n.table_raw[pair_cell(n, instance)]
        n.raw[instance] = raw
        n.grade[instance] = grade_of(n, instance, raw)
        account(n, n.role[instance], n.weight[instance], raw, 1)


def count_terms(n: Network) -> None:
    """Terms are numbered after those whose tallies they read."""
    if INDEXES_VARS:
        for var in range(n.variables):
            reindex(n, n.var_column[var], var - n.base[n.var_column[var]])
    if n.generals > 0:
        for term in range(n.terms):
            if n.term_tally[term] >= 0:
                add_term(n, term, n.term_tally[term], n.term_amount[term], -1)
            tally = evaluate_term(n, n.term_row_at[term])
            place_term(n, term, tally, n.amount)
            if tally >= 0:
                add_term(n, term, tally, n.amount, 1)


def attach_pairs(n: Network) -> None:
    """Counts in the pairs of the range, whose arcs are in place."""
    for instance in range(n.range_start, n.range_stop):
        n.paired_with[n.first[instance]] |= bit_of(n.second[instance])
        n.paired_with[n.second[instance]] |= bit_of(n.first[instance])
        n.raw[instance] = ABSENT
        n.grade[instance] = CONTENT
        add_pair_to_labels(n, instance, 1, n.penalty[instance])
        settle(n, instance, n.table_raw[pair_cell(n, instance)])


def detach_pairs(n: Network) -> None:
    for instance in range(n.range_start, n.range_stop):
        add_pair_to_labels(n, instance, -1, -n.penalty[instance])
        settle(n, instance, ABSENT)
        n.ideal[instance] = 0.0
        set_grade(n, instance, CONTENT)
        n.table[instance] = -1
