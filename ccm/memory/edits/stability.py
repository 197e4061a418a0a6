"""What has changed since the last result, and resuming from a result in a file."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ccm.language.model import Field
from ccm.memory.meaning.evaluator import Evaluator
from ccm.memory.rows import CHOSEN, PINNED, UNCHOSEN, Column, earlier_of, known_of, mark_of
from ccm.memory.working import Working


@dataclass(frozen=True)
class Change:
    """`old` is None where the earlier value no longer exists."""

    atom: str
    field: str
    old: Any
    new: Any
    type: str = ""

    def __str__(self) -> str:
        return (
            f"{self.atom}.{self.field}: {'(gone)' if self.old is None else self.old} -> {self.new}"
        )


def remember(working: Working) -> None:
    for field in working.program.variables:
        rows = working.rows[field.owner]
        rows[earlier_of(field)][:], rows[known_of(field)][:] = rows[field.name], 1


def anchors(working: Working) -> dict[Field, tuple[Column, Column]] | None:
    found = {}
    for field in working.program.variables:
        rows = working.rows[field.owner]
        found[field] = rows[field.name], rows[known_of(field)] & (rows[mark_of(field)] != UNCHOSEN)
    return found if any(known.any() for _, known in found.values()) else None


def compare(working: Working) -> tuple[float | None, list[Change]]:
    """The stability, and the changes behind it."""
    compared, changes = 0, []
    for field in working.program.variables:
        rows = working.rows[field.owner]
        known = rows[known_of(field)]
        compared += int(np.count_nonzero(known))
        if not known.any():
            continue
        moved = np.flatnonzero(rows[field.name] != rows[earlier_of(field)])
        moved = moved[known[moved] > 0]
        earlier = rows[earlier_of(field)][moved]
        gone = (earlier < 0) & (field.type.kind != "int")
        columns = (
            working.decode(rows.relation.self.type, moved),
            [
                None if lost else old
                for lost, old in zip(gone, working.decode(field.type, earlier * ~gone), strict=True)
            ],
            working.decode(field.type, rows[field.name][moved]),
        )
        changes += [
            Change(atom, field.name, old, new, field.owner)
            for atom, old, new in zip(*columns, strict=True)
        ]
    return (1 - len(changes) / compared if compared else None), changes


def resume(working: Working, atoms: Mapping[str, Any], links: Mapping[str, Any]) -> int:
    """Takes the values of the atoms and links that are in both, and counts their fields."""
    matched = 0
    for field in working.program.variables:
        rows = working.rows[field.owner]
        records = (links if rows.relation.is_link else atoms).get(field.owner, [])
        low, high = Evaluator(working).field_span(field)
        rows[known_of(field)][:] = 0
        for record in records:
            row = _find(working, field, record)
            if row is None or field.name not in record:
                continue
            matched += 1
            try:
                value = working.encode(field.type, record[field.name])
            except ValueError:
                value = min(-1, low[row] - 1)
            rows[earlier_of(field)][row], rows[known_of(field)][row] = value, 1
            if rows[mark_of(field)][row] != PINNED:
                usable = low[row] <= value <= high[row]
                rows[field.name][row] = value if usable else rows[field.name][row]
                rows[mark_of(field)][row] = CHOSEN if usable else UNCHOSEN
    return matched


def _find(working: Working, field: Field, record: Mapping[str, Any]) -> int | None:
    rows = working.rows[field.owner]
    if not rows.relation.is_link:
        return rows.index.get(record["name"])
    a, b = (
        working.rows[of].index.get(record[end])
        for of, end in zip(rows.relation.ends, ("from", "to"), strict=True)
    )
    return None if a is None or b is None else rows.link_row(a, b)
