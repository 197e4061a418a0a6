"""Takes out strings of near atoms, and puts each back where it costs least."""

from __future__ import annotations

import math

from ccm.engines.ordering.kernels.judging import (
    NEAR,
    draw_near,
    walk_from,
)
from ccm.engines.ordering.kernels.rounds import begin_round, end_round, keep_step, undo_round
from ccm.engines.ordering.kernels.tied import Tying, put_back
from ccm.engines.ordering.tuning import TUNING
from ccm.native.intrinsics import inline
from ccm.native.record import Ids, Ints, Reals
from ccm.network.flow.kernels.sequences import (
    Flowing,
    begin_move,
    is_held,
    is_placed,
    key_of,
    next_of,
    route_of,
    take_out,
    weigh_move,
)
from ccm.network.kernels.moves import NO_LIMIT
from ccm.network.kernels.network import HARD_TERMS, SECTIONS, SUMMED
from ccm.runtime.hooks import evaluate_term, leg
from ccm.runtime.store import below, uniform


class Ruining(Tying):
    string_length: Ints  # the longest, for each sequence
    loose: Ids
    loose_order: Reals
    loose_count: int


def ruin_and_recreate(s: Ruining, atom: int) -> None:
    n = s.net
    is_feasible = n.broken == 0 and s.heat < s.hardness
    begin_round(s)
    begin_move(n)
    _take_strings(s, n, atom)
    n.is_strict = False
    if not weigh_move(n, NO_LIMIT):
        n.is_partial = False
        return
    keep_step(s, n)
    _sort_loose(s, n)
    s.placed_count, is_whole = n.atoms, True
    while is_whole and s.loose_count > 0:
        s.loose_count -= 1
        budget = s.heat + n.tolerance - s.soft_total - s.loose_count * s.least_insertion
        atom = s.loose[s.loose_count]
        is_whole = put_back(s, atom, is_feasible, budget if is_feasible else math.inf)
    if is_whole and s.soft_total + s.hardness * s.hard_total <= s.heat + n.tolerance:
        end_round(s, n)
    else:
        undo_round(s, n)


@inline
def _loosen(s: Ruining, n: Flowing, atom: int) -> None:
    if is_placed(n, atom) and not is_held(n, atom):
        take_out(n, atom)
        s.loose[s.loose_count] = atom
        s.loose_count += 1


def _take_strings(s: Ruining, n: Flowing, seed: int) -> None:
    s.goes_by_near = s.near_odds > 128 or below(n, 256) < s.near_odds
    longest, count = s.string_length[n.sequence], s.near_count[n.sequence] * int(s.goes_by_near)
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
        if index < 0 and route >= 0 and below(n, 256) < TUNING.ruin.whole_route_odds:
            size, spared = TUNING.ruin.longest_route, 0  # only then can an owner be saved
            atom = walk_from(n, atom, size, False)
        atom = walk_from(n, atom, below(n, size + spared), False)
        for step in range(size + spared):
            following = next_of(n, atom)
            if not gap <= step < gap + spared:
                _loosen(s, n, atom)
            if following < 0:
                break
            atom = following
        strings -= int(route >= 0 or below(n, 4) == 0)
    for index in range(s.loose_count):
        own = n.atom_at + s.loose[index]
        for at in range(s.tied_at[own], s.tied_at[own + 1]):
            _loosen(s, n, s.tied[at])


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
