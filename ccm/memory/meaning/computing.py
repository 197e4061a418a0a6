"""The columns that no row stores: a sequence's neighbours and ends, and derived fields."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ccm.errors import Error
from ccm.language.derived import Stage, stages_of
from ccm.language.model import Field, Relation
from ccm.memory.keys import spread
from ccm.memory.meaning.frame import Frame
from ccm.memory.rows import Column, dtype_for, is_none
from ccm.memory.working import Working

if TYPE_CHECKING:
    from ccm.memory.meaning.evaluator import Evaluator

_CIRCLE_SHOWN = 8


class Circle(Error):
    """Some derived field depends on itself, so this is no state."""


def key_column(working: Working, relation: Relation) -> tuple[Column, Column]:
    """Each atom's key, and whether it has one."""
    rows = working.rows[relation.name]
    if relation.key is None:
        return np.zeros(len(rows), np.int64), np.ones(len(rows), bool)
    return rows[relation.key.name], ~is_none(relation.key.type, rows[relation.key.name])


def in_order(keys: Column, positions: Column, members: Column) -> tuple[Column, Column]:
    """The members, sequence by sequence, and which of them start one."""
    order = np.flatnonzero(members)
    order = order[np.lexsort([positions[order], keys[order]])]
    return order, np.append(True, keys[order][1:] != keys[order][:-1])[: len(order)]


def order_columns(working: Working, relation: Relation) -> dict[str, Column]:
    """An atom that has no place yet is alone."""
    (keys, has_key), positions = (
        key_column(working, relation),
        working.rows[relation.name]["position"],
    )
    order, starts = in_order(keys, positions, has_key & (positions > 0))
    ends, group = np.roll(starts, -1), np.cumsum(starts) - 1
    columns = {name: np.full(len(keys), -1) for name in ("previous", "next")}
    columns |= {name: np.where(has_key, np.arange(len(keys)), -1) for name in ("first", "last")}
    columns["previous"][order] = np.where(starts, -1, np.roll(order, 1))
    columns["next"][order] = np.where(ends, -1, np.roll(order, -1))
    columns["first"][order], columns["last"][order] = order[starts][group], order[ends][group]
    return columns


def compute(evaluator: Evaluator, field: Field) -> None:
    """Leaves its column, and others, in `evaluator.computed`."""
    working, known = evaluator.working, evaluator.computed
    if field.of_order:
        relation = working.program.relations[field.owner]
        known |= {relation.computed[x]: own for x, own in order_columns(working, relation).items()}
        known.setdefault(field, np.ones(len(working.rows[field.owner]), np.int64))
        return
    for stage in (each for each in stages_of([field]) if each.fields[0] not in known):
        sizes = [len(working.rows[each.owner]) for each in stage.fields]
        waves = waves_of(evaluator, stage)
        for each, size in zip(stage.fields, sizes, strict=True):
            known[each] = np.zeros(size, dtype_for(each.type))
        for each, rows in waves:
            assert each.formula is not None
            known[each][rows] = evaluator.value(
                each.formula, Frame(len(rows), {each.row.data: rows})
            )


def waves_of(evaluator: Evaluator, stage: Stage) -> list[tuple[Field, Column]]:
    """Rows of its fields, each after all that it reads."""
    sizes = [len(evaluator.working.rows[field.owner]) for field in stage.fields]
    if not stage.uses:
        return [(stage.fields[0], np.arange(sizes[0]))]
    first = dict(zip(stage.fields, np.cumsum([0, *sizes]).tolist(), strict=False))
    readers, read = [], []
    for use in stage.uses:
        frame = evaluator.all_matches(use.query(stage))
        rows = evaluator.value(use.row, frame)
        is_there = (rows >= 0) & (rows < len(evaluator.working.rows[use.read.owner]))
        readers.append(first[use.reader] + frame[use.reader.row][is_there])
        read.append(first[use.read] + rows[is_there])
    sources, order = np.concatenate(read), np.argsort(np.concatenate(read), kind="stable")
    targets, at = (
        np.concatenate(readers)[order],
        np.searchsorted(sources[order], np.arange(sum(sizes) + 1)),
    )
    waiting, waves = np.bincount(targets, minlength=sum(sizes)), []
    ready = np.flatnonzero(waiting == 0)
    while len(ready):
        for field, size in zip(stage.fields, sizes, strict=True):
            own = ready[(first[field] <= ready) & (ready < first[field] + size)]
            waves += [(field, own - first[field])] * bool(len(own))
        owner, offset = spread(at[ready + 1] - at[ready])
        reached = targets[at[ready][owner] + offset]
        np.subtract.at(waiting, reached, 1)
        ready = np.unique(reached[waiting[reached] == 0])
    if waiting.any():
        stuck = waiting[sources[order]] > 0
        needs = dict(zip(targets[stuck].tolist(), sources[order][stuck].tolist(), strict=True))
        raise _circle(evaluator.working, first, needs)
    return waves


def _circle(working: Working, first: dict[Field, int], needs: dict[int, int]) -> Circle:
    path, node = dict[int, None](), min(needs)
    while node not in path:
        path[node], node = None, needs[node]
    names = []
    for each in list(path)[list(path).index(node) :]:
        field = [own for own, start in first.items() if start <= each][-1]
        names.append(f"{working.show(field.row.type, each - first[field])}.{field.name}")
    shown = names[:_CIRCLE_SHOWN] + [f"{len(names) - _CIRCLE_SHOWN:,} more"] * (
        len(names) > _CIRCLE_SHOWN
    )
    return Circle(
        f"a derived field depends on itself: {' needs '.join([*shown, names[0]])}", field.place
    )
