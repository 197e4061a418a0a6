"""Builds working memory: every `load`, then the tables and the `memory` blocks."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ccm import limits
from ccm.errors import Error, Place, suggest
from ccm.formats.sheet import Sheet
from ccm.formats.sources import NODES, read_source
from ccm.language.analysis import is_closed, walk
from ccm.language.model import REAL, Action, Program, Query, Table
from ccm.memory import creation, importing
from ccm.memory.evaluator import Evaluator
from ccm.memory.keys import groups
from ccm.memory.rows import UNCHOSEN, mark_of
from ccm.memory.working import Recipe, TableRows, Working

ONLY_LOAD = ""
"""The key in `data` that stands for a program's one `load`."""


@dataclass(frozen=True)
class _Source:
    names: tuple[str, ...]
    source: Any
    encoding: str | None = None
    place: Place | None = None


def build(
    recipe: Recipe, folder: Path, data: Mapping[str, Any], encoding: str | None, seed: int
) -> Working:
    working = Working(recipe)
    populate(working, working.program, folder, data, encoding, np.random.default_rng(seed))
    return working


def populate(
    working: Working,
    program: Program,
    folder: Path,
    data: Mapping[str, Any],
    encoding: str | None,
    chance: np.random.Generator,
) -> None:
    """`program` holds the loads, entries and tables that are not in the memory yet."""
    loaded = {name for load in program.loads for name in load.names}
    # Data for a type that only `memory` makes takes the place of those entries.
    entries = [e for e in program.entries if e[1].relation in loaded or e[1].relation not in data]
    sheets = _read(working, _sources(program, folder, data), encoding)
    tables = {name: [sheet for n, sheet in sheets if n == name] for name in program.tables}
    for name, table in program.tables.items():
        if not _has_atoms(table):
            fill_table(working, table, tables[name])
    _check_domains(working)
    made = {action.relation for _, action in entries}
    waiting = _add_sheets(working, [s for s in sheets if s[0] in program.relations], made, chance)
    for query, action in entries:
        _fill_used_tables(working, tables, query, action)
        _make(working, query, action, chance)
    for job in waiting:
        job()
    for name, table in program.tables.items():
        if _has_atoms(table):
            fill_table(working, table, tables[name])
    _check_domains(working, closed=False)


def _has_atoms(table: Table) -> bool:
    return any(key.type.kind == "atom" for key in table.keys)


def _fill_used_tables(
    working: Working, sheets: dict[str, list[Sheet]], query: Query, action: Action
) -> None:
    bounds = [bound for pattern in query.patterns for bound in pattern.bounds]
    for node in walk(*bounds, *query.conditions, *(value for _, value in action.values)):
        if node.op == "table" and node.data not in working.tables:
            fill_table(working, working.program.tables[node.data], sheets[node.data])


def _sources(program: Program, folder: Path, data: Mapping[str, Any]) -> list[_Source]:
    sources = [
        _Source(load.names, folder / load.path.replace("\\", "/"), load.encoding, load.place)
        for load in program.loads
    ]
    known = [*program.relations, *program.tables]
    for name, given in data.items():
        if name == ONLY_LOAD and len(sources) != 1:
            raise Error(f"the program has {len(sources)} loads; say which with `--data NAME=PATH`")
        if name != ONLY_LOAD and name not in known:
            raise Error(f"the program has no type `{name}` to load{suggest(str(name), known)}")
        holding = [s for s in sources if name == ONLY_LOAD or name in s.names]
        names = holding[0].names if holding else (name,)
        if name != ONLY_LOAD and holding and not _can_replace(given, holding[0].source):
            names = (name,)
        at = sources.index(holding[0]) if holding else len(sources)
        rest = [replace(s, names=tuple(n for n in s.names if n not in names)) for s in sources]
        sources = [s for s in (*rest[:at], _Source(names, given), *rest[at:]) if s.names]
    return sources


def _can_replace(given: Any, original: Any) -> bool:
    """Whether it gives all the types of a `load`. One plain table cannot stand for a workbook."""
    if not isinstance(given, str | os.PathLike):
        return hasattr(given, "edges")
    plain = [str(path).lower().endswith((".csv", ".tsv")) for path in (given, original)]
    return plain != [True, False]


def _read(
    working: Working, sources: list[_Source], encoding: str | None
) -> list[tuple[str, Sheet]]:
    program = working.program
    listed = {name for source in sources for name in source.names}
    sheets = []
    for each in sources:
        wanted = [
            importing.wanted(program.relations.get(n) or program.tables[n]) for n in each.names
        ]
        try:
            found = read_source(each.source, wanted, each.encoding or encoding)
        except Error as problem:
            raise Error(problem.message, problem.place or each.place) from None
        if (nodes := found.pop(NODES, None)) is not None:
            start, end = next(
                program.relations[n].ends for n in found if program.relations[n].is_link
            )
            if (
                start == end
                and start not in listed
                and all(a.relation != start for _, a in program.entries)
            ):
                found[start] = nodes
        for name, sheet in found.items():
            working.notes += sheet.notes
            sheets.append((name, sheet))
    return sheets


def _add_sheets(
    working: Working, sheets: list[tuple[str, Sheet]], made: set[str], chance: np.random.Generator
) -> list[Any]:
    """Gives the steps that must wait for atoms which `memory` makes."""
    relations = working.program.relations
    atoms = [
        (n, s, importing.add_atoms(working, n, s)) for n, s in sheets if not relations[n].is_link
    ]
    links = [(relations[name], sheet) for name, sheet in sheets if relations[name].is_link]
    unsourced = (
        {n for n, r in relations.items() if not r.is_link and not len(working.rows[n])}
        - made
        - {name for name, _, _ in atoms}
    )
    for link, sheet in links:
        importing.add_named_ends(working, link, sheet, unsourced)
    for name in relations:
        if name in unsourced and (count := len(working.rows[name])):
            for missing in sorted(importing.wanted(relations[name]).required):
                cause = f"{name} needs a value for `{missing}`, which no link file gives"
                raise Error(f"{cause}; load {name} too", relations[name].place)
            atoms.append((name, Sheet("", {}, range(count)), np.arange(count)))
    steps: list[tuple[bool, Any]] = []
    for is_var in (False, True):
        for name, sheet, rows in atoms:
            for field in relations[name].declared:
                if field.is_var == is_var:
                    arguments = (working, sheet, [field], rows, chance)
                    steps.append(
                        (field.type.name in made, lambda a=arguments: importing.set_fields(*a))
                    )
    for link, sheet in links:
        late = any(field.type.name in made for field in link.fields.values())
        steps.append((late, lambda a=(working, link, sheet, chance): importing.add_links(*a)))
    for late, step in steps:
        if not late:
            step()
    return [step for late, step in steps if late]


def _check_domains(working: Working, closed: bool = True) -> None:
    evaluator = Evaluator(working)
    for name, domain, place in working.program.ranges:
        if domain.bounds and all(map(is_closed, domain.bounds)) == closed:
            if closed and any(
                n.op == "table" and n.data not in working.tables for n in walk(*domain.bounds)
            ):
                continue
            low, high = map(evaluator.scalar, domain.bounds)
            if high < low:
                raise Error(f"the domain {name} is empty: it runs from {low} to {high}", place)


def _make(working: Working, query: Query, action: Action, chance: np.random.Generator) -> None:
    evaluator, rows = Evaluator(working), working.rows[action.relation]
    frame = evaluator.all_matches(
        query, limit=limits.LINKS if rows.relation.is_link else limits.ATOMS
    )
    rows.check_room(frame.size)
    written = [x for p in query.patterns for x in (p.locals[1:] or p.locals)]
    if written and frame.size:
        frame = frame.take(np.lexsort([frame[local] for local in reversed(written)]))
    creation.draw(evaluator, action.draws, frame, chance)
    columns = {field.name: evaluator.value(value, frame) for field, value in action.values}
    drawn = {each.local for each in action.draws}
    for field, value in action.values:
        if (
            field.is_var
            and value.place == action.place
            and (value.args[-1:] or (value,))[0] in drawn
        ):
            columns[mark_of(field)] = np.full(frame.size, UNCHOSEN)

    def blame(row: int, name: str, cause: str) -> Error:
        value = next((value for field, value in action.values if field.name == name), None)
        return Error(f"`{name}`: {cause}", value.place if value is not None else action.place)

    count, names = frame.size, []
    if rows.relation.is_link:
        columns["from"], columns["to"] = rows.oriented(columns["from"], columns["to"])
        kept = creation.new_links(rows, columns, blame, [], "")
        count, columns = len(kept), {name: column[kept] for name, column in columns.items()}
    elif "name" in columns:
        of = next(value.type for field, value in action.values if field.name == "name")
        names = list(map(str, working.decode(of, columns["name"])))
        creation.check_names(rows, names, blame)
    else:
        names = rows.spare_names(count)
    rows.append(count, columns, names)
    creation.check_ranges(
        working, rows.relation.declared, np.arange(len(rows) - count, len(rows)), blame
    )


def fill_table(working: Working, table: Table, sheets: list[Sheet]) -> None:
    evaluator = Evaluator(working)
    types = [*(key.type for key in table.keys), table.type]
    written: list[list[Any]] = [[] for _ in types]
    for row in table.rows:
        for cell, of, column in zip(row, types, written, strict=True):
            try:
                column.append(
                    working.encode(of, cell.data) if of.kind == "atom" else evaluator.scalar(cell)
                )
            except ValueError as problem:
                raise Error(str(problem), cell.place) from None
    columns = [
        np.array(c, np.float64 if of == REAL else np.int64)
        for c, of in zip(written, types, strict=True)
    ]
    for sheet in sheets:
        fields = zip(columns, importing.wanted(table).fields, types, strict=True)
        try:
            columns = [
                np.append(c, importing.read_column(working, sheet, f, of, False)[0])
                for c, f, of in fields
            ]
        except Error as problem:
            is_real = (
                problem.message.startswith("column `value`") and "whole number" in problem.message
            )
            raise Error(
                problem.message + "; for reals, give the table `default 0.0`" * is_real,
                problem.place,
            ) from None
    count = len(columns[0])

    def blame(row: int, cause: str) -> Error:
        row %= count
        if row < len(table.rows):
            return Error(cause, table.rows[row][0].place)
        lines = [Place(sheet.file, int(line)) for sheet in sheets for line in sheet.lines]
        return Error(cause, lines[row - len(table.rows)])

    *keys, values = columns
    if table.symmetric:
        keys, values = [np.concatenate(keys), np.concatenate(keys[::-1])], np.tile(values, 2)
    first, group = groups(keys, len(values))
    for row in np.flatnonzero(values != values[first[group]])[:1]:
        raise blame(int(row), f"the table `{table.name}` gives these keys two values")
    working.tables[table.name] = TableRows.of([key[first] for key in keys], values[first])
