"""HTML built so that any text not made here is escaped."""

from __future__ import annotations

import html
from collections.abc import Iterable, Sequence
from typing import Any

from ccm.errors import printable
from ccm.memory.views.explaining import number

PALETTE = (
    "#8ecae6", "#ffd166", "#95d5a2", "#d4b2e8", "#f7b48f", "#7fd1c7", "#f5b5d0", "#c5cf7d",
    "#a9b8f0", "#d9c2a3", "#b8c4cc", "#f0e68c",
)  # fmt: skip
NAMED_COLORS = {
    "red": "#f0918a", "blue": "#8ab8f0", "green": "#8fd19e", "yellow": "#ffdf70",
    "orange": "#ffb870", "purple": "#c5a3e6", "white": "#ffffff", "grey": "#c4c4c4",
}  # fmt: skip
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


def color_for(label: Any, index: int, count: int) -> str:
    if isinstance(label, str) and label.lower() in NAMED_COLORS:
        return NAMED_COLORS[label.lower()]
    return (
        PALETTE[index]
        if count <= len(PALETTE)
        else f"hsl({index * 137.508 % 360:.0f} 62% {72 + 6 * (index % 3)}%)"
    )


def legend(entries: Iterable[tuple[Any, str]]) -> Markup:
    return tag(
        "p",
        [tag("span", tag("i", style=f"background:{color}"), label) for label, color in entries],
        class_="legend",
    )
