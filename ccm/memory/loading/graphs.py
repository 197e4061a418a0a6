"""A graph given for a link type: which way its edges run, and the atoms that its nodes are."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ccm.errors import Error, Place
from ccm.formats import cells
from ccm.formats.objects import from_records
from ccm.formats.sheet import Sheet
from ccm.language.model import Relation
from ccm.memory.loading import creation, importing
from ccm.memory.rows import CHOSEN, mark_of
from ccm.memory.working import Working


def oriented(working: Working, link: Relation, sheet: Sheet) -> Sheet:
    """An undirected edge is a link each way round or, between two types, the way that they say."""
    if not sheet.is_undirected or not link.directed or not len(sheet):
        return sheet
    starts, ends = (list(map(cells.to_text, sheet.columns[end])) for end in ("from", "to"))
    if link.ends[0] == link.ends[1]:
        sheet, starts, ends = sheet.take([*range(len(sheet))] * 2), starts + ends, ends + starts
    else:
        sides = _sides(working, link, sheet)
        for row, (a, b) in enumerate(zip(starts, ends, strict=True)):
            if sides[a] == sides[b]:
                cause = f"cannot tell which of `{a}` and `{b}` is the {link.ends[0]}"
                raise Error(f"{cause}; give a directed graph", Place(sheet.file, row + 1))
            starts[row], ends[row] = (a, b) if sides[a] < sides[b] else (b, a)
    return replace(sheet, columns=sheet.columns | {"from": starts, "to": ends}, is_undirected=False)


def _sides(working: Working, link: Relation, sheet: Sheet) -> dict[str, int]:
    """Lower for the link's first type: by the atoms known, else by NetworkX's `bipartite`."""
    first, second = (working.rows[kind].index for kind in link.ends)
    sides = {}
    for node in sheet.nodes or ():
        name = cells.to_text(node["name"])
        marked = {0: -1, 1: 1}.get(node.get("bipartite"), 0)  # type: ignore[arg-type]
        sides[name] = (name in second) - (name in first) if first or second else marked
    return sides


def nodes_of(working: Working, link: Relation, sheet: Sheet, kind: str) -> list[dict[Any, Any]]:
    """Those that are atoms of this type."""
    if link.ends[0] == link.ends[1]:
        return sheet.nodes or []
    end, sides = link.ends.index(kind), _sides(working, link, sheet)
    linked = set(map(cells.to_text, oriented(working, link, sheet).columns[("from", "to")[end]]))
    return [
        node
        for node in sheet.nodes or ()
        if (name := cells.to_text(node["name"])) in linked or sides[name] == 2 * end - 1
    ]


def take_attributes(
    working: Working, link: Relation, sheet: Sheet, kind: str, stated: set[str]
) -> None:
    """For atoms that have another source. Where that has `stated` a field, it stands."""
    atoms = working.rows[kind]
    nodes = [
        n for n in nodes_of(working, link, sheet, kind) if cells.to_text(n["name"]) in atoms.index
    ]
    own = from_records(
        sheet.file, nodes, replace(importing.wanted(atoms.relation), required=frozenset())
    )
    rows = np.array([atoms.index[cells.to_text(node["name"])] for node in nodes], np.int64)
    for field in (f for f in atoms.relation.declared if f.name in own.columns):
        values, empty = importing.read_column(working, own, field.name, field.type, True)
        if field.name not in stated:
            atoms[field.name][rows[~empty]] = values[~empty]
            if field.is_var:
                atoms[mark_of(field)][rows[~empty]] = CHOSEN
            creation.check_ranges(working, [field], rows, own.error)
        elif (atoms[field.name][rows] != values)[~empty].any():
            cause = f"the nodes' `{field.name}` differs from the data for {kind}, which stands"
            working.notes.append(f"{sheet.file}: {cause}")
