"""Weighted constraint problems in toulbar2's text format, as a program and its data."""

from __future__ import annotations

import itertools
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ccm import limits
from ccm.errors import Error, Place
from ccm.formats.sheet import Sheet
from ccm.formats.text import read_text
from ccm.native.record import Ints

_LARGEST_ARITY = 200
_SHARES_DEFAULT = 3  # up to this arity, a reused function brings its default cost too


@dataclass
class _Function:
    scope: list[int]
    default: int
    table: int


class _Words:
    """The numbers after the problem's name, up to the first word that is none."""

    def __init__(self, file: str, text: str) -> None:
        self.file = file
        self.text = re.sub(r"(?m)^[ \t]*#.*", "", text) if "#" in text else text
        body = self.text[named.end() :] if (named := re.match(r"\s*\S+", self.text)) else ""
        stray = re.search(r"[^-0-9\s]|-(?![0-9])|[0-9]-", body)
        cut = (
            max(body.rfind(space, 0, stray.start()) for space in " \t\n") + 1
            if stray
            else len(body)
        )
        self.stray = body[cut:].split(maxsplit=1)[0][:40] if stray else None
        digits = " ".join(body[:cut].split()) if not body.isascii() else body[:cut]
        self.numbers = (
            np.fromstring(digits, np.int64, sep=" ") if digits.strip() else np.zeros(0, np.int64)
        )
        self.at = 0

    def error(self, cause: str, at: int | None = None) -> Error:
        index = self.at if at is None else at + 1
        word = next(itertools.islice(re.finditer(r"\S+", self.text), index, None), None)
        return Error(
            cause, Place(self.file, self.text.count("\n", 0, word.start() if word else 0) + 1)
        )

    def take(self, count: int) -> Ints:
        if self.at + count > len(self.numbers):
            if self.stray:
                raise self.error(f"expected a whole number, not `{self.stray}`", len(self.numbers))
            raise self.error("the file ends too early; is it cut off?", len(self.numbers) - 1)
        self.at += count
        return self.numbers[self.at - count : self.at]

    def one(self) -> int:
        return int(self.take(1)[0])


def read_wcsp(path: Path) -> tuple[str, dict[str, Sheet], int]:
    """The program's text, its data, and the bound that a solution's total must stay below."""
    words = _Words(str(path), read_text(path, []))
    variables, _, count, bound = words.take(4).tolist()
    if not (0 <= variables <= limits.ATOMS and 0 <= count <= limits.ATOMS):
        raise words.error(f"there may be up to {limits.ATOMS:,} variables and as many functions")
    bound = min(bound, limits.INT // 2)
    sizes = words.take(variables)
    if (sizes < 0).any():
        raise words.error("interval domains (a negative size) are not supported")
    if (sizes == 0).any():
        raise words.error(f"the domain of x{np.argmin(sizes)} is empty")
    tables: list[Ints] = []
    known: dict[bytes, int] = {}
    stored: list[_Function] = []
    functions: dict[int, list[_Function]] = {}
    for _ in range(count):
        arity = words.one()
        if abs(arity) > _LARGEST_ARITY:
            raise words.error(f"a function may have {_LARGEST_ARITY} variables")
        scope = words.take(abs(arity))
        if ((scope < 0) | (scope >= variables)).any():
            raise words.error(f"variables are numbered from 0 to {variables - 1}")
        default = words.one()
        if default == -1 and words.at == len(words.numbers) and words.stray:
            raise words.error(f"cost functions of the kind `{words.stray}` are not supported")
        listed = words.one()
        if listed >= 0:
            rows = _read_rows(words, listed, sizes[scope], bound)
            table = known.setdefault(repr(rows.shape).encode() + rows.tobytes(), len(tables))
            tables += [rows] if table == len(tables) else []
        elif -listed > len(stored) or len(stored[-listed - 1].scope) != len(scope):
            raise words.error(f"no stored function number {-listed} has this many variables")
        else:
            reused = stored[-listed - 1]
            table, default = (
                reused.table,
                reused.default if len(scope) <= _SHARES_DEFAULT else default,
            )
        if default < 0:
            raise words.error("a cost cannot be negative")
        function = _Function(scope.tolist(), min(default, bound), table)
        # toulbar2 passes over a wide function that is 0 everywhere, and gives it no number.
        is_void = len(scope) > _SHARES_DEFAULT and not default and not len(tables[table])
        stored += [function] if arity < 0 and not is_void else []
        functions.setdefault(len(scope), []).append(function)
    if words.at < len(words.numbers) or words.stray:
        raise words.error(f"more follows than the {count:,} functions announced", words.at)
    return *_as_program(words.file, sizes, functions, tables, bound), bound


def _read_rows(words: _Words, listed: int, sizes: Ints, bound: int) -> Ints:
    start, width = words.at, len(sizes) + 1
    rows = words.take(listed * width).reshape(listed, width).copy()
    wrong = rows < 0
    wrong[:, :-1] |= rows[:, :-1] >= sizes
    for at in np.flatnonzero(wrong)[:1]:
        cause = (
            "a cost cannot be negative"
            if at % width == width - 1
            else "this value is outside its domain"
        )
        raise words.error(cause, start + int(at))
    rows[:, -1] = np.minimum(rows[:, -1], bound)
    # Of two rows for the same values, the later counts.
    backwards = rows[::-1]
    return backwards[np.unique(backwards[:, :-1], axis=0, return_index=True)[1]]


def _as_program(
    file: str, sizes: Ints, functions: dict[int, list[_Function]], tables: list[Ints], bound: int
) -> tuple[str, dict[str, Sheet]]:
    """Types and fields that start with `_` stay out of results."""
    lines = [
        f"param _bound = {bound}",
        "atom Variable { _size: int, var value: 0.._size - 1 }",
        "goal cost",
    ]
    names = [f"x{index}" for index in range(len(sizes))]
    sheets = {"Variable": Sheet(file, {"name": names, "_size": sizes}, [0] * len(sizes))}
    for arity, group in sorted(functions.items()):
        kind, table, ends = f"_Arity{arity}", f"_rows{arity}", [f"x{i}" for i in range(arity)]
        keys = ", ".join(["f.rows", *(f"f.{end}.value" for end in ends)])
        scope, listed = ", ".join(f"{end}: Variable" for end in ends), f"{table}({keys})"
        lines += [
            f"atom {kind} {{ rows: int, otherwise: int, {scope} }}",
            f"table {table}({', '.join(['int'] * (arity + 1))}) default -1 {{}}",
            f"def cost{arity}(f) = max(0, {listed}) if {listed} >= 0 else f.otherwise",
            f"cost arity{arity}(f: {kind}) = cost{arity}(f) * (cost{arity}(f) < _bound)",
        ]
        if any(f.default >= bound or (tables[f.table][:, -1] >= bound).any() for f in group):
            lines.append(f"require allowed{arity}(f: {kind}) = cost{arity}(f) < _bound")
        columns: dict[str, object] = {
            "name": [f"f{n}({', '.join(names[v] for v in f.scope)})" for n, f in enumerate(group)],
            "rows": [f.table for f in group],
            "otherwise": [f.default for f in group],
        }
        columns |= {end: [names[f.scope[i]] for f in group] for i, end in enumerate(ends)}
        sheets[kind] = Sheet(file, columns, [0] * len(group))
        used = sorted({f.table for f in group})
        rows = np.concatenate([np.insert(tables[t], 0, t, axis=1) for t in used])
        headings = [*(f"key{i + 1}" for i in range(arity + 1)), "value"]
        sheets[table] = Sheet(
            file, dict(zip(headings, rows.T, strict=True)), np.zeros(len(rows), int)
        )
    return "\n".join(lines), sheets
