"""Puts an atom that is out back where it costs least. Legs say which places to try first."""

from __future__ import annotations

import math

from ccm.engines.ordering.kernels.exchanges import empty_route
from ccm.engines.ordering.kernels.judging import (
    NEAR,
    change_of,
)
from ccm.engines.ordering.kernels.rounds import Rounds, keep_step
from ccm.engines.ordering.tuning import TUNING
from ccm.native.intrinsics import inline
from ccm.native.record import Ids, Ints, Reals
from ccm.network.flow.kernels.sequences import (
    Flowing,
    begin_move,
    drop_move,
    follower,
    is_held,
    is_placed,
    key_of,
    may_join,
    next_of,
    paste,
    previous_of,
    route_of,
    weigh_move,
)
from ccm.network.kernels.moves import NO_LIMIT
from ccm.network.kernels.network import HARD_TERMS, SECTIONS, SUMMED
from ccm.runtime.hooks import HAS_SOLOS, evaluate_term, leg, solo
from ccm.runtime.store import abandoned, below, uniform

STRICT, _LENIENT, _ANYWHERE = 0, 1, 2


class Inserting(Rounds):
    goes_by_near: bool
    placed_count: int  # of the sequence in use; few while a first state is built
    tied_at: Ints  # by atom: those that a `require` keeps in its route
    tied: Ids
    least_insertion: float  # lately; so no later one is expected to give back more
    insertion_slack: float

    place_stamp: int
    gap_stamp: Ints  # of the gap after each atom
    start_stamp: Ints  # and at the start of each route
    room_stamp: Ints  # twice the stamp, and 1 more if the atom fits the route
    places: int
    place_route: Ids
    place_after: Ids
    place_legs: Reals


def _has_room(s: Inserting, n: Flowing, atom: int, route: int) -> bool:
    """As far as the capacities show that its key alone decides."""
    if n.key_at < 0 or route < 0:
        return True
    if s.room_stamp[route] < 2 * s.place_stamp:
        var, fits = n.key_at + atom, True
        old, at = n.cells[var], SECTIONS * var + HARD_TERMS
        n.cells[var], n.cells[n.placed_at + atom] = key_of(n, route), 1
        for reader in range(n.reader_at[at], n.reader_at[at + 1]):
            term = n.readers[reader]
            is_plain = n.term_source_at[term + 1] - n.term_source_at[term] <= 2
            tally = evaluate_term(n, n.term_row_at[term]) if is_plain else -1
            if tally >= 0 and n.term_way[term] == SUMMED and tally != n.term_tally[term]:
                fits = fits and n.tally[tally] + n.amount <= n.tally_ceiling[tally]
        n.cells[var], n.cells[n.placed_at + atom] = old, 0
        s.room_stamp[route] = 2 * s.place_stamp + int(fits)
        n.work += 1
    return bool(s.room_stamp[route] & 1 != 0)


@inline
def detour(n: Flowing, after: int, atom: int, before: int, key: int) -> float:
    return leg(n, after, atom, key) + leg(n, atom, before, key) - leg(n, after, before, key)


def _consider(s: Inserting, atom: int, route: int, after: int, way: int) -> None:
    n = s.net
    if after >= 0:
        if s.gap_stamp[n.atom_at + after] == s.place_stamp:
            return
        s.gap_stamp[n.atom_at + after] = s.place_stamp
    elif route >= 0:
        if s.start_stamp[route] == s.place_stamp:
            return
        s.start_stamp[route] = s.place_stamp
    before, key = follower(n, route, after), key_of(n, route)
    may_blink = way == STRICT and max(after, before) >= 0
    if is_held(n, before) or (may_blink and below(n, 256) < TUNING.ruin.blink_odds):
        return
    legs = detour(n, after, atom, before, key)
    if HAS_SOLOS:
        legs += solo(n, atom, key) - solo(n, atom, key_of(n, route_of(n, atom)))
    s.place_route[s.places], s.place_after[s.places] = route, after
    s.place_legs[s.places] = legs + 1e-9 * uniform(n)
    s.places += 1


@inline
def _is_open(s: Inserting, n: Flowing, atom: int, route: int, way: int) -> bool:
    return (
        route >= 0 and (way != STRICT or _has_room(s, n, atom, route)) and may_join(n, atom, route)
    )


def _consider_route(s: Inserting, atom: int, route: int, way: int) -> None:
    _consider(s, atom, route, -1, way)
    after = int(s.net.head[route])
    while after >= 0:
        _consider(s, atom, route, after, way)
        after = next_of(s.net, after)


def _list_tied_places(s: Inserting, n: Flowing, atom: int, way: int) -> bool:
    """False if no atom that it is tied to has a place."""
    for at in range(s.tied_at[n.atom_at + atom], s.tied_at[n.atom_at + atom + 1]):
        if is_placed(n, s.tied[at]):
            route = route_of(n, s.tied[at])
            if _is_open(s, n, atom, route, way):
                _consider_route(s, atom, route, way)
            elif route < 0 and may_join(n, atom, -1):
                _consider(s, atom, -1, -1, _LENIENT)
            n.error = min(n.error, 0)
            return True
    return False


def list_places(s: Inserting, atom: int, way: int) -> None:
    n, count = s.net, s.near_count[s.net.sequence] * int(s.goes_by_near)
    s.place_stamp += 1
    s.places = 0
    if way != _ANYWHERE and _list_tied_places(s, n, atom, way):
        return
    is_sparse = s.placed_count * NEAR < 4 * n.atoms  # few of its neighbours are in place yet
    if way == _ANYWHERE or is_sparse or n.atoms <= (TUNING.ruin.few_atoms if count == 0 else NEAR):
        for route in range(n.route_at, n.route_at + n.routes):
            if (n.head[route] >= 0 or way == _ANYWHERE) and _is_open(s, n, atom, route, way):
                _consider_route(s, atom, route, way)
    else:
        for index in range(count if count > 0 else NEAR):
            other = s.near[NEAR * (n.atom_at + atom) + index] if count > 0 else below(n, n.atoms)
            route = route_of(n, other) if other >= 0 and is_placed(n, other) else -1
            if _is_open(s, n, atom, route, way):
                _consider(s, atom, route, other, way)
                _consider(s, atom, route, previous_of(n, other), way)
        for index in range(TUNING.ruin.far_routes):
            route = n.route_at + below(n, n.routes) if index > 0 else route_of(n, atom)
            if _is_open(s, n, atom, route, way) and n.head[route] >= 0:
                _consider(s, atom, route, -1, way)
                _consider(s, atom, route, n.tail[route], way)
    first = s.classes_at[n.sequence]
    kinds = s.classes_at[n.sequence + 1] - first
    for index in range(min(kinds, TUNING.ruin.empty_routes)):
        route = empty_route(
            s, n, first + (index if kinds <= TUNING.ruin.empty_routes else below(n, kinds))
        )
        if _is_open(s, n, atom, route, way):
            _consider(s, atom, route, -1, way)
    if n.may_lack != 0 and may_join(n, atom, -1):
        _consider(s, atom, -1, -1, _LENIENT)
    n.work += count // 4 + s.places
    n.error = min(n.error, 0)


def try_place(s: Inserting, atom: int, route: int, after: int, way: int) -> bool:
    n = s.net
    n.is_strict = way == STRICT
    begin_move(n)
    paste(n, atom, atom, route, after)
    return weigh_move(n, 0 if way == STRICT else NO_LIMIT)


@inline
def cheapest(s: Inserting) -> int:
    best = 0
    for place in range(1, s.places):
        best = place if s.place_legs[place] < s.place_legs[best] else best
    s.net.work += s.places >> 4
    return best


def insert(s: Inserting, atom: int, is_strict: bool, budget: float) -> bool:
    """False if it has no place within the budget. Unless strict, it may break something."""
    n = s.net
    for way in range(STRICT, STRICT + 1 if is_strict else _ANYWHERE + 1):
        list_places(s, atom, way)
        best, least, compared, place = -1, math.inf, 0, cheapest(s)
        for _ in range(s.places if way == _ANYWHERE else min(s.places, TUNING.ruin.tries)):
            legs, tried = s.place_legs[place], place
            if legs - s.insertion_slack > min(least, budget) or abandoned(n):
                break
            s.place_legs[tried] = math.inf
            place = cheapest(s)
            if not try_place(s, atom, s.place_route[tried], s.place_after[tried], way):
                continue
            soft, compared = change_of(s, n), compared + 1
            change = soft + s.hardness * n.hard_change
            if n.hard_change == 0 and not (n.first_at + n.last_at > -2 and n.writes > 2 * NEAR):
                s.insertion_slack = max(s.insertion_slack, legs - soft)
            s.least_insertion = min(s.least_insertion, soft)
            is_last = (
                compared >= TUNING.ruin.comparisons
                or s.place_legs[place] - s.insertion_slack >= change
            )
            if is_last and change < least:
                keep_step(s, n)
                return True
            drop_move(n)
            if change < least:
                best, least = tried, change
            if is_last:
                break
        if best < 0 or n.error != 0:
            continue
        if try_place(s, atom, s.place_route[best], s.place_after[best], way):
            keep_step(s, n)
            return True
    return False
