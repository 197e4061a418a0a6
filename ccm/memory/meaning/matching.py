"""Every match of a query, in pieces of bounded size."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from ccm import limits
from ccm.errors import Error
from ccm.language.model import Pattern, Query
from ccm.language.planner import Join, plan
from ccm.memory.keys import joint_codes, spread
from ccm.memory.meaning.frame import Frame
from ccm.memory.rows import Column

if TYPE_CHECKING:
    from ccm.memory.meaning.evaluator import Evaluator

_PIECE = 2**20


class Matcher:
    """`only` confines one pattern to some rows of its relation."""

    def __init__(
        self, evaluator: Evaluator, query: Query, only: tuple[Pattern, Column] | None = None
    ) -> None:
        self.evaluator = evaluator
        self.query = query
        self.steps = plan(query)
        self.only = only
        self.tried = 0.0

    def matches(self, frame: Frame, step: int = 0) -> Iterator[Frame]:
        for index in range(step, len(self.steps)):
            if frame.size == 0:
                return
            current = self.steps[index]
            if isinstance(current, Join):
                for piece in self.join(frame, current):
                    yield from self.matches(piece, index + 1)
                return
            frame = frame.where(self.evaluator.value(current, frame))
        if frame.size:
            yield frame

    def join(self, outer: Frame, join: Join) -> Iterator[Frame]:
        pattern, value = join.pattern, self.evaluator.value
        local = pattern.locals[0]
        fixed = next((known for key, known in join.keys if key == local), None)
        if pattern.bounds:
            low, high = (value(bound, outer).astype(np.int64) for bound in pattern.bounds)
            if fixed is not None:
                only = value(fixed, outer).astype(np.int64)
                low, high = np.maximum(low, only), np.minimum(high, only)
            for piece, numbers in self.pieces(outer, low, np.maximum(high - low + 1, 0)):
                piece[local] = numbers
                yield piece
            return
        inner = self.candidates(pattern)
        if not join.keys and outer.size == 1 and not outer.columns:
            self.count(inner.size)
            yield inner
            return
        starts, counts = np.zeros(outer.size, np.int64), np.full(outer.size, inner.size)
        if join.keys and inner.size:
            keys, sought = joint_codes(
                [value(key, inner) for key, _ in join.keys],
                [value(known, outer) for _, known in join.keys],
            )
            order = np.argsort(keys) if outer.size > 1 else np.flatnonzero(keys == sought[0])
            inner, keys = inner.take(order), keys[order]
            starts = np.searchsorted(keys, sought)
            counts = np.searchsorted(keys, sought, "right") - starts
        for piece, rows in self.pieces(outer, starts, counts):
            piece.columns |= inner.take(rows).columns
            yield piece

    def candidates(self, pattern: Pattern) -> Frame:
        rows = self.evaluator.working.rows[pattern.locals[0].type.name]
        confined = self.only is not None and self.only[0] == pattern
        columns = [self.only[1] if self.only and confined else np.arange(len(rows))]
        if rows.relation.is_link:
            columns += [rows[end][columns[0]] if confined else rows[end] for end in ("from", "to")]
        if pattern.either_way:
            row, start, end = columns
            columns = [np.concatenate(pair) for pair in ((row, row), (start, end), (end, start))]
        return Frame(
            len(columns[0]), {x.data: c for x, c in zip(pattern.locals, columns, strict=True)}
        )

    def count(self, candidates: float) -> None:
        self.tried += candidates
        if self.tried > limits.CANDIDATES:
            cause = (
                f"these patterns have more than {limits.CANDIDATES:,} combinations; "
                "narrow them with a link or an equality"
            )
            raise Error(cause, self.query.place)

    def pieces(
        self, outer: Frame, starts: Column, counts: Column
    ) -> Iterator[tuple[Frame, Column]]:
        """Each outer row with each number from its start on."""
        self.count(float(counts.sum(dtype=np.float64)))
        ends = np.cumsum(counts)
        for low in range(0, int(ends[-1]), _PIECE):
            first, last = np.searchsorted(ends, [low, low + _PIECE - 1], "right")
            rows = slice(int(first), int(last) + 1)
            begins = ends[rows] - counts[rows]
            skipped = np.maximum(low - begins, 0)
            owner, offset = spread(np.minimum(ends[rows], low + _PIECE) - begins - skipped)
            yield outer.take(owner + first), (starts[rows] + skipped)[owner] + offset
