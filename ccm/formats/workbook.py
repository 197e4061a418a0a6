"""Excel workbooks, a sheet a type."""

from __future__ import annotations

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import openpyxl
from openpyxl.cell import WriteOnlyCell

from ccm import limits
from ccm.errors import Error, Place
from ccm.formats.grid import Row, header_quality, sheet_from_rows
from ccm.formats.sheet import Sheet, Wanted, clean, heading
from ccm.formats.text import read_bytes

_TITLE_LENGTH = 31
_ROWS = 1_048_576


class Unreadable(str):
    """Stands for a cell without a value, and says why. It matters only in a column in use."""


def read_workbook(path: Path, wanted: Sequence[Wanted]) -> dict[str, Sheet]:
    pages = {title: rows for title, rows in _pages(path).items() if rows}
    if not pages:
        raise Error("the workbook is empty", Place(str(path)))
    sheets = {}
    for each in wanted:
        title = _choose(pages, each, alone=len(wanted) == 1, file=str(path))
        sheet = sheets[each.name] = sheet_from_rows(f"{path}[{title}]", pages[title], each)
        for field, cells in sheet.columns.items():
            for row, cell in enumerate(cells):
                if isinstance(cell, Unreadable):
                    raise sheet.error(row, field, cell)
    return sheets


def _choose(pages: dict[str, list[Row]], wanted: Wanted, alone: bool, file: str) -> str:
    own = heading(wanted.name[:_TITLE_LENGTH])
    fitting = [t for t in pages if heading(t) == own] or [
        t for t in pages if heading(t) == own + "s"
    ]
    if not fitting and alone:
        named = {title: header_quality(rows, wanted)[0] for title, rows in pages.items()}
        fitting = [title for title in pages if named[title] == max(named.values())]
    if len(fitting) != 1:
        cause = f"cannot tell which sheet holds {wanted.name} ({', '.join(pages)}); name it so"
        raise Error(cause, Place(file))
    return fitting[0]


def _pages(path: Path) -> dict[str, list[Row]]:
    content = read_bytes(path)
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > limits.FILE_BYTES:
                raise Error("the workbook unpacks to more than 1 GiB", Place(str(path)))
        with warnings.catch_warnings(action="ignore"):
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=computed)
                for computed in (True, False)
            )
            return {
                page.title: _rows(page, formulas[page.title])
                for page in values.worksheets
                if page.sheet_state == "visible"
            }
    except Error:
        raise
    except Exception:  # openpyxl lets through whatever its zip and XML readers raise
        raise Error("this is not a readable .xlsx workbook", Place(str(path))) from None


def _rows(values: Any, formulas: Any) -> list[Row]:
    # Some writers state a wrong size, which would cut the sheet short.
    values.reset_dimensions()
    formulas.reset_dimensions()
    rows: list[Row] = []
    for line, pair in enumerate(zip(values.iter_rows(), formulas.iter_rows(), strict=True), 1):
        cells = [_value(*both) for both in zip(*pair, strict=True)]
        if any(cell != "" for cell in cells):
            rows.append((line, cells))
    width = max((len(cells) for _, cells in rows), default=0)
    return [(line, [*cells, *[""] * (width - len(cells))]) for line, cells in rows]


def _value(cell: Any, formula: Any) -> Any:
    value = cell.value
    if value is None:
        uncomputed = formula.data_type == "f" and cell.data_type != "str"
        return (
            Unreadable("this formula has no saved value; save the file in Excel")
            if uncomputed
            else ""
        )
    if cell.data_type == "e":
        return Unreadable(f"the cell holds the error {value}")
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat().removesuffix("T00:00:00")
    if type(value) is int and re.fullmatch("00+", cell.number_format or ""):
        return str(value).zfill(len(cell.number_format))
    return clean(value) if isinstance(value, str) else value


def write_workbook(pages: Mapping[str, tuple[Sequence[str], Sequence[Sequence[Any]]]]) -> bytes:
    for title, (_, rows) in pages.items():
        if len(rows) >= _ROWS:
            raise Error(f"{title} has more rows than a sheet holds; write .csv or .json")
    book = openpyxl.Workbook(write_only=True)
    for title, (header, rows) in pages.items():
        page = book.create_sheet(title[:_TITLE_LENGTH])
        page.freeze_panes = "A2"
        for row in (header, *rows):
            page.append([_text_cell(page, v) if isinstance(v, str) else v for v in row])
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()


def _text_cell(page: Any, text: str) -> Any:
    cell = WriteOnlyCell(page, re.sub("[\x00-\x08\x0b\x0c\x0e-\x1f]", "\ufffd", text))
    cell.data_type = "s"  # or a leading `=` would make it a formula
    cell.number_format = "@"
    return cell
