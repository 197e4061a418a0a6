"""Many matches at once: a column for each local."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from ccm.language.model import Expr
from ccm.memory.rows import Column, dtype_for

ORIGIN = -1
"""The column that says which row of an outer frame a match extends."""


@dataclass
class Frame:
    size: int = 1
    columns: dict[int, Column] = field(default_factory=dict)

    def __getitem__(self, local: Expr) -> Column:
        return self.columns[local.data]

    def __setitem__(self, local: Expr, column: Column) -> None:
        self.columns[local.data] = column

    @property
    def origin(self) -> Column:
        return self.columns[ORIGIN]

    def take(self, rows: Column) -> Frame:
        return Frame(len(rows), {key: column[rows] for key, column in self.columns.items()})

    def where(self, mask: Column) -> Frame:
        return self if mask.all() else self.take(np.flatnonzero(mask))

    def as_outer(self, needed: Iterable[Expr]) -> Frame:
        columns = {local.data: self[local] for local in needed}
        return Frame(self.size, columns | {ORIGIN: np.arange(self.size)})


def concatenate(frames: list[Frame], locals_: Iterable[Expr]) -> Frame:
    """`locals_` names the columns that an empty result must still have."""
    if len(frames) == 1:
        return frames[0]
    if not frames:
        columns = {x.data: np.zeros(0, dtype_for(x.type)) for x in locals_}
        return Frame(0, columns | {ORIGIN: np.zeros(0, np.int64)})
    joined = {key: np.concatenate([f.columns[key] for f in frames]) for key in frames[0].columns}
    return Frame(sum(frame.size for frame in frames), joined)
