"""Aggregates that are kept up to date: for each key a sum, or a pairing heap of its terms."""

from __future__ import annotations

from ccm.native.intrinsics import as_bits, as_real, inline
from ccm.native.record import Bytes, Ids, Ints
from ccm.runtime.arithmetic import whole
from ccm.runtime.goal import Scored
from ccm.runtime.pairmap import PairMap, get, put

_MAGNITUDE = 2**63 - 1


class Keeping(Scored):
    """The term of an aggregate for a row is numbered `terms_at[aggregate] + row`."""

    kept: PairMap  # by aggregate and key: the sum, or the heap's root plus 1
    kept_small: Ints  # the same for keys from 0 to `small_keys`, such as atoms, without hashing
    small_keys: int
    terms_at: Ints
    is_counted: Bytes
    term_key: Ints
    term_amount: Ints
    child: Ids
    sibling: Ids
    elder: Ids  # the sibling before, or else the parent


@inline
def ordered(value: float) -> int:
    """An integer that is ordered as the real is."""
    bits = as_bits(value + 0.0)
    return bits ^ _MAGNITUDE if bits < 0 else bits


@inline
def from_ordered(word: int) -> float:
    return as_real(word ^ _MAGNITUDE if word < 0 else word)


@inline
def kept_sum(m: Keeping, aggregate: int, key: int) -> int:
    if 0 <= key < m.small_keys:
        return int(m.kept_small[aggregate * m.small_keys + key])
    return get(m.kept, aggregate, key)


def _keep(m: Keeping, aggregate: int, key: int, value: int) -> None:
    if 0 <= key < m.small_keys:
        m.kept_small[aggregate * m.small_keys + key] = value
    else:
        put(m.kept, aggregate, key, value)


def kept_highest(m: Keeping, aggregate: int, key: int) -> int:
    root = kept_sum(m, aggregate, key) - 1
    return int(m.term_amount[root]) if root >= 0 else 0


def drop_term(m: Keeping, aggregate: int, row: int, is_heap: bool) -> None:
    term = m.terms_at[aggregate] + row
    if m.is_counted[term] != 0:
        m.is_counted[term] = 0
        key = m.term_key[term]
        held = kept_sum(m, aggregate, key)
        left = _without(m, held - 1, term) + 1 if is_heap else held - m.term_amount[term]
        _keep(m, aggregate, key, left)


def add_term(
    m: Keeping, aggregate: int, row: int, is_heap: bool, key: int, amount: int, site: int
) -> None:
    term = m.terms_at[aggregate] + row
    m.is_counted[term], m.term_key[term], m.term_amount[term] = 1, key, amount
    held = kept_sum(m, aggregate, key)
    if is_heap:
        m.child[term] = -1
        _keep(m, aggregate, key, _meld(m, held - 1, term) + 1)
    else:
        _keep(m, aggregate, key, whole(m, held + amount, site))


def _meld(m: Keeping, a: int, b: int) -> int:
    if a < 0 or b < 0:
        return max(a, b)
    if m.term_amount[a] < m.term_amount[b]:
        a, b = b, a
    if m.child[a] >= 0:
        m.elder[m.child[a]] = b
    m.sibling[b], m.elder[b] = m.child[a], a
    m.child[a] = b
    return a


def _meld_children(m: Keeping, term: int) -> int:
    first, paired, root = int(m.child[term]), -1, -1
    while first >= 0:
        second = int(m.sibling[first])
        following = int(m.sibling[second]) if second >= 0 else -1
        pair = _meld(m, first, second)
        m.sibling[pair] = paired
        first, paired = following, pair
    while paired >= 0:
        following = int(m.sibling[paired])
        root, paired = _meld(m, root, paired), following
    return root


def _without(m: Keeping, root: int, term: int) -> int:
    rest = _meld_children(m, term)
    if term == root:
        return rest
    elder, sibling = m.elder[term], m.sibling[term]
    if m.child[elder] == term:
        m.child[elder] = sibling
    else:
        m.sibling[elder] = sibling
    if sibling >= 0:
        m.elder[sibling] = elder
    return _meld(m, root, rest)
