"""Finds where facts lay the atoms of a type out in lines, as people by days do."""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np

from ccm.language.analysis import query_parts, walk
from ccm.language.model import Field
from ccm.memory.keys import groups
from ccm.memory.rows import Column
from ccm.memory.working import Working

_MOST_FACTS = 5  # that are tried together
_MOST_LAYOUTS = 3
_SHORTEST_LINE = 4
_FULLNESS = 0.6  # of the grid; sparser lines have too little in common


@dataclass(frozen=True)
class Layout:
    """`rows` has an atom's row, or -1, for each line and position."""

    across: tuple[Field, ...]
    along: tuple[Field, ...]
    rows: Column

    @property
    def title(self) -> str:
        along = f"along {' and '.join(field.name for field in self.along)}"
        return along + "".join(f" for each {field.name}" for field in self.across)


def layouts_of(working: Working, kind: str) -> list[Layout]:
    """By the fewest facts that tell all atoms apart, among those that constraints read."""
    roots = [x for c in working.program.constraints for x in (c.value, *query_parts(c.query))]
    read = {node.data for node in walk(*roots) if node.op == "field"}
    rows = working.rows[kind]
    ends = [rows.relation.fields[end] for end in ("from", "to")] if rows.relation.is_link else []
    facts = [
        field
        for field in rows.relation.declared
        if field in read and not field.is_var and field.type.kind not in ("real", "bool")
        if field not in ends
    ]
    facts = [*ends, *sorted(facts, key=lambda field: not field.type.is_time)][:_MOST_FACTS]
    for size in (1, 2, 3) if len(rows) >= _SHORTEST_LINE else ():
        found = [
            layout
            for chosen in itertools.combinations(facts, size)
            if len(groups([rows[field.name] for field in chosen], len(rows))[0]) == len(rows)
            for across in ([()] if size == 1 else itertools.combinations(chosen, 1))
            if (layout := _laid_out(working, across, tuple(f for f in chosen if f not in across)))
        ]
        ordered = [each for each in found if all(f.type.is_signed for f in each.along)]
        if found:
            return (ordered or found * (size > 1))[:_MOST_LAYOUTS]
    return []


def _laid_out(
    working: Working, across: tuple[Field, ...], along: tuple[Field, ...]
) -> Layout | None:
    size = len(working.rows[along[0].owner])
    line, position = (_ranks([working.column(f) for f in part], size) for part in (across, along))
    shape = int(line.max()) + 1, int(position.max()) + 1
    if shape[1] < _SHORTEST_LINE or size < _FULLNESS * shape[0] * shape[1]:
        return None
    grid = np.full(shape, -1)
    grid[line, position] = np.arange(size)
    return Layout(across, along, grid)


def _ranks(columns: list[Column], size: int) -> Column:
    rank = np.zeros(size, np.int64)
    for column in columns:
        rank = np.unique(
            rank * size + np.unique(column, return_inverse=True)[1], return_inverse=True
        )[1]
    return rank
