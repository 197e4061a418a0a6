"""Chooses the reader for a path, and reads Python objects as if they were files."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from ccm.errors import Error, Place
from ccm.formats.ctt import read_ctt
from ccm.formats.delimited import read_delimited
from ccm.formats.dimacs import read_dimacs
from ccm.formats.grid import sheet_from_rows
from ccm.formats.sheet import Sheet, Wanted, heading
from ccm.formats.text import kind_of

ENDS = ("from", "to")
NODES = "#nodes"
"""The key of a graph's nodes, which belong to whatever type its edges join."""


def read_source(source: Any, wanted: Sequence[Wanted], encoding: str | None) -> dict[str, Sheet]:
    if isinstance(source, Sheet):
        return {wanted[0].name: source}
    if not isinstance(source, str | os.PathLike):
        return {name: s for each in wanted for name, s in _read_object(source, each).items()}
    path = Path(source)
    kind, links = kind_of(path), [each for each in wanted if each.fields[:2] == ENDS]
    if kind in (".csv", ".tsv", ".txt", ".tab"):
        return {each.name: read_delimited(path, each, encoding) for each in _own(wanted, links)}
    if kind in (".xlsx", ".xlsm"):
        from ccm.formats.workbook import read_workbook  # openpyxl is slow to import

        return read_workbook(path, wanted)
    if kind == ".col" and len(links) == 1:
        return {links[0].name: read_dimacs(path)}
    if kind == ".col":
        raise Error("a DIMACS graph gives one link type", Place(str(path)))
    if kind == ".ctt":
        sheets = read_ctt(path, encoding)
        for each in wanted:
            if each.name not in sheets:
                raise Error(
                    f"a .ctt file gives {', '.join(sheets)}; not {each.name}", Place(str(path))
                )
        return {each.name: sheets[each.name] for each in wanted}
    raise Error(
        "cannot tell this file's format; use .csv, .tsv, .xlsx, .col or .ctt", Place(str(path))
    )


def _own(wanted: Sequence[Wanted], links: Sequence[Wanted]) -> Sequence[Wanted]:
    """In `load Vertex, edge from "edges.csv"` the rows are links, which name the atoms."""
    return [each for each in wanted if each in links or each.required] if links else wanted


def _read_object(source: Any, wanted: Wanted) -> dict[str, Sheet]:
    label = f"<data for {wanted.name}>"
    if hasattr(source, "edges") and hasattr(source, "nodes"):
        nodes = [{**facts, "name": node} for node, facts in source.nodes(data=True)]
        if wanted.fields[:2] != ENDS:
            return {wanted.name: _from_records(label, nodes, wanted)}
        edges = [{**facts, "from": a, "to": b} for a, b, facts in source.edges(data=True)]
        keys = {key for node in nodes for key in node}
        columns = {str(key): [node.get(key) for node in nodes] for key in keys | {"name"}}
        return {
            wanted.name: _from_records(label, edges, wanted),
            NODES: Sheet(label, columns, range(1, len(nodes) + 1)),
        }
    if hasattr(source, "iter_rows") and hasattr(source, "columns"):
        source = source.iter_rows(named=True)
    elif hasattr(source, "to_dict") and hasattr(source, "columns"):
        named = source.reset_index() if source.index.name is not None else source
        source = named.to_dict("records")
    if isinstance(source, Mapping | bytes) or not isinstance(source, Iterable):
        cause = "expected a path, an iterable of dicts or tuples, a data frame or a graph"
        raise Error(f"{cause}, not {type(source).__name__}", Place(label))
    return {wanted.name: _from_records(label, list(source), wanted)}


def _from_records(label: str, records: list[Any], wanted: Wanted) -> Sheet:
    lines = range(1, len(records) + 1)
    if records and all(isinstance(record, Mapping) for record in records):
        header = list(dict.fromkeys(key for record in records for key in record))
        known = {heading(field) for field in wanted.fields}
        titles = [k if heading(str(k)) in known else f"({k})" for k in header]
        rows = [(n, [record.get(key) for key in header]) for n, record in enumerate(records, 1)]
        return sheet_from_rows(label, [(0, titles), *rows], wanted)
    rows = [
        (n, list(r) if isinstance(r, Iterable) and not isinstance(r, str) else [r])
        for n, r in enumerate(records, 1)
    ]
    width = len(rows[0][1]) if rows else len(wanted.fields)
    for number, cells in rows:
        if (
            len(cells) != width
            or width > len(wanted.fields)
            or isinstance(records[number - 1], Mapping)
        ):
            raise Error(
                f"expected rows of one length: {', '.join(wanted.fields)}", Place(label, number)
            )
    columns = {
        field: [cells[i] for _, cells in rows] for i, field in enumerate(wanted.fields[:width])
    }
    return Sheet(label, columns, lines)
