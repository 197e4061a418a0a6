"""Adds atoms and links in bulk: the part that files, `memory` blocks and edits share."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from ccm.errors import Error, plural
from ccm.language.analysis import is_closed
from ccm.language.derived import may_close_circles
from ccm.language.model import DATE, DURATION, Draw, Field
from ccm.memory.keys import groups
from ccm.memory.meaning.evaluator import Evaluator
from ccm.memory.meaning.frame import Frame
from ccm.memory.meaning.ranges import Ranges
from ccm.memory.rows import PINNED, UNCHOSEN, Column, Rows, differ, mark_of
from ccm.memory.working import Working
from ccm.times import DAY
from ccm.times.showing import as_text

Blame = Callable[[int, str, str], Error]
"""Makes the error for a row, a field and a cause."""


def draw(
    evaluator: Evaluator, draws: Sequence[Draw], frame: Frame, chance: np.random.Generator
) -> None:
    """An empty domain gives a value below it, which is an error only if it is used."""
    for each in draws:
        low, high = evaluator.ranges(each.domain, frame).span
        frame[each.local] = np.where(
            high < low, low - 1, chance.integers(low, np.maximum(low, high) + 1)
        )


def fill(working: Working, field: Field, rows: Column, chance: np.random.Generator) -> None:
    """Gives rows the field's default or, for a `var` without one, a random value."""
    if not len(rows):
        return
    owner, evaluator = working.rows[field.owner], Evaluator(working)
    if field.default is None and not field.is_var:
        owner[field.name][rows] = field.type.none
    elif field.default is None:
        randomize(working, field, rows, chance)
    else:
        frame = Frame(len(rows), {owner.relation.self.data: rows})
        draw(evaluator, field.draws, frame, chance)
        owner[field.name][rows] = evaluator.value(field.default, frame)


def randomize(working: Working, field: Field, rows: Column, chance: np.random.Generator) -> None:
    owner = working.rows[field.owner]
    ranges = Evaluator(working).field_ranges(field, rows)
    low, high = ranges.span
    for at in np.flatnonzero(high < low)[:1]:
        whose = working.show(owner.relation.self.type, rows[at])
        why = (
            f"its range {_shown(working, ranges, at)} is empty"
            if field.domain.bounds
            else f"there is no {field.type}"
        )
        raise Error(f"`{field.name}` of {whose} can have no value: {why}", field.place)
    # Random references would most likely form a circle, and all to none or to the first do not.
    is_risky = bool(working.program.computed) and may_close_circles(working.program, field)
    owner[field.name][rows] = ranges.values(low if is_risky else chance.integers(low, high + 1))
    if field.is_var:
        owner[mark_of(field)][rows] = UNCHOSEN


def _shown(working: Working, ranges: Ranges, at: int) -> str:
    of = ranges.domain.type.sure
    text = "..".join(as_text(working.show(of, end[at])) for end in (ranges.low, ranges.high))
    if ranges.domain.step is None:
        return text
    step = ranges.step[at] * (DAY if of == DATE else 1)
    return f"{text} step {as_text(working.show(DURATION if of.is_time else of, step))}"


def outside_range(working: Working, field: Field) -> Column:
    return np.flatnonzero(~Evaluator(working).field_ranges(field).holds(working.column(field)))


def settle_ranges(working: Working, chance: np.random.Generator) -> None:
    """Redraws the values that changed facts have put outside their ranges."""
    for field in working.program.variables:
        if not all(map(is_closed, field.domain.parts)):
            rows, outside = working.rows[field.owner], outside_range(working, field)
            for row in outside[rows[mark_of(field)][outside] == PINNED][:1]:
                raise Error(
                    f"`{field.name}` of {working.show(rows.relation.self.type, row)} "
                    "is pinned outside its new range"
                )
            randomize(working, field, outside, chance)


def check_ranges(working: Working, fields: Sequence[Field], rows: Column, blame: Blame) -> None:
    for field in fields:
        if field.domain.bounds is not None and len(rows):
            ranges, values = (
                Evaluator(working).field_ranges(field, rows),
                working.column(field)[rows],
            )
            for at in np.flatnonzero(~ranges.holds(values))[:1]:
                value = as_text(working.show(field.type, values[at]))
                cause = f"{value} is outside the range {_shown(working, ranges, at)}"
                raise blame(int(at), field.name, cause)


def check_names(rows: Rows, names: Sequence[str], blame: Blame) -> None:
    if len(set(names)) == len(names) and (not len(rows) or rows.index.keys().isdisjoint(names)):
        return
    seen = set(rows.index)
    for at, name in enumerate(names):
        if name in seen:
            raise blame(at, "name", f"there is already a {rows.relation.name} named `{name}`")
        seen.add(name)


def new_links(
    rows: Rows, columns: Mapping[str, Column], blame: Blame, notes: list[str], where: str
) -> Column:
    """Which of these rows are new links. The ends must be oriented already."""
    start, end = columns["from"], columns["to"]
    old = len(rows)
    every = {
        name: np.concatenate([rows[name], column]) if old else column
        for name, column in columns.items()
    }
    first, group = groups([every["from"], every["to"]], old + len(start))
    for field in rows.relation.declared:
        if field.name in every and not field.is_var:
            values = every[field.name]
            for at in np.flatnonzero(differ(values, values[first[group]]))[:1]:
                raise blame(int(at) - old, field.name, "this link is given twice, with two values")
    fresh = np.zeros(old + len(start), bool)
    fresh[first] = True
    loops = (start == end) & (not rows.relation.directed)
    if loops.any() and where:
        notes.append(f"{where}: dropped {plural(int(loops.sum()), 'link')} from an atom to itself")
    return np.flatnonzero(fresh[old:] & ~loops)
