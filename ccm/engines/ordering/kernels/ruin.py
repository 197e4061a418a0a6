"""Takes out strings of near atoms, and puts each back where it costs least.

Every step is committed, so that any constraint judges it. A second log can undo them all.
"""

from __future__ import annotations

import math

from ccm.engines.ordering.kernels.exchanges import Exchanging, empty_route
from ccm.engines.ordering.kernels.judging import (
    NEAR,
    change_of,
    count_reaction,
    draw_near,
    walk_from,
)
from ccm.engines.ordering.tuning import TUNING
from ccm.native.intrinsics import inline
from ccm.native.record import Ids, Ints, Reals
from ccm.network.flow.kernels.deriving import write
from ccm.network.flow.kernels.sequences import (
    Flowing,
    begin_move,
    drop_move,
    follower,
    is_held,
    is_placed,
    keep_move,
    key_of,
    may_join,
    next_of,
    paste,
    previous_of,
    rank_route,
    route_of,
    take_out,
    weigh_move,
    weigh_written,
)
from ccm.network.kernels.moves import NO_LIMIT
from ccm.network.kernels.network import HARD_TERMS, SECTIONS, SUMMED
from ccm.runtime.hooks import HAS_SOLOS, evaluate_term, leg, solo
from ccm.runtime.store import abandoned, below, uniform

_STRICT, _LENIENT, _ANYWHERE = 0, 1, 2


class Ruining(Exchanging):
    string_length: Ints  # the longest, for each sequence
    loose: Ids
    loose_order: Reals
    loose_count: int
    placed_count: int  # of the sequence in use; few while a first state is built

    round_stamp: int
    undo_stamp: Ints
    undo_var: Ids
    undo_value: Ints
    undo_count: int
    undo_route_stamp: Ints
    undo_route: Ids  # each with its old head and tail
    undo_routes: int
    soft_total: float
    hard_total: int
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


def begin_round(s: Ruining) -> None:
    s.round_stamp += 1
    s.undo_count = s.undo_routes = s.hard_total = 0
    s.soft_total, s.net.is_partial = 0.0, True


def keep_step(s: Ruining, n: Flowing) -> None:
    s.soft_total += change_of(s, n)
    s.hard_total += n.hard_change
    keep_move(n)
    for index in range(n.writes):
        var = n.write_at[index]
        if s.undo_stamp[var] != s.round_stamp:
            s.undo_stamp[var] = s.round_stamp
            s.undo_var[s.undo_count], s.undo_value[s.undo_count] = var, n.write_value[index]
            s.undo_count += 1
    for at in range(0, 3 * n.reordered, 3):
        if s.undo_route_stamp[n.reordered_route[at]] != s.round_stamp:
            s.undo_route_stamp[n.reordered_route[at]] = s.round_stamp
            for word in range(3):
                s.undo_route[3 * s.undo_routes + word] = n.reordered_route[at + word]
            s.undo_routes += 1


def undo_round(s: Ruining, n: Flowing) -> None:
    error, n.error = n.error, 0
    begin_move(n)
    for index in range(s.undo_count):
        write(n, s.undo_var[index], s.undo_value[index])
    if weigh_written(n, NO_LIMIT):
        keep_move(n)
    for at in range(0, 3 * s.undo_routes, 3):
        route = s.undo_route[at]
        n.head[route], n.tail[route] = s.undo_route[at + 1], s.undo_route[at + 2]
        rank_route(n, route)
    s.loose_count, n.is_partial, n.error = 0, False, error


def end_round(s: Ruining, n: Flowing) -> None:
    """Keeps it, as one reaction."""
    n.is_partial, n.writes = False, 0
    for index in range(s.undo_count):
        n.write_at[n.writes], n.write_value[n.writes] = s.undo_var[index], s.undo_value[index]
        n.writes += int(n.cells[s.undo_var[index]] != s.undo_value[index])
    if n.writes > 0:
        count_reaction(s, n, s.soft_total, s.hard_total)


def ruin_and_recreate(s: Ruining, atom: int) -> None:
    n = s.net
    is_feasible = n.broken == 0 and s.heat < s.hardness
    begin_round(s)
    begin_move(n)
    _take_strings(s, n, atom)
    n.is_strict = False
    if not weigh_move(n, NO_LIMIT):
        s.loose_count, n.is_partial = 0, False
        return
    keep_step(s, n)
    _sort_loose(s, n)
    s.placed_count, is_whole = n.atoms, True
    while is_whole and s.loose_count > 0:
        s.loose_count -= 1
        budget = s.heat + n.tolerance - s.soft_total - s.loose_count * s.least_insertion
        is_whole = insert(
            s, s.loose[s.loose_count], is_feasible, budget if is_feasible else math.inf
        )
    if is_whole and s.soft_total + s.hardness * s.hard_total <= s.heat + n.tolerance:
        end_round(s, n)
    else:
        undo_round(s, n)


def _take_strings(s: Ruining, n: Flowing, seed: int) -> None:
    longest, count = s.string_length[n.sequence], s.near_count[n.sequence]
    mean = min(TUNING.ruin.mean_removed, 1 + n.atoms // 3)
    strings = 1 + math.floor(uniform(n) * max(1.0, 4.0 * mean / (1 + longest) - 1.0))
    s.loose_count = 0
    for index in range(-1, NEAR):
        atom = seed if index < 0 else draw_near(s, n, seed)
        if 0 <= index < count:
            atom = s.near[NEAR * (n.atom_at + seed) + index]
        if atom < 0 or strings == 0 or not is_placed(n, atom) or is_held(n, atom):
            continue
        route = route_of(n, atom)
        if route >= 0 and n.routes > 1 and n.route_stamp[route] == n.move_stamp:
            continue
        size = 1 + below(n, longest)
        spared = 1 + below(n, longest) if size > 1 and below(n, 2) == 0 else 0
        gap = 1 + below(n, max(1, size - 1))
        atom = walk_from(n, atom, below(n, size + spared), False)
        for step in range(size + spared):
            following = next_of(n, atom)
            if not gap <= step < gap + spared and not is_held(n, atom):
                take_out(n, atom)
                s.loose[s.loose_count] = atom
                s.loose_count += 1
            if following < 0:
                break
            atom = following
        strings -= int(route >= 0 or below(n, 4) == 0)


def _sort_loose(s: Ruining, n: Flowing) -> None:
    """The last goes back first: at random, the bulkiest, the farthest out, or the nearest."""
    way = below(n, 11)
    for index in range(s.loose_count):
        atom, order = s.loose[index], uniform(n)
        if way < 4:
            order += _bulk(n, atom)
        elif way < 7:
            outward = leg(n, -1, atom, max(key_of(n, route_of(n, atom)), n.key_low))
            order = 1e-9 * order + (outward if way < 6 else -outward)
        at = index
        while at > 0 and s.loose_order[at - 1] > order:
            s.loose[at], s.loose_order[at] = s.loose[at - 1], s.loose_order[at - 1]
            at -= 1
        s.loose[at], s.loose_order[at] = atom, order
    n.error = min(n.error, 0)


def _bulk(n: Flowing, atom: int) -> float:
    bulk, at = 0.0, SECTIONS * max(0, n.key_at + atom) + HARD_TERMS
    n.cells[n.placed_at + atom] = 1
    for reader in range(n.reader_at[at], n.reader_at[at + 1] * int(n.key_at >= 0)):
        term = n.readers[reader]
        if n.term_way[term] == SUMMED and evaluate_term(n, n.term_row_at[term]) >= 0:
            bulk += n.amount
    n.cells[n.placed_at + atom] = 0
    return bulk


def _has_room(s: Ruining, n: Flowing, atom: int, route: int) -> bool:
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


def _consider(s: Ruining, atom: int, route: int, after: int, way: int) -> None:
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
    if is_held(n, before) or (way == _STRICT and below(n, 256) < TUNING.ruin.blink_odds):
        return
    legs = leg(n, after, atom, key) + leg(n, atom, before, key) - leg(n, after, before, key)
    if HAS_SOLOS:
        legs += solo(n, atom, key) - solo(n, atom, key_of(n, route_of(n, atom)))
    s.place_route[s.places], s.place_after[s.places] = route, after
    s.place_legs[s.places] = legs + 1e-9 * uniform(n)
    s.places += 1


@inline
def _is_open(s: Ruining, n: Flowing, atom: int, route: int, way: int) -> bool:
    return (
        route >= 0 and (way != _STRICT or _has_room(s, n, atom, route)) and may_join(n, atom, route)
    )


def _list_places(s: Ruining, atom: int, way: int) -> None:
    n, count = s.net, s.near_count[s.net.sequence]
    s.place_stamp += 1
    s.places = 0
    is_sparse = s.placed_count * NEAR < 4 * n.atoms  # few of its neighbours are in place yet
    if way == _ANYWHERE or is_sparse or n.atoms <= (TUNING.ruin.few_atoms if count == 0 else NEAR):
        for route in range(n.route_at, n.route_at + n.routes):
            if (n.head[route] >= 0 or way == _ANYWHERE) and _is_open(s, n, atom, route, way):
                _consider(s, atom, route, -1, way)
                after = int(n.head[route])
                while after >= 0:
                    _consider(s, atom, route, after, way)
                    after = next_of(n, after)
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


def _try_place(s: Ruining, atom: int, place: int, way: int) -> bool:
    n = s.net
    n.is_strict = way == _STRICT
    begin_move(n)
    paste(n, atom, atom, s.place_route[place], s.place_after[place])
    return weigh_move(n, 0 if way == _STRICT else NO_LIMIT)


@inline
def _cheapest(s: Ruining) -> int:
    best = 0
    for place in range(1, s.places):
        best = place if s.place_legs[place] < s.place_legs[best] else best
    s.net.work += s.places >> 4
    return best


def insert(s: Ruining, atom: int, is_strict: bool, budget: float) -> bool:
    """False if it has no place within the budget. Unless strict, it may break something."""
    n = s.net
    for way in range(_STRICT, _STRICT + 1 if is_strict else _ANYWHERE + 1):
        _list_places(s, atom, way)
        best, least, compared, place = -1, math.inf, 0, _cheapest(s)
        for _ in range(s.places if way == _ANYWHERE else min(s.places, TUNING.ruin.tries)):
            legs, tried = s.place_legs[place], place
            if legs - s.insertion_slack > min(least, budget) or abandoned(n):
                break
            s.place_legs[tried] = math.inf
            place = _cheapest(s)
            if not _try_place(s, atom, tried, way):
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
            if is_last and change <= least:
                keep_step(s, n)
                return True
            drop_move(n)
            if change < least:
                best, least = tried, change
            if is_last:
                break
        if best >= 0 and n.error == 0 and _try_place(s, atom, best, way):
            keep_step(s, n)
            return True
    return False
