"""The counters of aggregates, and the general instances that a move reaches through them."""

from __future__ import annotations

from ccm.limits import INT
from ccm.native.intrinsics import as_real, inline
from ccm.network.kernels.network import (
    HARD_TERMS,
    HIGHEST,
    HIGHEST_REAL,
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
from ccm.runtime.goal import COST, level_of
from ccm.runtime.hooks import (
    HAS_DISTINCT,
    HAS_GATES,
    HAS_PRIORITIES,
    HAS_SLOPES,
    HAS_STEPS,
    HAS_STRUCTURES,
    LEVELS,
    evaluate,
    evaluate_term,
)
from ccm.runtime.pairmap import get, increase
from ccm.runtime.store import below, fail

_CONTRIBUTORS_WALKED = 16
_TWINS_SOUGHT = 512  # terms of a `distinct`
_STEP_SLOPE = 0.25  # of a step, for each factor of e in the distance to it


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
        if HAS_SLOPES and n.tally_slope[tally] != 0.0:
            height = as_real(amount) if n.term_way[term] == HIGHEST_REAL else float(amount)
            above = max(0.0, height - n.slope_origin[tally])
            n.slope_change += sign * n.tally_slope[tally] * above * above
    elif HAS_DISTINCT and n.term_way[term] != SUMMED:
        count = _count_value(n, term, tally, amount, sign)
        n.tally[tally] += sign * (count == int(sign > 0))
        if HAS_SLOPES:
            n.slope_change += n.tally_slope[tally] * (2 * sign * count - 1)
    else:
        if HAS_SLOPES:
            n.slope_change += n.tally_slope[tally] * amount * (2.0 * sign * n.tally[tally] + amount)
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
        for reader in range(
            n.reader_at[at], n.reader_stop[at] if HAS_GATES else n.reader_at[at + 1]
        ):
            instance = n.readers[reader]
            if n.instance_stamp[instance] == n.stamp:
                continue
            n.instance_stamp[instance] = n.stamp
            raw = evaluate(n, n.row_at[instance])
            old = n.raw[instance]
            if raw != old or (HAS_STEPS and n.nearness != n.near[instance]):
                if HAS_STEPS:
                    n.touched_near[n.touched] = n.nearness
                    n.slope_change += _STEP_SLOPE * _nearer(n, instance)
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
def _nearer(n: Network, instance: int) -> float:
    role, weight = n.role[instance], n.weight[instance]
    scale = n.level_scale[level_of(n, role, weight)] if HAS_PRIORITIES else 1.0
    return float((n.nearness - n.near[instance]) * scale * (1.0 if role == COST else weight))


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
    return _variable_behind(n, n.sources[n.source_at[instance] + below(n, count)])


def draw_contributor(n: Network, tally: int) -> int:
    """A variable that counts in a tally, or as often one that might; or -1."""
    group = n.tally_group[tally]
    term = n.group_terms[group] + below(n, n.group_terms[group + 1] - n.group_terms[group])
    if below(n, 2) == 0 or n.term_source_at[term + 1] == n.term_source_at[term]:
        return _variable_behind(n, n.variables + tally)
    return _variable_behind(n, n.term_sources[n.term_source_at[term]])


def _variable_behind(n: Network, source: int) -> int:
    while source >= n.variables:
        term = _draw_term(n, source - n.variables)
        if term < 0 or n.term_source_at[term + 1] == n.term_source_at[term]:
            return -1
        count = n.term_source_at[term + 1] - n.term_source_at[term]
        source = n.term_sources[n.term_source_at[term] + below(n, count)]
    return int(source)


def _draw_twin(n: Network, tally: int) -> int:
    """A term of a `distinct` that shares its value, or -1."""
    first = n.group_terms[n.tally_group[tally]]
    count = n.group_terms[n.tally_group[tally] + 1] - first
    at = below(n, count)
    for _ in range(min(count, _TWINS_SOUGHT)):
        at = at + 1 if at + 1 < count else 0
        if n.term_tally[first + at] == tally:
            value = n.term_amount[first + at]
            if n.term_way[first] == MANY_VALUES:
                if get(n.occurrences, tally, value) > 1:
                    return int(first + at)
            elif n.value_counts[n.tally_values[tally] + value] > 1:
                return int(first + at)
    return -1


def _draw_term(n: Network, tally: int) -> int:
    if (HAS_DISTINCT or HAS_STRUCTURES) and n.tally_first[tally] >= 0 and below(n, 8) != 0:
        way = n.term_way[n.tally_first[tally]]
        if way == HIGHEST or way == HIGHEST_REAL:
            return int(n.heap_root[tally])
        twin = (
            _draw_twin(n, tally) if SUMMED < way < HIGHEST and n.tally_slope[tally] == 0.0 else -1
        )
        if twin >= 0:
            return twin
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
