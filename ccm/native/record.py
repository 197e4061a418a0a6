"""The state that kernels work on: named scalars and flat arrays."""

from __future__ import annotations

import copy
import functools
import struct
import typing
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int64]
Ids = NDArray[np.int32]
Reals = NDArray[np.float64]
Bytes = NDArray[np.uint8]

DTYPES: dict[Any, Any] = {Ints: np.int64, Ids: np.int32, Reals: np.float64, Bytes: np.uint8}
SCALARS = (int, float, bool)


@dataclass(frozen=True)
class Member:
    name: str
    hint: Any
    word: int
    owner: str


class Record:
    """Subclasses annotate scalars, arrays and other records. Members start as zero or empty.

    Native code assumes that two members never share an array that a kernel writes.
    """

    def __init__(self, **values: Any) -> None:
        self._addresses: dict[str, tuple[Any, int]] = {}
        for member in members(type(self)).values():
            if member.hint in SCALARS:
                setattr(self, member.name, member.hint())
            elif member.hint in DTYPES:
                setattr(self, member.name, np.zeros(0, DTYPES[member.hint]))
        vars(self).update(values)

    def fork(self, *private: str) -> Self:
        """A record with scalars of its own, sharing every array but those named."""
        twin = copy.copy(self)
        twin._addresses = {}
        for name in private:
            setattr(twin, name, getattr(self, name).copy())
        return twin

    def address(self, member: Member) -> int:
        array = getattr(self, member.name)
        known = self._addresses.get(member.name)
        if known is None or known[0] is not array:
            if array.dtype != DTYPES[member.hint] or not array.flags.c_contiguous:
                raise TypeError(f"{member.owner}.{member.name} has the wrong layout")
            known = self._addresses[member.name] = (array, array.ctypes.data)
        return known[1]


@functools.cache
def members(kind: type) -> dict[str, Member]:
    """Inherited members come first, so a subclass can stand in for its base."""
    hints = typing.get_type_hints(kind)
    found: dict[str, Member] = {}
    for owner in reversed(kind.__mro__):
        for name in getattr(owner, "__annotations__", {}):
            found.setdefault(name, Member(name, hints[name], len(found), owner.__name__))
    return found


@functools.cache
def _layout(kind: type) -> tuple[struct.Struct, list[Member], list[Member], list[Member]]:
    every = list(members(kind).values())
    scalars = [m for m in every if m.hint in SCALARS]
    arrays = [m for m in every if m.hint in DTYPES]
    nested = [m for m in every if m.hint not in SCALARS and m.hint not in DTYPES]
    packing = struct.Struct("".join("d" if m.hint is float else "q" for m in every))
    return packing, scalars, arrays, nested


class Packed:
    """A record as native code sees it: one machine word a member."""

    def __init__(self, record: Record) -> None:
        self.record = record
        self.packing, self.scalars, arrays, nested = _layout(type(record))
        self.children = [Packed(getattr(record, member.name)) for member in nested]
        words: list[Any] = [0] * len(members(type(record)))
        for member in self.scalars:
            words[member.word] = member.hint(getattr(record, member.name))
        for member in arrays:
            words[member.word] = record.address(member)
        for member, child in zip(nested, self.children, strict=True):
            words[member.word] = child.argument
        self.buffer = np.frombuffer(bytearray(self.packing.pack(*words)), np.int64)
        self.argument: int = self.buffer.ctypes.data

    def write_back(self) -> None:
        words = self.packing.unpack(self.buffer.data)
        for member in self.scalars:
            setattr(self.record, member.name, member.hint(words[member.word]))
        for child in self.children:
            child.write_back()


class Viewed:
    """A record as CPython sees it. Memory views yield plain numbers, and faster than numpy."""

    def __init__(self, record: Record) -> None:
        self.record = record
        _, self.scalars, arrays, nested = _layout(type(record))
        self.children = [Viewed(getattr(record, member.name)) for member in nested]
        values = {m.name: m.hint(getattr(record, m.name)) for m in self.scalars}
        for member in arrays:
            record.address(member)
            values[member.name] = getattr(record, member.name).data
        values |= {m.name: child.argument for m, child in zip(nested, self.children, strict=True)}
        self.argument = SimpleNamespace(**values)

    def write_back(self) -> None:
        for member in self.scalars:
            setattr(self.record, member.name, getattr(self.argument, member.name))
        for child in self.children:
            child.write_back()


def ints(size: int, fill: int = 0) -> Ints:
    return np.full(size, fill, np.int64) if fill else np.zeros(size, np.int64)


def ids(size: int, fill: int = 0) -> Ids:
    return np.full(size, fill, np.int32) if fill else np.zeros(size, np.int32)


def reals(size: int, fill: float = 0.0) -> Reals:
    return np.full(size, fill, np.float64) if fill else np.zeros(size, np.float64)


def flags(size: int, fill: int = 0) -> Bytes:
    return np.full(size, fill, np.uint8) if fill else np.zeros(size, np.uint8)
