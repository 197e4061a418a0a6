"""Working memory in a `Vessel` and back."""

from __future__ import annotations

import itertools

import numpy as np

from ccm import limits
from ccm.compiler.rules import shifted_fields
from ccm.compiler.store_layout import fill_store, is_end, starts
from ccm.compiler.unit import Unit
from ccm.errors import Error
from ccm.memory.meaning.evaluator import Evaluator
from ccm.memory.rows import CHOSEN, PINNED, Column, dtype_for, earlier_of, gone, mark_of
from ccm.memory.working import Working
from ccm.native.record import Ids, Ints, flags, ints, reals
from ccm.vessel.codegen import found_width
from ccm.vessel.kernel import Vessel

_FIRST_FOUND = 256


def fill_vessel(m: Vessel, unit: Unit, working: Working) -> None:
    """Keeps the vessel's totals and its random stream."""
    program = working.program
    growing = {
        a.relation for rule in program.rules for a in rule.actions if a.verb in ("new", "link")
    }
    spare = 256 + max((len(rule.actions) for rule in program.rules), default=0)
    capacity = []
    for name, rows in working.rows.items():
        limit = limits.LINKS if rows.relation.is_link else limits.ATOMS
        if name in growing and len(rows) >= limit:
            raise Error(
                f"the rules have made {limit:,} of {name}, which is the limit", rows.relation.place
            )
        room = min(3 * len(rows), limit) + spare if name in growing else len(rows)
        capacity.append(room + (name in unit.reshaped))
    fill_store(m, unit, working, {}, np.array(capacity, np.int64))
    m.operations = m.writes = 0
    fitted = sum(m.capacity[unit.relations[field.owner]] for field in shifted_fields(program))
    writes = len(m.write_at) + int(fitted)
    m.write_at, m.write_value, m.write_column = ints(writes), ints(writes), ints(writes)
    m.atom_base = starts(m.capacity)
    m.chosen, m.journal = ints(int(m.atom_base[-1])), ints(3 * (int(m.row_base[-1]) + spare))
    m.end_of = np.array(
        [unit.relations[f.type.name] if is_end(program, f) else -1 for f in unit.fields], np.int64
    )
    make_room_for_found(m, unit, max(m.found_room, _FIRST_FOUND))


def make_room_for_found(m: Vessel, unit: Unit, room: int) -> None:
    if room > 4 * limits.INSTANCES:
        raise Error(f"one reaction changes more than {limits.INSTANCES:,} instances")
    m.found_room, m.found_count = room, 0
    m.found, m.found_slots = ints(room * found_width(unit.program)), ints(4 * room)
    m.found_before = reals(room)
    m.found_after = reals(room)
    m.found_weight = reals(room)
    m.found_role = flags(room)


def with_newborn(m: Vessel, unit: Unit, start: Working) -> Working:
    """`start` with every row made since, deleted or not, so that rows keep their numbers."""
    working = start.copy()
    for name in unit.reshaped:
        rows, size = working.rows[name], int(m.size[unit.relations[name]])
        born, facts = size - len(rows), {}
        for field in (f for f in rows.relation.fields.values() if f.name in rows.stored):
            base = m.base[unit.columns[field]]
            facts[field.name] = m.cells[base + len(rows) : base + size].view(dtype_for(field.type))
        rows.append(born, facts, [] if rows.relation.is_link else rows.spare_names(born))
    return working


def read_vessel(m: Vessel, unit: Unit, start: Working, cells: Ints, place: Ids) -> Working:
    """The memory that these cells hold. `start` is what the vessel was filled from."""
    working = start.copy()
    alive: dict[str, Column] = {}
    for name in unit.reshaped:
        number = unit.relations[name]
        alive[name] = place[m.row_base[number] : m.row_base[number] + m.size[number]] >= 0
    renumbered = {name: np.cumsum(mask) - 1 for name, mask in alive.items()}
    for name, mask in alive.items():
        working.keep_table_rows(name, mask)
    for name, rows in working.rows.items():
        kept = alive.get(name, np.ones(len(rows), bool))
        if name in alive:
            old, born = len(rows), len(kept) - len(rows)
            names = [] if rows.relation.is_link else rows.spare_names(born)
            rows.keep(kept[:old])
            rows.append(
                int(kept[old:].sum()), {}, list(itertools.compress(names, kept[old:].tolist()))
            )
            rows.created = start.rows[name].created + born
        for field in rows.relation.fields.values():
            base = m.base[unit.columns[field]]
            if field.name in rows.stored and (
                field.is_var or name in alive or field.type.name in alive
            ):
                column = cells[base : base + len(kept)][kept] if base >= 0 else rows[field.name]
                if field.type.kind == "atom" and field.type.name in alive:
                    column = np.append(renumbered[field.type.name], -1)[column]
                rows[field.name][:] = column.view(np.float64) if field.type.is_real else column
            if field.is_var:
                marks = rows[mark_of(field)]
                marks[marks != PINNED] = CHOSEN
                if field.type.name in alive:
                    earlier, of = rows[earlier_of(field)], field.type
                    now = np.where(alive[of.name], renumbered[of.name], gone(of))
                    earlier[earlier >= 0] = now[earlier[earlier >= 0]]
    for field in (each for each in working.program.variables if each.is_coded):
        working.column(field)[:] = Evaluator(working).values(field, working.column(field))
    return working
