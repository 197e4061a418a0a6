"""Finding rows by tuples of integers."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ccm.memory.rows import Column

_DENSE_CELLS = 2**16
_DENSE_WASTE = 16


def codes(columns: Sequence[Column]) -> Column:
    """One integer a row, ordered as the rows are and equal where they are."""
    code, span = np.zeros(len(columns[0]), np.int64), 1
    for column in columns:
        if not len(column):
            break
        if column.dtype == np.float64 or int(column.max()) - int(column.min()) >= 2**31:
            column = np.unique(column, return_inverse=True)[1]
        low = int(column.min())
        width = int(column.max()) - low + 1
        if span * width >= 2**62:
            code, span = np.unique(code, return_inverse=True)[1], len(code)
        code, span = code * width + (column - low), span * width
    return code


def stable_order(keys: Column) -> Column:
    """Of keys from 0 up. Sorting values with their positions attached beats sorting positions."""
    bits = len(keys).bit_length()
    if int(keys.max(initial=0)) >> (62 - bits):
        return np.argsort(keys, kind="stable")
    return np.sort(keys << bits | np.arange(len(keys))) & ((1 << bits) - 1)


def groups(columns: Sequence[Column], size: int) -> tuple[Column, Column]:
    """The first row of each distinct tuple, in the tuples' order, and each row's group."""
    if not columns:
        return np.zeros(min(size, 1), np.int64), np.zeros(size, np.int64)
    code = codes(columns)
    order = stable_order(code)
    begins = np.ones(size, bool)
    begins[1:] = np.diff(code[order]) != 0
    group = np.empty(size, np.int64)
    group[order] = np.cumsum(begins) - 1
    return order[begins], group


def joint_codes(left: Sequence[Column], right: Sequence[Column]) -> tuple[Column, Column]:
    if len(left) == 1:
        return left[0], right[0]
    code = codes([np.concatenate(pair) for pair in zip(left, right, strict=True)])
    return code[: len(left[0])], code[len(left[0]) :]


def spread(counts: Column) -> tuple[Column, Column]:
    """For `counts[i]` items of each i: every item's i, and its number within that i."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]


class Lookup:
    """Distinct keys, each with a number. Dense keys get an array; others are searched."""

    def __init__(self, keys: Sequence[Column], numbers: Column) -> None:
        order = np.argsort(codes(keys))
        self.keys = [key[order].astype(np.int64) for key in keys]
        self.numbers = numbers[order].astype(np.int64)
        self.lows = [int(key.min()) if len(key) else 0 for key in self.keys]
        self.spans = [
            int(k.max()) - low + 1 if len(k) else 0
            for k, low in zip(self.keys, self.lows, strict=True)
        ]
        self.dense: Column | None = None
        if math.prod(self.spans) <= max(_DENSE_CELLS, _DENSE_WASTE * len(numbers)):
            self.dense = np.full(math.prod(self.spans), -1, np.int64)
            self.dense[self._positions(self.keys)[0]] = self.numbers

    def _positions(self, keys: Sequence[Column]) -> tuple[Column, Column]:
        position, inside = np.zeros(len(keys[0]), np.int64), np.ones(len(keys[0]), bool)
        for key, low, span in zip(keys, self.lows, self.spans, strict=True):
            offset = key.astype(np.int64, copy=False) - low
            inside &= (offset >= 0) & (offset < span)
            position = position * span + offset
        return position * inside, inside

    def find(self, keys: Sequence[Column]) -> Column:
        """Each key's number, or -1."""
        if not len(self.numbers):
            return np.full(len(keys[0]), -1)
        if self.dense is not None:
            position, inside = self._positions(keys)
            return np.where(inside, self.dense[position], -1)
        known, sought = joint_codes(self.keys, keys)
        at = np.minimum(np.searchsorted(known, sought), len(known) - 1)
        return np.where(known[at] == sought, self.numbers[at], -1)
