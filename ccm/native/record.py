"""The state that kernels work on: named scalars and flat arrays."""

from __future__ import annotations

import copy
import ctypes
import functools
import inspect
import operator
import struct
import sys
import typing
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Annotated, Any, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int64]
Ids = NDArray[np.int32]
Reals = NDArray[np.float64]
Bytes = NDArray[np.uint8]

_Member = TypeVar("_Member")
Own = Annotated[_Member, "own"]
"""Marks an array or record that searches write, and that each state of a problem has a copy of."""

DTYPES: dict[Any, Any] = {Ints: np.int64, Ids: np.int32, Reals: np.float64, Bytes: np.uint8}
SCALARS = (int, float, bool)
_NOTHING = ctypes.c_int64()


@dataclass(frozen=True)
class Member:
    name: str
    hint: Any
    word: int
    owner: str
    is_own: bool


class Record:
    """Subclasses annotate scalars, arrays and other records. Members start as zero or empty.

    Native code assumes that two members never share an array that a kernel writes.
    """

    def __init__(self, **values: Any) -> None:
        self._pinned: _Arrays | None = None
        for member in members(kind_of(self)).values():
            if member.hint in SCALARS:
                setattr(self, member.name, member.hint())
            elif member.hint in DTYPES:
                setattr(self, member.name, np.zeros(0, DTYPES[member.hint]))
            elif member.name not in values:
                setattr(self, member.name, member.hint())
        vars(self).update(values)

    def alias(self) -> Self:
        """A record with scalars of its own, sharing every array."""
        return copy.copy(self)

    def copy(self) -> Self:
        """Shares only the members that are not `Own`."""
        twin = self.alias()
        vars(twin).update((name, getattr(self, name).copy()) for name in _layout(kind_of(self)).own)
        return twin


def kind_of(record: Record) -> type:
    return type(record)


@functools.cache
def members(kind: type) -> dict[str, Member]:
    """Inherited members come first, so a subclass can stand in for its base."""
    found: dict[str, Member] = {}
    for owner in reversed(kind.__mro__):
        for name, text in inspect.get_annotations(owner).items():
            hint, is_own = _read_annotation(owner.__module__, text)
            found.setdefault(name, Member(name, hint, len(found), owner.__name__, is_own))
    return found


@functools.cache
def _read_annotation(module: str, annotation: Any) -> tuple[Any, bool]:
    """Members repeat a few annotations, and `typing.get_type_hints` would evaluate each anew."""
    hint = (
        eval(annotation, vars(sys.modules[module])) if isinstance(annotation, str) else annotation
    )
    is_own = typing.get_origin(hint) is Annotated
    return typing.get_args(hint)[0] if is_own else hint, is_own


class _Layout:
    def __init__(self, kind: type) -> None:
        every = list(members(kind).values())
        self.scalars = [m for m in every if m.hint in SCALARS]
        self.arrays = [m for m in every if m.hint in DTYPES]
        self.nested = [m for m in every if m.hint not in SCALARS and m.hint not in DTYPES]
        self.own = [m.name for m in every if m.is_own]
        self.scalar_names = [m.name for m in self.scalars]
        self.array_names = [m.name for m in self.arrays]
        self.array_words = np.array([m.word for m in self.arrays], np.int64)
        # A truth value is the low byte of its word.
        formats = {int: "q", float: "d", bool: "?7x"}
        self.packing = struct.Struct("<" + "".join(formats.get(m.hint, "8x") for m in every))


_layout = functools.cache(_Layout)


def _address(array: Any) -> int:
    """Through the buffer if it can be, which is several times faster than `array.ctypes`."""
    if not array.size:
        return ctypes.addressof(_NOTHING)
    if array.flags.writeable:
        return ctypes.addressof(ctypes.c_char.from_buffer(array))
    return int(array.ctypes.data)


class _Arrays:
    """A record's arrays with their addresses and views, kept while they are the same objects."""

    def __init__(self, layout: _Layout, arrays: list[Any], old: _Arrays | None) -> None:
        self.arrays = arrays
        self.views: dict[str, memoryview] = dict(old.views) if old else {}
        self.addresses: Ints = old.addresses.copy() if old else np.zeros(len(arrays), np.int64)
        for index, array in enumerate(arrays):
            if old is None or array is not old.arrays[index]:
                member = layout.arrays[index]
                if array.dtype != DTYPES[member.hint] or not array.flags.c_contiguous:
                    raise TypeError(f"{member.owner}.{member.name} has the wrong layout")
                self.views[member.name], self.addresses[index] = array.data, _address(array)

    @classmethod
    def of(cls, record: Record, layout: _Layout) -> _Arrays:
        arrays, known = list(map(vars(record).__getitem__, layout.array_names)), record._pinned
        if known is None or not all(map(operator.is_, arrays, known.arrays)):
            known = record._pinned = cls(layout, arrays, known)
        return known


class Packed:
    """A record as native code sees it: one machine word a member."""

    def __init__(self, record: Record) -> None:
        self.record = record
        self.layout = layout = _layout(kind_of(record))
        self.children = [Packed(getattr(record, member.name)) for member in layout.nested]
        scalars = layout.packing.pack(*map(vars(record).__getitem__, layout.scalar_names))
        self.buffer = np.frombuffer(bytearray(scalars), np.int64)
        self.arrays = _Arrays.of(record, layout)
        self.buffer[layout.array_words] = self.arrays.addresses
        for member, child in zip(layout.nested, self.children, strict=True):
            self.buffer[member.word] = child.argument
        self.argument: int = _address(self.buffer)

    def write_back(self) -> None:
        vars(self.record).update(
            zip(self.layout.scalar_names, self.layout.packing.unpack(self.buffer.data), strict=True)
        )
        for child in self.children:
            child.write_back()


class Viewed:
    """A record as CPython sees it. Memory views yield plain numbers, and faster than numpy."""

    def __init__(self, record: Record) -> None:
        self.record = record
        self.layout = layout = _layout(kind_of(record))
        self.children = [Viewed(getattr(record, member.name)) for member in layout.nested]
        # Through the packing, scalars become just what native code would be given.
        scalars = layout.packing.unpack(
            layout.packing.pack(*map(vars(record).__getitem__, layout.scalar_names))
        )
        self.argument = SimpleNamespace(**_Arrays.of(record, layout).views)
        vars(self.argument).update(zip(layout.scalar_names, scalars, strict=True))
        for member, child in zip(layout.nested, self.children, strict=True):
            setattr(self.argument, member.name, child.argument)

    def write_back(self) -> None:
        names = self.layout.scalar_names
        vars(self.record).update(
            zip(names, map(vars(self.argument).__getitem__, names), strict=True)
        )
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


def starts(counts: NDArray[Any] | list[int]) -> Ints:
    """Where each of these many items starts, and where the last ends."""
    return np.concatenate([[0], np.cumsum(counts, dtype=np.int64)])
