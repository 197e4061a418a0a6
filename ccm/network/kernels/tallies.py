"""The counters of aggregates, and the general instances that a move reaches through them."""

from __future__ import annotations

from ccm.limits import INT
from ccm.native.intrinsics import inline
from ccm.network.kernels.network import (
    HARD_TERMS,
    HIGHEST,
    MANY_VALUES,
    RUNS,
    SECTIONS,
    SOFT_INSTANCES,
    SUMMED,
    Network,
    bit_of,
    hard_at,
    soft_at,
)
from ccm.network.kernels.structures import add_to_structure, note_change
from ccm.runtime.hooks import HAS_DISTINCT, HAS_STRUCTURES, LEVELS, evaluate, evaluate_term
from ccm.runtime.pairmap import increase
from ccm.runtime.store import below, fail

_CONTRIBUTORS_WALKED = 16


@inline
def _count_value(n: Network, term: int, tally: int, value: int, sign: int) -> int:
    if n.term_way[term] == MANY_VALUES:
        return increase(n.occurrences, tally, value, sign)
    n.value_counts[n.tally_values[tally] + value] += sign
    return int(n.value_counts[n.tally_values[tally] + value])


@inline
def add_term(n: Network, term: int, tally: int, amount: int, sign: int) -> None:
    if HAS_STRUCTURES and n.term_way[term] >= HIGHEST:
        add_to_structure(n, term, tally, amount, sign)
    elif HAS_DISTINCT and n.term_way[term] != SUMMED:
        n.tally[tally] += sign * (_count_value(n, term, tally, amount, sign) == int(sign > 0))
    else:
        n.tally[tally] += sign * amount
        if abs(n.tally[tally]) > INT:
            n.tally[tally] = fail(n, n.tally_site[tally], 0.0)


@inline
def _shift(n: Network, term: int, tally: int, amount: int, sign: int) -> None:
    if tally >= 0:
        note_change(n, tally)
        add_term(n, term, tally, amount, sign)


@inline
def _has_changed(n: Network, index: int) -> bool:
    return index < n.writes or bool(
        n.tally[n.changed_source[index] - n.variables] != n.changed_tally[index]
    )


@inline
def overfills(n: Network) -> bool:
    """A quick way to refuse most moves: whether a term enters a full tally that none leaves."""
    written = 0
    for index in range(n.writes):
        written |= bit_of(n.write_at[index])
    for index in range(n.writes):
        at = SECTIONS * n.write_at[index] + HARD_TERMS
        for reader in range(n.reader_at[at], n.reader_at[at + 1]):
            tally = evaluate_term(n, n.term_row_at[n.readers[reader]])
            if tally >= 0 and not (HAS_STRUCTURES and n.term_way[n.readers[reader]] >= HIGHEST):
                is_full = int(n.tally[tally] + n.amount > n.tally_ceiling[tally])
                if is_full & int(n.tally_sources[tally] & written == 0) != 0:
                    return True
    return False


@inline
def update_terms(n: Network, section: int) -> None:
    """Level by level, so that a term that reads tallies finds them complete."""
    for level in range(LEVELS):
        for index in range(n.writes if LEVELS == 1 else n.changed):
            at = SECTIONS * n.changed_source[index] + section
            for reader in range(n.reader_at[at], n.reader_at[at + 1]):
                term = n.readers[reader]
                if n.term_stamp[term] == n.stamp or (LEVELS > 1 and n.term_level[term] != level):
                    continue
                n.term_stamp[term] = n.stamp
                tally = evaluate_term(n, n.term_row_at[term])
                amount = n.amount
                old = n.term_tally[term]
                if tally != old or (tally >= 0 and amount != n.term_amount[term]):
                    n.shifted_term[n.shifted] = term
                    n.shifted_tally[n.shifted] = tally
                    n.shifted_amount[n.shifted] = amount
                    n.shifted += 1
                    _shift(n, term, old, n.term_amount[term], -1)
                    _shift(n, term, tally, amount, 1)


@inline
def update_instances(n: Network, section: int, limit: int) -> bool:
    """Adds to the move's changes. False as soon as its hard change passes the limit."""
    for index in range(n.changed - 1, -1, -1):
        if not _has_changed(n, index):
            continue
        at = SECTIONS * n.changed_source[index] + section
        for reader in range(n.reader_at[at], n.reader_at[at + 1]):
            instance = n.readers[reader]
            if n.instance_stamp[instance] == n.stamp:
                continue
            n.instance_stamp[instance] = n.stamp
            raw = evaluate(n, n.row_at[instance])
            old = n.raw[instance]
            if raw != old:
                n.touched_instance[n.touched] = instance
                n.touched_raw[n.touched] = raw
                n.touched += 1
                n.soft_change += soft_at(n, instance, raw) - soft_at(n, instance, old)
                n.hard_change += n.penalty[instance] * (
                    hard_at(n, instance, raw) - hard_at(n, instance, old)
                )
                if n.hard_change > limit:
                    return False
    return True


@inline
def soft_change_of_readers(n: Network) -> float:
    """Without branches on what is found, which no processor can predict."""
    change = 0.0
    for index in range(n.changed):
        at = SECTIONS * n.changed_source[index] + SOFT_INSTANCES
        for reader in range(n.reader_at[at], n.reader_at[at + 1] * _has_changed(n, index)):
            instance = n.readers[reader]
            is_new = n.instance_stamp[instance] != n.stamp
            n.instance_stamp[instance] = n.stamp
            raw = evaluate(n, n.row_at[instance])
            change += is_new * (soft_at(n, instance, raw) - soft_at(n, instance, n.raw[instance]))
    return change


@inline
def restore_tallies(n: Network) -> None:
    if HAS_DISTINCT or HAS_STRUCTURES:
        for index in range(n.shifted):
            term = n.shifted_term[index]
            if n.term_way[term] != SUMMED:
                if n.shifted_tally[index] >= 0:
                    add_term(n, term, n.shifted_tally[index], n.shifted_amount[index], -1)
                if n.term_tally[term] >= 0:
                    add_term(n, term, n.term_tally[term], n.term_amount[term], 1)
    for index in range(n.writes, n.changed):
        n.tally[n.changed_source[index] - n.variables] = n.changed_tally[index]


def place_term(n: Network, term: int, tally: int, amount: int) -> None:
    """Records where a term contributes, in that tally's list of contributors."""
    old = n.term_tally[term]
    n.term_amount[term] = amount
    if old == tally:
        return
    if old >= 0:
        following = n.term_next[term]
        previous = n.term_previous[term]
        if following >= 0:
            n.term_previous[following] = previous
        if previous >= 0:
            n.term_next[previous] = following
        else:
            n.tally_first[old] = following
    n.term_tally[term] = tally
    if tally >= 0:
        head = n.tally_first[tally]
        n.term_next[term] = head
        n.term_previous[term] = -1
        if head >= 0:
            n.term_previous[head] = term
        n.tally_first[tally] = term
    if n.has_ceilings:
        _note_sources(n, old)
        _note_sources(n, tally)


def _note_sources(n: Network, tally: int) -> None:
    if tally < 0 or n.tally_ceiling[tally] > INT:
        return
    bits = 0
    term = n.tally_first[tally]
    for _ in range(_CONTRIBUTORS_WALKED):
        if term < 0:
            break
        for at in range(n.term_source_at[term], n.term_source_at[term + 1]):
            bits |= bit_of(n.term_sources[at])
        term = n.term_next[term]
    n.tally_sources[tally] = bits if term < 0 else -1


def draw_source(n: Network, instance: int) -> int:
    """A variable that bears on a general instance, or -1. Most often one that now counts in it."""
    count = n.source_at[instance + 1] - n.source_at[instance]
    if count == 0:
        return -1
    source = n.sources[n.source_at[instance] + below(n, count)]
    while source >= n.variables:
        term = _draw_term(n, source - n.variables)
        if term < 0 or n.term_source_at[term + 1] == n.term_source_at[term]:
            return -1
        count = n.term_source_at[term + 1] - n.term_source_at[term]
        source = n.term_sources[n.term_source_at[term] + below(n, count)]
    return int(source)


def _draw_term(n: Network, tally: int) -> int:
    if HAS_STRUCTURES and n.tally_first[tally] >= 0 and n.term_way[n.tally_first[tally]] == RUNS:
        # Any value of the run, or one next to it.
        first, stop = tally - n.run_joins[tally], tally + max(1, n.tally[tally])
        tally = first + below(n, stop + n.run_joins[stop] - first)
        if n.tally_first[tally] < 0 and n.run_term[tally] >= 0:
            return int(n.run_term[tally])
    term = int(n.tally_first[tally])
    if term >= 0 and below(n, 8) != 0:
        chosen = term
        for seen in range(1, _CONTRIBUTORS_WALKED):
            if below(n, seen) == 0:
                chosen = term
            term = n.term_next[term]
            if term < 0:
                break
        return chosen
    group = n.tally_group[tally]
    count = n.group_terms[group + 1] - n.group_terms[group]
    return int(n.group_terms[group] + below(n, count)) if count > 0 else -1
