"""A region around a discontent instance, to which tests are confined while it is reheated."""

from __future__ import annotations

from ccm.engines.ccm.kernels.prices import Priced
from ccm.engines.ccm.tuning import TUNING
from ccm.native.intrinsics import inline
from ccm.native.record import Bytes, Ids
from ccm.network.kernels.network import HARD_INSTANCES, SECTIONS, Network
from ccm.runtime.store import below, staged_writes


class Confined(Priced):
    """While `region_size` is 0, every variable may move."""

    region: Ids
    region_size: int
    is_in_region: Bytes
    wanted: int


@inline
def is_outside_region(s: Confined, var: int) -> bool:
    return s.region_size > 0 and bool(s.is_in_region[var] == 0)


@inline
def is_within_region(s: Confined) -> bool:
    if s.region_size > 0:
        for index in range(staged_writes(s.net)):
            if s.is_in_region[s.net.write_at[index]] == 0:
                return False
    return True


def choose_region(s: Confined) -> None:
    """Grows the region to about `wanted` variables, by random steps from those that it has."""
    n = s.net
    if s.region_size == 0:
        at = below(n, n.strained + n.broken)
        _add_instance(s, n.listed[at if at < n.strained else n.instance_room + at - n.strained])
    for _ in range(TUNING.reheating.growing_steps * s.wanted):
        if s.region_size == 0:
            _add_atom(s, n.free[below(n, n.free_count)])
        if s.region_size >= s.wanted:
            return
        _add_neighbours(s, s.region[below(n, s.region_size)])


def _add_neighbours(s: Confined, var: int) -> None:
    n = s.net
    arcs, first = n.arc_stop[var] - n.arc_start[var], n.reader_at[SECTIONS * var]
    pick = below(n, arcs + n.reader_at[SECTIONS * (var + 1)] - first + 1) - 1
    if pick < 0:
        return
    if pick < arcs:
        _add_atom(s, n.arc_other[n.arc_start[var] + pick])
        return
    reader, section = first + pick - arcs, 0
    while n.reader_at[SECTIONS * var + section + 1] <= reader:
        section += 1
    if section % 2 == HARD_INSTANCES:
        _add_instance(s, n.readers[reader])
    elif n.term_tally[n.readers[reader]] >= 0:
        _add_group(s, n.term_tally[n.readers[reader]])


def _add_instance(s: Confined, instance: int) -> None:
    n = s.net
    if instance >= n.generals:
        _add_atom(s, n.first[instance])
        _add_atom(s, n.second[instance])
        return
    start, count = n.source_at[instance], n.source_at[instance + 1] - n.source_at[instance]
    for index in range(_taken(s, count)):
        source = n.sources[start + _nth(s, count, index)]
        if source < n.variables:
            _add_atom(s, source)
        else:
            _add_group(s, source - n.variables)


def _add_group(s: Confined, tally: int) -> None:
    """All that could count in the tally belong together, unless they are too many to matter."""
    n = s.net
    start = n.group_terms[n.tally_group[tally]]
    count = n.group_terms[n.tally_group[tally] + 1] - start
    for index in range(_taken(s, count)):
        term = start + _nth(s, count, index)
        for at in range(n.term_source_at[term], n.term_source_at[term + 1]):
            if n.term_sources[at] < n.variables:
                _add_atom(s, n.term_sources[at])


@inline
def _taken(s: Confined, count: int) -> int:
    return count if count <= s.wanted else 1


@inline
def _nth(s: Confined, count: int, index: int) -> int:
    return index if count <= s.wanted else below(s.net, count)


def _add_atom(s: Confined, var: int) -> None:
    """Every free field of the variable's atom."""
    n = s.net
    if var == n.variables or s.is_in_region[var] != 0:
        return
    relation = n.column_relation[n.var_column[var]]
    for column in range(n.first_column[relation], n.first_column[relation + 1]):
        field = n.base[column] + var - n.base[n.var_column[var]]
        if 0 <= n.base[column] < n.variables and _can_join(s, n, field):
            s.is_in_region[field] = 1
            s.region[s.region_size] = field
            s.region_size += 1


@inline
def _can_join(s: Confined, n: Network, var: int) -> bool:
    return bool(s.is_in_region[var] == 0) and bool(n.width[var] > 1) and bool(n.pinned[var] == 0)
