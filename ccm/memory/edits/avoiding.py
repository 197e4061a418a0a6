"""A copy of a memory with one more `require`: to differ from each of some earlier states.

The `require` is written in SOOC over hidden atoms that hold those states, so every engine takes
it, and one more state compiles nothing anew.
"""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np

from ccm.language.analysis import roots_of, walk
from ccm.language.model import Field
from ccm.language.parser import Source
from ccm.memory.edits import editing
from ccm.memory.keys import groups, stable_order
from ccm.memory.meaning.likeness import Likeness
from ccm.memory.rows import PINNED, UNCHOSEN, Column, known_of, mark_of
from ccm.memory.working import TableRows, Working


def take_values(working: Working, state: Working) -> None:
    """Of all `var` fields, from a state with the same atoms."""
    for field in working.program.variables:
        if field.owner in state.rows:
            working.rows[field.owner][field.name][:] = state.rows[field.owner][field.name]


class Avoiding:
    """With a `likeness`, swapping what is alike is no difference."""

    def __init__(self, working: Working, least: int, likeness: Likeness | None) -> None:
        self.working, self.likeness = working.copy(), likeness
        self.fields = working.program.variables
        self.prefix = "_Avoid"
        while any(self.prefix in source.text for source in working.recipe.sources):
            self.prefix += "_"
        p, typed = self.prefix, working.atom_types if likeness else []
        lines = [f"atom {p} {{}}", *(f"table {p}Kind{x}({x}) default 0 {{}}" for x in typed)]
        lines += [f"atom {p}{at} {{ {self._facts(x)} }}" for at, x in enumerate(self.fields)]
        counts = " + ".join(self._count(f"{p}{at}", x) for at, x in enumerate(self.fields))
        lines.append(f"require {p}Apart({p}e: {p}) = {counts} >= {least}")
        sources = (*working.recipe.sources, Source("<alternatives>", "\n".join(lines)))
        recipe = replace(working.recipe, sources=sources)
        editing.redeclare(self.working, recipe, Path(), np.random.default_rng(0))
        for name, kinds in likeness.kinds.items() if likeness else ():
            if name in typed:
                self.working.tables[f"{p}Kind{name}"] = TableRows.of([np.arange(len(kinds))], kinds)

    def start_at(self, state: Working) -> None:
        """With nothing to stay near."""
        take_values(self.working, state)
        for field in self.working.program.variables:
            self.working.rows[field.owner][known_of(field)][:] = 0

    def forget_groups(self) -> None:
        """Groups are told apart by their members, so from nearby a search swaps only like ones."""
        for field in self.fields:
            rows = self.working.rows[field.owner]
            if self._measure(field) == "mates" and not rows.relation.sequence:
                marks = rows[mark_of(field)]
                marks[marks != PINNED] = UNCHOSEN  # the next run draws them

    def _measure(self, field: Field) -> str:
        relation = self.working.program.relations[field.owner]
        if relation.is_link:
            return "link"
        if self.likeness is None or field.owner.startswith("_"):
            return "each"
        if field.of_order:
            return "neighbours"
        if self.likeness.only_groups(field) and not field.type.name.startswith("_"):
            return "mates"
        return "kinds" if self.likeness.has_twins(field.owner) else "each"

    def _facts(self, field: Field) -> str:
        relation = self.working.program.relations[field.owner]
        one, two = relation.ends if relation.is_link else (field.owner, field.owner)
        of = f"{field.owner}?" if field.of_order else field.type
        return f"of: {self.prefix}, one: {one}, two: {two}, value: {of}, kind: int, times: int"

    def _count(self, was: str, field: Field) -> str:
        p, measure = self.prefix, self._measure(field)
        w, x, name = f"{p}w", f"{p}x", "previous" if field.of_order else field.name
        rows, own = f"{w}: {was}", f"{w}.of == {p}e"

        def same(a: str, b: str = f"{w}.value") -> str:
            may_lack = field.of_order or field.type.optional
            return f"({a} == {b}" + f" or {a} == none and {b} == none" * may_lack + ")"

        if measure == "kinds":
            kept = f"{p}Kind{field.owner}({x}) == {w}.kind and {same(f'{x}.{name}')}"
            lost = f"max(0, {w}.times - count({x}: {field.owner} where {kept}))"
            return f"sum({lost} for {rows} where {own})"
        kept = same(f"{w}.one.{name}")
        if measure == "link":
            rows, kept = f"{rows}, {x}: {field.owner}({w}.one, {w}.two)", same(f"{x}.{name}")
        elif measure == "mates":
            kept = same(f"{w}.one.{name}", f"{w}.two.{name}")
            if field.type.kind == "atom":
                kept += f" and ({p}Kind{field.type.name}({w}.one.{name}) ?? -1) == {w}.kind"
        elif measure == "neighbours":  # a route driven backwards, or begun elsewhere, is no other
            ends = (("previous", "last"), ("next", "first"))
            closing = f" ?? {w}.one." if self._is_round(field) else ""
            sides = (f"({w}.one.{side}{closing and closing + end})" for side, end in ends)
            kept = " or ".join(map(same, sides))
        return f"count({rows} where {own} and not ({kept}))"

    def _is_round(self, field: Field) -> bool:
        program = self.working.program
        own = replace(program, constraints=[c for c in program.constraints if c.name[0] != "_"])
        ends = [program.relations[field.owner].computed[name] for name in ("first", "last")]
        return any(node.data in ends for node in walk(*roots_of(own)) if node.op == "field")

    def avoid(self, state: Working) -> None:
        earlier = self.working.rows[self.prefix]
        earlier.append(1, {}, earlier.spare_names(1))
        for at, field in enumerate(self.fields):
            columns, rows = self._columns(state, field), self.working.rows[f"{self.prefix}{at}"]
            count = len(columns["value"])
            rows.append(count, columns | {"of": len(earlier) - 1}, rows.spare_names(count))

    def _columns(self, state: Working, field: Field) -> dict[str, Column]:
        rows, measure = state.rows[field.owner], self._measure(field)
        every, computed = np.arange(len(rows)), rows.relation.computed
        values = state.column(computed["previous"] if field.of_order else field)
        if measure == "link":
            return {"one": rows["from"], "two": rows["to"], "value": values}
        if measure == "neighbours" and self._is_round(field):
            values = np.where(values < 0, state.column(computed["last"]), values)
        if measure == "kinds" and self.likeness:
            kinds = self.likeness.kinds[field.owner]
            first, group = groups([kinds, values], len(rows))
            return {"value": values[first], "kind": kinds[first], "times": np.bincount(group)}
        if measure == "mates" and self.likeness:
            first, group = groups([values], len(rows))
            order, mate = stable_order(group), first[group]
            is_inner = group[order[1:]] == group[order[:-1]]
            mate[order[:-1][is_inner]] = order[1:][is_inner]  # each has the next of its group
            kinds = self.likeness.value_kinds(field, values)
            return {"one": every, "two": mate, "value": values, "kind": kinds}
        return {"one": every, "value": values}
