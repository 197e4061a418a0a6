"""A hash map from pairs of integers to integers, where 0 means absent."""

from __future__ import annotations

from ccm.native.intrinsics import fold_multiply, inline
from ccm.native.record import Ints, Own, Record, ints


class PairMap(Record):
    slots: Own[Ints]  # key, key, value
    mask: int


def pair_map(entries: int) -> PairMap:
    """Its owner must never put in more than `entries`."""
    size = 1 << (2 * entries + 1).bit_length()
    return PairMap(slots=ints(3 * size), mask=size - 1)


@inline
def mix(a: int, b: int) -> int:
    return fold_multiply(
        fold_multiply(a ^ 0x2D358DCCAA6C78A5, 0x4B33A62ED433D4A3) ^ b, 0x61C8864680B583EB
    )


@inline
def _slot(table: PairMap, a: int, b: int) -> int:
    at = mix(a, b) & table.mask
    while table.slots[3 * at + 2] != 0 and (
        table.slots[3 * at] != a or table.slots[3 * at + 1] != b
    ):
        at = (at + 1) & table.mask
    return at


def get(table: PairMap, a: int, b: int) -> int:
    return int(table.slots[3 * _slot(table, a, b) + 2])


def put(table: PairMap, a: int, b: int, value: int) -> None:
    _store(table, _slot(table, a, b), a, b, value)


def increase(table: PairMap, a: int, b: int, amount: int) -> int:
    at = _slot(table, a, b)
    value = int(table.slots[3 * at + 2]) + amount
    _store(table, at, a, b, value)
    return value


def _store(table: PairMap, at: int, a: int, b: int, value: int) -> None:
    slots = table.slots
    if value == 0:
        # Close the gap, so that no search stops short of its key.
        later = (at + 1) & table.mask
        while slots[3 * later + 2] != 0:
            home = mix(slots[3 * later], slots[3 * later + 1])
            if (later - (home & table.mask)) & table.mask >= (later - at) & table.mask:
                for word in range(3):
                    slots[3 * at + word] = slots[3 * later + word]
                at = later
            later = (later + 1) & table.mask
    slots[3 * at] = a
    slots[3 * at + 1] = b
    slots[3 * at + 2] = value


class Rehashing(Record):
    old: PairMap
    new: PairMap


def rehash(s: Rehashing) -> None:
    for at in range(0, 3 * s.old.mask + 3, 3):
        if s.old.slots[at + 2] != 0:
            put(s.new, s.old.slots[at], s.old.slots[at + 1], s.old.slots[at + 2])
