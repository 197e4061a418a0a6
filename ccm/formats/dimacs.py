"""DIMACS graphs: `p edge N M`, then a line `e A B` an edge."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from ccm import limits
from ccm.errors import Error, Place
from ccm.formats.sheet import Sheet
from ccm.formats.text import read_text

_SPACE = r"[^\S\n]"
_PROBLEM = re.compile(
    rf"^{_SPACE}*p{_SPACE}+\w+{_SPACE}+(\d{{1,18}}){_SPACE}+(\d{{1,18}}){_SPACE}*$", re.M | re.I
)
_NOT_AN_EDGE = re.compile(r"\n(?![ \t]*[eE](?:[ \t]+[0-9]{1,18}){2}[ \t]*(?:\n|\Z))([^\n]*)")


def read_dimacs(path: Path) -> Sheet:
    file = str(path)
    text = "\n" + read_text(path, [], comments=rb"(?m)(?:^|(?<=\r))([ \t]*c[^\r\n]*)").replace(
        "\u00a0", " "
    )
    problem = _PROBLEM.search(text)
    if problem is None:
        raise Error("no line `p edge VERTICES EDGES`; is this a DIMACS graph?", Place(file))
    vertices, stated = int(problem[1]), int(problem[2])
    if vertices > limits.ATOMS or stated > limits.LINKS:
        cause = f"a graph may have {limits.ATOMS:,} vertices and {limits.LINKS:,} edges"
        raise Error(cause, Place(file, text.count("\n", 0, problem.start() + 1)))

    def blank(other: re.Match[str]) -> str:
        line = other[1].strip()
        if line and line[0] not in "cCnN" and other.start(1) != problem.start():
            cause = f"expected `e VERTEX VERTEX`, not `{line[:40]}`"
            raise Error(cause, Place(file, text.count("\n", 0, other.start() + 1)))
        return "\n"

    edges = _NOT_AN_EDGE.sub(blank, text).lower().encode()
    raw = np.frombuffer(edges, np.uint8)
    lines = np.searchsorted(np.flatnonzero(raw == ord("\n")), np.flatnonzero(raw == ord("e")))
    ends = np.fromstring(edges.replace(b"e", b" "), np.int64, sep=" ")[: 2 * len(lines)].reshape(
        -1, 2
    )
    sheet = Sheet(file, {"from": ends[:, 0], "to": ends[:, 1]}, lines, numbered=vertices)
    for row, end in np.argwhere((ends < 1) | (ends > vertices))[:1]:
        cause = f"no vertex {ends[row, end]}; they are numbered from 1 to {vertices}"
        raise Error(cause, Place(file, int(lines[row])))
    # Some collections count each edge in both directions, and list it once.
    if len(ends) < stated and 2 * len(ends) != stated:
        cause = f"{stated:,} edges are announced but {len(ends):,} follow; is the file cut off?"
        raise Error(cause, Place(file, text.rstrip().count("\n")))
    if len(ends) < stated:
        sheet.notes.append(
            f"{file}: {stated:,} edges are announced, twice the {len(ends):,} listed"
        )
    return sheet
