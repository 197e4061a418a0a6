"""Fills a `Store` from working memory, with just the columns and indexes that the code uses."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ccm.compiler.unit import Unit
from ccm.language.model import Field, Program
from ccm.memory.keys import Lookup
from ccm.memory.meaning.evaluator import Evaluator, number_all_texts
from ccm.memory.meaning.frame import Frame
from ccm.memory.meaning.priorities import first_scales
from ccm.memory.rows import PINNED, Column, mark_of
from ccm.memory.working import Working
from ccm.native import library
from ccm.native.record import Ints, flags, ids, ints, reals
from ccm.runtime import goal
from ccm.runtime.indexes import DIRECTED, NO_LINK, UNDIRECTED, build_indexes
from ccm.runtime.pairmap import pair_map
from ccm.runtime.store import EVENT_WORDS, Store
from ccm.runtime.totals import clear_totals

_EVENT_ROOM = 4096
_FIRST_STACK = 256
_SMALLEST_DEGREE = 5e-324


def words(column: Column) -> Ints:
    if column.dtype == np.float64:
        return np.ascontiguousarray(column).view(np.int64)
    return column.astype(np.int64, copy=False)


def starts(counts: Column | list[int]) -> Ints:
    """Where each of these many items starts, and where the last ends."""
    return np.concatenate([[0], np.cumsum(counts, dtype=np.int64)])


def set_goal(m: goal.Scored, working: Working) -> None:
    program = working.program
    m.curve = {"product": goal.LOGARITHMIC, "harmonic": goal.INVERSE}.get(program.goal, goal.LINEAR)
    m.threshold = _SMALLEST_DEGREE if m.curve != goal.LINEAR else 0.0
    priorities = program.priorities
    m.top_level, m.order_level = len(priorities) - 1, sum(each < 0 for each in priorities)
    m.order_level = min(m.order_level, m.top_level)
    m.level_scale, m.level_target = first_scales(working), reals(2 * len(priorities))
    m.level_is_whole = np.array([program.is_whole(each) for each in priorities], np.uint8)
    clear_energies(m)


def clear_energies(m: goal.Scored) -> None:
    clear_totals(m, goal.TOTALS * (m.top_level + 1))


def fill_store(
    m: Store, unit: Unit, working: Working, counters: Mapping[int, Lookup], capacity: Ints
) -> None:
    """`counters` finds the tallies of a network; `capacity` is each relation's room for rows."""
    program, evaluator = working.program, Evaluator(working)
    relations = list(program.relations.values())
    m.size = np.array([len(working.rows[r.name]) for r in relations], np.int64)
    m.capacity = capacity
    _fill_cells(m, unit, working)
    m.constants = np.array(
        [words(evaluator.value(c, Frame()))[0] for c in unit.constants], np.int64
    )
    m.lookups = _lay_out_lookups(unit, working, counters)
    if unit.ranks_text:
        number_all_texts(working)
        m.text_rank = np.append(working.texts.ranks(), 0).astype(np.int64)
    m.columns = len(unit.fields)
    m.first_column = starts([len(r.fields) for r in relations])
    m.column_relation = np.array([unit.relations[f.owner] for f in unit.fields], np.int64)
    m.link_kind = np.array(
        [NO_LINK if not r.is_link else DIRECTED if r.directed else UNDIRECTED for r in relations],
        np.uint8,
    )
    _build_indexes(m, unit)
    actions = max((len(rule.actions) for rule in program.rules), default=0) + 2
    m.write_at, m.write_value, m.write_column = ints(actions), ints(actions), ints(actions)
    m.operation, m.newborn = ints(4 * actions), ints(len(relations))
    m.bound = ints(max((len(rule.query.locals) for rule in program.rules), default=0))
    m.stack, m.stack_room = ints(_FIRST_STACK), _FIRST_STACK
    m.events, m.event_room = ints(_EVENT_ROOM * EVENT_WORDS), _EVENT_ROOM
    m.signals = ints(2)


def grow_stack(m: Store) -> None:
    if m.stack_top == m.stack_room:
        m.stack_room *= 4
        m.stack = ints(m.stack_room)
    m.stack_top = 0


def deleted_types(program: Program) -> set[str]:
    return {a.relation for rule in program.rules for a in rule.actions if a.verb == "delete"}


def is_end(program: Program, field: Field) -> bool:
    return program.relations[field.owner].is_link and field.name in ("from", "to")


def _fill_cells(m: Store, unit: Unit, working: Working) -> None:
    program, deleted = working.program, deleted_types(working.program)
    for field in unit.fields:
        if field.type.name in deleted:
            unit.listed.add(field.owner)
            if is_end(program, field):
                unit.index(field)
    for field in unit.fields:
        whole_row = field.owner in unit.reshaped and field.name != "name"
        if (
            whole_row
            or field.type.name in deleted
            or (field.owner in unit.listed and is_end(program, field))
        ):
            unit.column(field)
    facts = [f for f in unit.fields if f in unit.read and not f.is_var]
    m.base = ints(len(unit.fields), -1)
    used = 0
    for group in (program.variables, facts):
        for field in group:
            m.base[unit.columns[field]] = used
            used += int(m.capacity[unit.relations[field.owner]])
        used += 1
    m.cells, m.pinned = ints(used), flags(used)
    for field in (*program.variables, *facts):
        start, column = int(m.base[unit.columns[field]]), Evaluator(working).codes(field)
        room = int(m.capacity[unit.relations[field.owner]])
        m.cells[start : start + len(column)] = words(column)
        if field.is_var:
            m.pinned[start : start + len(column)] = (
                working.rows[field.owner][mark_of(field)] == PINNED
            )
        elif field.name == "name":
            unborn = working.rows[field.owner].spare_names(room - len(column))
            m.cells[start + len(column) : start + room] = working.texts.numbers(unborn)
        if room == 0 and not field.is_var:
            m.base[unit.columns[field]] = used - 1  # after an error, row 0 may still be read
    m.has_pins = bool(m.pinned.any())


def _build_indexes(m: Store, unit: Unit) -> None:
    program, deleted = unit.program, deleted_types(unit.program)
    listed = np.array([name in unit.listed for name in unit.relations], bool)
    m.row_base = starts(m.capacity * listed)
    rows = int(m.row_base[-1])
    m.live, m.place, m.references = ids(rows), ids(rows, -1), ids(rows)
    m.live_count = ints(len(listed))
    m.indexed = np.array([field in unit.indexed for field in unit.fields], np.uint8)
    m.column_target = np.array(
        [
            unit.relations[f.type.name] if f.type.name in deleted and not is_end(program, f) else -1
            for f in unit.fields
        ],
        np.int64,
    )
    chained = len(m.cells) if unit.indexed else 0
    m.chain_next, m.chain_previous, m.chain_key = ids(chained), ids(chained), ints(chained)
    keys = [
        m.capacity[unit.relations[f.type.name if f.type.kind == "atom" else f.owner]]
        + f.type.optional
        for f in unit.indexed
    ]
    m.buckets = pair_map(int(2 * sum(keys) + (m.capacity * listed * (m.link_kind > 0)).sum()))
    if rows:
        library.shared.call(build_indexes, m, work=8 * int((m.size * listed).sum()))


def _lay_out_lookups(unit: Unit, working: Working, counters: Mapping[int, Lookup]) -> Ints:
    """Starts with two offsets for each lookup: of its keys, and of its table's values.

    Keys are: their count, or -1 if dense; each key's least value and span; then either the dense
    array of numbers, or the sorted rows of keys, each followed by its number.
    """
    header: list[int] = []
    pieces: list[Column] = []
    at = 2 * len(unit.lookups)
    for name in unit.lookups:
        lookup = working.tables[name].lookup if isinstance(name, str) else counters[name]
        shape = [len(lookup.numbers) if lookup.dense is None else -1]
        shape += [number for pair in zip(lookup.lows, lookup.spans, strict=True) for number in pair]
        body = (
            np.column_stack([*lookup.keys, lookup.numbers]).ravel()
            if lookup.dense is None
            else lookup.dense
        )
        values = words(working.tables[name].values) if isinstance(name, str) else ints(0)
        for piece in (np.append(shape, body), values):
            header.append(at)
            pieces.append(piece)
            at += len(piece)
    return np.concatenate([np.array(header, np.int64), *pieces]).astype(np.int64)
