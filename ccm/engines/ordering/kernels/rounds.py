"""A round is several moves that count as one reaction.

Every step is committed, so that any constraint judges it. A second log can undo them all.
"""

from __future__ import annotations

from ccm.engines.ordering.kernels.exchanges import Exchanging
from ccm.engines.ordering.kernels.judging import (
    change_of,
    count_reaction,
)
from ccm.native.record import Ids, Ints
from ccm.network.flow.kernels.deriving import write
from ccm.network.flow.kernels.sequences import (
    Flowing,
    begin_move,
    keep_move,
    rank_route,
    weigh_written,
)
from ccm.network.kernels.moves import NO_LIMIT


class Rounds(Exchanging):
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


def begin_round(s: Rounds) -> None:
    s.round_stamp += 1
    s.undo_count = s.undo_routes = s.hard_total = 0
    s.soft_total, s.net.is_partial = 0.0, True


def keep_step(s: Rounds, n: Flowing) -> None:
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


def undo_round(s: Rounds, n: Flowing) -> None:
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
    n.is_partial, n.error = False, error


def end_round(s: Rounds, n: Flowing) -> None:
    """Keeps it, as one reaction."""
    n.is_partial, n.writes = False, 0
    for index in range(s.undo_count):
        n.write_at[n.writes], n.write_value[n.writes] = s.undo_var[index], s.undo_value[index]
        n.writes += int(n.cells[s.undo_var[index]] != s.undo_value[index])
    if n.writes > 0:
        count_reaction(s, n, s.soft_total, s.hard_total)
