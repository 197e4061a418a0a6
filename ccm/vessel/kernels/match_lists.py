"""Each rule's known matches: a set without order, or a heap where their priorities differ."""

from __future__ import annotations

import math

from ccm.native.intrinsics import fold_multiply, inline, prefetch
from ccm.native.record import Bytes, Ints
from ccm.runtime.hooks import MATCH_WIDTH, RULES, still_matches
from ccm.runtime.store import GROW, uniform
from ccm.vessel.kernels.kept import Keeping

# The words of a match. `_CHAIN` is the next match with its hash, or the next free one, plus 1.
_CHAIN, _TURN, RULE, RANK, LOCALS = 0, 1, 2, 3, 4
_SCATTER, _SPACING = 0x2D358DCCAA6C78A5, 0x0061C8864680B583  # no word's product waits for another's
_TICKS = 1048576.0  # in the mean wait for a turn


class MatchLists(Keeping):
    matches: Ints  # the one past the last in use is scratch
    match_count: int
    free_match: int  # plus 1
    hashed: Ints
    hash_mask: int
    is_hashed: bool

    is_ranked: Bytes
    list_at: Ints
    list_size: Ints
    listed: Ints
    listed_rank: Ints
    crowded: int  # the rule whose list is full, plus 1

    # Of equal ranks the earlier turn wins. Waits are exponential, so each has the same chance.
    clock: int


@inline
def next_match(m: MatchLists, rule: int, rank: int) -> int:
    """Where to write the locals of a match, before `keep_match`."""
    at = m.match_count * MATCH_WIDTH
    m.matches[at + RULE], m.matches[at + RANK] = rule, rank
    for word in range(LOCALS, MATCH_WIDTH):
        m.matches[at + word] = 0
    return at + LOCALS


@inline
def _slot(m: MatchLists, match: int) -> int:
    slot = 0
    for word in range(RULE, MATCH_WIDTH):
        slot ^= fold_multiply(m.matches[match * MATCH_WIDTH + word], _SCATTER + word * _SPACING)
    return (slot ^ (slot >> 29)) & m.hash_mask


def keep_match(m: MatchLists, rule: int) -> None:
    if m.error != 0:
        return
    new, slot = m.match_count, _slot(m, m.match_count)
    other = m.hashed[slot] - 1
    while other >= 0:
        same = True
        for word in range(RULE, MATCH_WIDTH):
            same = same and (
                m.matches[other * MATCH_WIDTH + word] == m.matches[new * MATCH_WIDTH + word]
            )
        if same:
            return
        other = m.matches[other * MATCH_WIDTH + _CHAIN] - 1
    size = m.list_size[rule]
    if m.list_at[rule] + size == m.list_at[rule + 1]:
        m.error, m.crowded = GROW, rule + 1
        return
    if m.free_match > 0:
        new = m.free_match - 1
        m.free_match = m.matches[new * MATCH_WIDTH + _CHAIN]
        for word in range(RULE, MATCH_WIDTH):
            m.matches[new * MATCH_WIDTH + word] = m.matches[m.match_count * MATCH_WIDTH + word]
    else:
        m.match_count += 1
    m.matches[new * MATCH_WIDTH + _CHAIN], m.hashed[slot] = m.hashed[slot], new + 1
    m.list_size[rule] = size + 1
    if m.is_ranked[rule] != 0:
        _draw_turn(m, new)
        _rise(m, m.list_at[rule], size, new, m.matches[new * MATCH_WIDTH + RANK])
    else:
        m.listed[m.list_at[rule] + size] = new


def _draw_turn(m: MatchLists, match: int) -> None:
    wait = -math.log(1.0 - uniform(m)) * _TICKS
    m.matches[match * MATCH_WIDTH + _TURN] = m.clock + math.floor(wait)


@inline
def _precedes(m: MatchLists, rank: int, match: int, at: int) -> bool:
    if rank != m.listed_rank[at]:
        return bool(rank > m.listed_rank[at])
    turn = m.matches[match * MATCH_WIDTH + _TURN]
    return bool(turn < m.matches[m.listed[at] * MATCH_WIDTH + _TURN])


def _rise(m: MatchLists, start: int, place: int, match: int, rank: int) -> None:
    while place > 0 and _precedes(m, rank, match, start + ((place - 1) >> 1)):
        above = (place - 1) >> 1
        m.listed[start + place] = m.listed[start + above]
        m.listed_rank[start + place] = m.listed_rank[start + above]
        place = above
    m.listed[start + place], m.listed_rank[start + place] = match, rank


def _replace_top(m: MatchLists, rule: int, match: int, rank: int) -> None:
    """The gap sinks to the bottom, near which most matches belong."""
    start, size, place = m.list_at[rule], m.list_size[rule], 0
    while 2 * place + 1 < size:
        at = start + 2 * place + 1
        for ahead in range(start + 16 * place + 15, start + 16 * place + 31, 8):  # four levels down
            prefetch(m.listed_rank, ahead)
            prefetch(m.listed, ahead)
        if at + 1 < start + size:
            at += int(_precedes(m, m.listed_rank[at + 1], m.listed[at + 1], at))
        m.listed[start + place], m.listed_rank[start + place] = m.listed[at], m.listed_rank[at]
        place = at - start
    _rise(m, start, place, match, rank)
    prefetch(m.matches, m.listed[start] * MATCH_WIDTH + RANK)


def _release(m: MatchLists, match: int) -> None:
    slot, following = _slot(m, match), m.matches[match * MATCH_WIDTH + _CHAIN]
    other = m.hashed[slot] - 1
    if other == match:
        m.hashed[slot] = following
    else:
        while m.matches[other * MATCH_WIDTH + _CHAIN] != match + 1:
            other = m.matches[other * MATCH_WIDTH + _CHAIN] - 1
        m.matches[other * MATCH_WIDTH + _CHAIN] = following
    m.matches[match * MATCH_WIDTH + _CHAIN], m.free_match = m.free_match, match + 1


@inline
def locals_at(m: MatchLists, rule: int, place: int) -> int:
    return int(m.listed[m.list_at[rule] + place] * MATCH_WIDTH + LOCALS)


def holds(m: MatchLists, rule: int, place: int) -> bool:
    """In doubt, after an error, it does."""
    at = locals_at(m, rule, place)
    return still_matches(m, rule, at, m.matches[at - LOCALS + RANK]) or m.error != 0


def drop_match(m: MatchLists, rule: int, place: int) -> None:
    """Of a heap, only the top."""
    start = m.list_at[rule]
    match = m.listed[start + place]
    m.list_size[rule] -= 1
    last = start + m.list_size[rule]
    if m.is_ranked[rule] != 0:
        prefetch(m.hashed, _slot(m, match))
        _replace_top(m, rule, m.listed[last], m.listed_rank[last])
    else:
        m.listed[start + place] = m.listed[last]
    _release(m, match)


def end_turn(m: MatchLists, rule: int) -> None:
    """The top of a heap waits again."""
    if m.is_ranked[rule] != 0:
        match = m.listed[m.list_at[rule]]
        m.clock = max(m.clock, m.matches[match * MATCH_WIDTH + _TURN])
        _draw_turn(m, match)
        _replace_top(m, rule, match, m.listed_rank[m.list_at[rule]])


def purge(m: MatchLists, rule: int) -> None:
    """Drops the matches that no longer hold."""
    start, size = m.list_at[rule], 0
    for place in range(m.list_size[rule]):
        match = m.listed[start + place]
        if not holds(m, rule, place):
            _release(m, match)
            continue
        if m.is_ranked[rule] != 0:
            _rise(m, start, size, match, m.listed_rank[start + place])
        else:
            m.listed[start + size] = match
        size += 1
    m.list_size[rule] = size


def rehash_matches(m: MatchLists) -> None:
    """Into a new, empty `hashed`."""
    for rule in range(RULES):
        for at in range(m.list_at[rule], m.list_at[rule] + m.list_size[rule]):
            match = m.listed[at]
            slot = _slot(m, match)
            m.matches[match * MATCH_WIDTH + _CHAIN], m.hashed[slot] = m.hashed[slot], match + 1
    m.is_hashed = True
