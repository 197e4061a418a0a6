"""Finds each atom's nearest others, by the program's own cost of a leg between them."""

from __future__ import annotations

from ccm.engines.ordering.kernels.judging import NEAR
from ccm.engines.ordering.tuning import TUNING
from ccm.native.record import Ids, Reals, Record
from ccm.network.flow.kernels.sequences import Flowing, key_of, route_of, use_sequence
from ccm.runtime.hooks import leg
from ccm.runtime.store import below


class Nearing(Record):
    net: Flowing
    near: Ids
    near_cost: Reals
    sequence: int
    first: int
    stop: int


def find_neighbours(s: Nearing) -> None:
    """One round, for a range of atoms."""
    n = s.net
    use_sequence(n, s.sequence)
    for atom in range(s.first, s.stop):
        if n.atoms <= TUNING.neighbours.all_pairs:
            for other in range(atom):
                _compare(s, n, atom, other)
            continue
        for _ in range(TUNING.neighbours.usual):
            _compare(s, n, atom, below(n, n.atoms))
        for index in range(TUNING.neighbours.usual):
            through = s.near[NEAR * (n.atom_at + atom) + index]
            for far in range(2 * TUNING.neighbours.usual if through >= 0 else 0):
                _compare(s, n, atom, s.near[NEAR * (n.atom_at + through) + far])
    n.error = 0


def _compare(s: Nearing, n: Flowing, one: int, two: int) -> None:
    if two < 0 or one == two or (n.key_at < 0 and route_of(n, one) != route_of(n, two)):
        return
    key = max(key_of(n, route_of(n, one)), n.key_low)
    cost = leg(n, one, two, key) + leg(n, two, one, key) if n.routes > 0 else 0.0
    _enter(s, NEAR * (n.atom_at + one), two, cost)
    _enter(s, NEAR * (n.atom_at + two), one, cost)


def _enter(s: Nearing, first: int, other: int, cost: float) -> None:
    at = first + NEAR - 1
    if not cost < s.near_cost[at]:
        return
    for known in range(first, first + NEAR):
        if s.near[known] == other:
            return
    while at > first and s.near_cost[at - 1] > cost:
        s.near[at], s.near_cost[at] = s.near[at - 1], s.near_cost[at - 1]
        at -= 1
    s.near[at], s.near_cost[at] = other, cost
