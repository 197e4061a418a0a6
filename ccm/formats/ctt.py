"""Timetabling instances of the International Timetabling Competition 2007, track 3."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from ccm import limits
from ccm.errors import Error, Place
from ccm.formats.sheet import Sheet
from ccm.formats.text import read_text

_COUNTED = {
    "COURSES": "courses",
    "ROOMS": "rooms",
    "CURRICULA": "curricula",
    "UNAVAILABILITY_CONSTRAINTS": "constraints",
}
_Line = tuple[int, list[Any]]


def read_ctt(path: Path, encoding: str | None) -> dict[str, Sheet]:
    file, notes = str(path), list[str]()
    head, sections = _split(file, read_text(path, notes, encoding))
    days, periods = head["days"], head["periods_per_day"]
    if days * periods > limits.ATOMS:
        raise Error(f"there may be {limits.ATOMS:,} slots", Place(file))

    def sheet(fields: str, rows: list[_Line]) -> Sheet:
        for line, words in rows:
            if len(words) != len(fields.split()):
                raise Error(f"expected the words: {fields}", Place(file, line))
        columns = {name: [words[i] for _, words in rows] for i, name in enumerate(fields.split())}
        return Sheet(file, columns, [line for line, _ in rows])

    for line, words in sections["CURRICULA"]:
        if len(words) < 2 or words[1] != str(len(words) - 2):
            raise Error("expected a name, a count and that many courses", Place(file, line))
    barred = []
    for line, words in sections["UNAVAILABILITY_CONSTRAINTS"]:
        day, period = (_whole(w) for w in words[1:]) if len(words) == 3 else (-1, -1)
        if not (0 <= day < days and 0 <= period < periods):
            cause = f"expected a course, a day below {days} and a period below {periods}"
            raise Error(cause, Place(file, line))
        barred.append((line, [words[0], f"d{day}p{period}"]))
    slots: list[_Line] = [(0, [f"d{d}p{p}", d, p]) for d in range(days) for p in range(periods)]
    members = [(line, [w[0], course]) for line, w in sections["CURRICULA"] for course in w[2:]]
    sheets = {
        "Course": sheet("name teacher lectures min_days students", sections["COURSES"]),
        "Room": sheet("name seats", sections["ROOMS"]),
        "Slot": sheet("name day period", slots),
        "Curriculum": sheet("name", [(line, words[:1]) for line, words in sections["CURRICULA"]]),
        "includes": sheet("from to", members),
        "unavailable": sheet("from to", barred),
    }
    sheets["Course"].notes = notes
    return sheets


def _whole(word: str) -> int:
    return int(word) if word.isdecimal() and len(word) < 19 else -1


def _split(file: str, text: str) -> tuple[dict[str, int], dict[str, list[_Line]]]:
    head: dict[str, int] = {}
    sections: dict[str, list[_Line]] = {name: [] for name in _COUNTED}
    section, line = None, 0
    for line, content in enumerate(text.split("\n"), 1):
        title = content.strip().rstrip(":. ").upper()
        if title == "END":
            break
        if title in sections:
            section = title
        elif title and section:
            sections[section].append((line, content.split()))
        elif title:
            key, _, value = content.partition(":")
            head[key.strip().lower()] = _whole(value.strip())
    else:
        raise Error("the closing `END.` is missing; is the file cut off?", Place(file, line))
    for key in ("days", "periods_per_day", *_COUNTED.values()):
        if head.get(key, -1) < 0:
            raise Error(f"the header needs a line `{key.capitalize()}: NUMBER`", Place(file, 1))
    for section, key in _COUNTED.items():
        if len(sections[section]) != head[key]:
            cause = f"the header announces {head[key]} {key}, but {len(sections[section])} follow"
            raise Error(cause, Place(file, sections[section][-1][0] if sections[section] else 1))
    return head, sections
