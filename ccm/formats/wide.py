"""Wide sheets, as planners keep a roster: one field down, one across, and a third in the cells."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

from ccm.errors import Error, Place
from ccm.formats.cells import is_empty, to_truth
from ccm.formats.headers import HEADER_SEARCH_ROWS, Row, positions_in
from ccm.formats.sheet import Sheet, Wanted

CORNER = "\\"
"""Between the two fields in the first heading, as in `person \\ day`."""


class _Layout(NamedTuple):
    down: dict[str, int]
    across: str
    columns: list[int]


def unfolded(
    file: str, rows: list[Row], wanted: Wanted, header_rows: int = HEADER_SEARCH_ROWS
) -> Sheet | None:
    """A row for each cell; None if the sheet is not wide."""
    top = [cells for _, cells in rows[:header_rows]]
    is_long = any(wanted.required <= positions_in(cells, wanted).keys() for cells in top)
    for at, header in enumerate(top):
        layout = _by_corner(header, wanted)
        if layout is None and not is_long and not wanted.positional:
            layout = _by_headings(header, wanted)
        if layout is not None:
            return _unfold(file, rows[at], rows[at + 1 :], wanted, layout)
    return None


def _by_corner(header: Sequence[Any], wanted: Wanted) -> _Layout | None:
    for at, cell in enumerate(header):
        if isinstance(cell, str) and cell.count(CORNER) == 1:
            named = {
                place: name for name, place in positions_in(cell.split(CORNER), wanted).items()
            }
            if len(named) == 2:
                down = positions_in(header, wanted) | {named[0]: at}
                return _Layout(down, named[1], _columns(header, down, wanted, named[1]))
    return None


def _by_headings(header: Sequence[Any], wanted: Wanted) -> _Layout | None:
    down = positions_in(header, wanted)
    found = [
        _Layout(down, name, columns)
        for name in wanted.headings
        if name not in down and len(columns := _columns(header, down, wanted, name)) > 1
    ]
    # Numbers in a row that names no field are data under no header.
    found = [x for x in found if down or not all(str(header[at]).isdigit() for at in x.columns)]
    if not found or 2 * len(found[0].columns) < sum(not is_empty(x) for x in header) - len(down):
        return None
    unnamed = [name for name in wanted.fields if name in wanted.required - {found[0].across}]
    if not down and unnamed and found[0].columns[0] > 0:
        down[unnamed[0]] = 0
    return found[0] if down else None


def _columns(header: Sequence[Any], down: dict[str, int], wanted: Wanted, across: str) -> list[int]:
    is_value = wanted.headings.get(across, lambda _: True)
    return [
        at
        for at, cell in enumerate(header)
        if at not in down.values() and not is_empty(cell) and is_value(cell)
    ]


def _unfold(file: str, top: Row, body: list[Row], wanted: Wanted, layout: _Layout) -> Sheet:
    (line, header), (down, across, columns) = top, layout
    left = [name for name in wanted.fields if name not in (*down, across, "name")]
    needed = [name for name in left if name in wanted.required]
    inside = needed or [name for name in left if name in wanted.variables] or left
    if len(inside) > 1:
        cause = f"with `{across}` across, the cells can give only one of {', '.join(inside)}"
        raise Error(f"{cause}; give the others columns of their own", Place(file, line))
    lines, places = list[int](), list[int]()
    positions = {name: at + 1 for name, at in down.items()}
    sheet = Sheet(file, {name: [] for name in (*down, across, *inside)}, lines, positions, places)
    # A blank is a day off where the engine may choose; elsewhere there is no such row.
    keeps_blanks = bool(inside) and inside[0] in wanted.variables
    for number, cells in body:
        cells = [*cells, *[""] * (len(header) - len(cells))]
        for at in columns if cells[: len(header)] != list(header) else ():
            if keeps_blanks or _is_marked(cells[at], bool(inside)):
                own = [
                    *(cells[k] for k in down.values()),
                    header[at],
                    cells[at] if cells[at] != "" else None,
                ]
                for column, cell in zip(sheet.columns.values(), own, strict=False):
                    column.append(cell)
                lines.append(number)
                places.append(at + 1)
    return sheet.checked()


def _is_marked(cell: Any, has_value: bool) -> bool:
    try:
        return not is_empty(cell) and (has_value or bool(to_truth(cell)))
    except ValueError:
        return True
