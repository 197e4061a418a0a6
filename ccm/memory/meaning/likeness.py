"""Atoms and values that nothing tells apart, and how far two states differ beyond swapping them.

It only keeps alternatives from being dull, so a rare false likeness does no harm.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ccm.language.analysis import query_parts, walk
from ccm.language.model import Expr, Field
from ccm.memory.keys import groups
from ccm.memory.rows import PINNED, Column, is_none, mark_of
from ccm.memory.working import Working

_ODD = np.uint64(0x9E3779B97F4A7C15)


def hashed(*columns: Column) -> NDArray[np.uint64]:
    mixed = np.ones(len(columns[0]), np.uint64)
    for column in columns:
        words = column.view(np.uint64) if column.dtype == np.float64 else column.astype(np.uint64)
        mixed = (mixed + words) * _ODD
        mixed ^= mixed >> np.uint64(29)
    return mixed


class Likeness:
    def __init__(self, working: Working) -> None:
        program = working.program
        roots = [x for c in program.constraints for x in (c.value, c.weight, *query_parts(c.query))]
        formulas = [field.formula for field in program.computed if field.formula]
        self._nodes = list(walk(*roots, *formulas))
        self.kinds = {name: self._kinds_of(working, name) for name in working.rows}

    def _kinds_of(self, working: Working, name: str) -> Column:
        rows = working.rows[name]
        each_its_own, relation = np.arange(len(rows)), rows.relation
        if relation.is_link or any(x.data is relation.fields["name"] for x in self._nodes):
            return each_its_own
        mentions = np.zeros(len(rows), np.uint64)
        for number, (types, columns) in enumerate(_facts(working)):
            for at in (at for at, each in enumerate(types) if each == name):
                others = [np.full(len(columns[at]), number), *columns[:at], *columns[at + 1 :]]
                is_there = columns[at] >= 0
                np.add.at(mentions, columns[at][is_there], hashed(*others)[is_there])
        own = [
            np.where(rows[mark_of(x)] == PINNED, each_its_own, -1) if x.is_var else rows[x.name]
            for x in relation.declared
        ]
        return groups([hashed(mentions, *own).view(np.int64)], len(rows))[1]

    def has_twins(self, name: str) -> bool:
        return len(np.unique(self.kinds[name])) < len(self.kinds[name])

    def only_groups(self, field: Field) -> bool:
        """Whether some of its values only say who is together, as colours and like trucks do."""
        if field.type.kind == "atom":
            return self.has_twins(field.type.name)

        def is_read(expr: Expr) -> bool:
            return expr.op == "field" and expr.data is field

        pairs = sum(x.op in ("==", "!=") and all(map(is_read, x.args)) for x in self._nodes)
        return 0 < 2 * pairs == sum(map(is_read, self._nodes))

    def value_kinds(self, field: Field, values: Column) -> Column:
        """Of a field that only groups; -1 for `none`."""
        if field.type.kind != "atom":
            return -is_none(field.type, values).astype(np.int64)
        return np.asarray(np.append(self.kinds[field.type.name], -1)[values])

    def distance(self, one: Working, other: Working) -> int:
        """In fields."""
        total = 0
        for field in one.program.variables:
            ours, theirs = (self._signatures(state, field) for state in (one, other))
            _, group = np.unique(np.concatenate([ours, theirs]), return_inverse=True)
            surplus = np.bincount(group, np.repeat([1, -1], len(ours)))
            total += int(surplus[surplus > 0].sum())
        return total

    def _signatures(self, state: Working, field: Field) -> NDArray[np.uint64]:
        kinds, relation = self.kinds[field.owner], state.program.relations[field.owner]
        if field.of_order:
            return hashed(kinds, np.append(kinds, -1)[state.column(relation.computed["previous"])])
        values = state.column(field)
        if not self.only_groups(field):
            return hashed(kinds, values)
        group, company = groups([values], len(values))[1], np.zeros(len(values), np.uint64)
        np.add.at(company, group, hashed(kinds))
        return hashed(kinds, self.value_kinds(field, values), company[group])


def _facts(working: Working) -> list[tuple[list[str], list[Column]]]:
    """Of each type and table: the names of its columns' types, and the columns."""
    found = []
    for rows in working.rows.values():
        own = [x for x in rows.relation.fields.values() if x.name in rows.stored and not x.is_var]
        found.append(([x.type.name for x in own], [rows[x.name] for x in own]))
    for name, table in working.program.tables.items():
        given = working.tables[name]
        found.append(([key.type.name for key in table.keys], [*given.keys, given.values]))
    return found
