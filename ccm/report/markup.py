"""HTML built so that any text not made here is escaped."""

from __future__ import annotations

import html
from collections.abc import Iterable, Sequence
from typing import Any

from ccm.errors import printable
from ccm.memory.views.explaining import number

LINE_COLORS = ("#1f6fb2", "#d9730d", "#2e8b57", "#8e5bbf", "#b23a48")


class Markup(str):
    """Already HTML."""


def _attribute(key: str, value: Any) -> str:
    text = f"{value:.1f}" if isinstance(value, float) else str(value)
    return f' {key.rstrip("_").replace("_", "-")}="{html.escape(text)}"'


def tag(name: str, *children: Any, **attributes: Any) -> Markup:
    listed = "".join(_attribute(*pair) for pair in attributes.items() if pair[1] is not None)
    return Markup(f"<{name}{listed}>{join(children)}</{name}>")


def join(children: Iterable[Any]) -> Markup:
    return Markup(
        "".join(
            child
            if isinstance(child, Markup)
            else join(child)
            if isinstance(child, list)
            else html.escape(printable(number(child)))
            for child in children
        )
    )


def table(rows: Sequence[Sequence[Any]], **attributes: Any) -> Markup:
    head, *body = rows
    lines = [
        tag("tr", [tag("th", cell) for cell in head]),
        *(tag("tr", [tag("td", cell) for cell in row]) for row in body),
    ]
    return tag("div", tag("table", lines, **attributes), class_="scroll")


def legend(entries: Iterable[tuple[Any, str]]) -> Markup:
    return tag(
        "p",
        [tag("span", tag("i", style=f"background:{color}"), label) for label, color in entries],
        class_="legend",
    )
