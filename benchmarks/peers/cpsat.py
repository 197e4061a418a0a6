"""INSTANCE COLOURS SEED SECONDS ANSWER: OR-Tools CP-SAT, with one Boolean for each choice."""

from __future__ import annotations

import itertools
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ortools.sat.python import cp_model

from benchmarks.instances import Atoms, Timetable, read_graph
from benchmarks.peers.answer import write_answer

Reader = Callable[[cp_model.CpSolver], Atoms]
_WORKERS = 8  # the fewest that give its full portfolio, LNS included; they share the same cores


def model_coloring(model: cp_model.CpModel, path: Path, colors: int) -> Reader:
    count, edges = read_graph(path)
    has = {v: [model.new_bool_var("") for _ in range(colors)] for v in range(1, count + 1)}
    for options in has.values():
        model.add_exactly_one(options)
    for (a, b), color in itertools.product(edges, range(colors)):
        model.add_at_most_one(has[a][color], has[b][color])
    return lambda solver: {
        "Vertex": [
            {"name": v, "color": list(map(solver.value, options)).index(1)}
            for v, options in has.items()
        ]
    }


def model_timetable(model: cp_model.CpModel, path: Path) -> Reader:
    week = Timetable.read(path)
    slots = list(itertools.product(range(week.days), range(week.periods)))
    placed = {
        (c, s, r): model.new_bool_var("") for c in week.courses for s in slots for r in week.seats
    }
    held = {(c, s): model.new_bool_var("") for c in week.courses for s in slots}
    costs: list[Any] = []
    for name, course in week.courses.items():
        for slot in slots:
            model.add_exactly_one(
                ~held[name, slot], *(placed[name, slot, room] for room in week.seats)
            )
            if (name, *slot) in week.unavailable:
                model.add(held[name, slot] == 0)
        model.add(sum(held[name, slot] for slot in slots) == course.lectures)
        days = [model.new_bool_var("") for _ in range(week.days)]
        rooms = [model.new_bool_var("") for _ in week.seats]
        for day, used in enumerate(days):
            model.add_max_equality(
                used, [held[name, (day, period)] for period in range(week.periods)]
            )
        for (room, seats), used in zip(week.seats.items(), rooms, strict=True):
            model.add_max_equality(used, [placed[name, slot, room] for slot in slots])
            costs += [
                (course.students - seats) * placed[name, slot, room]
                for slot in slots
                if course.students > seats
            ]
        missing = model.new_int_var(0, course.min_days, "")
        extra = model.new_int_var(0, len(rooms), "")
        model.add(missing >= course.min_days - sum(days))
        model.add(extra == sum(rooms) - 1)
        costs += [5 * missing, extra]
    for slot in slots:
        for room in week.seats:
            model.add_at_most_one(placed[name, slot, room] for name in week.courses)
        for group in week.exclusive_groups():
            model.add_at_most_one(held[name, slot] for name in group)
    for members, (day, period) in itertools.product(week.curricula.values(), slots):
        now, before, after = (
            sum(held.get((c, (day, period + step)), 0) for c in members) for step in (0, -1, 1)
        )
        costs.append(2 * (isolated := model.new_bool_var("")))
        model.add(isolated >= now - before - after)
    model.minimize(sum(costs))
    return lambda solver: {
        "Slot": [{"name": str(slot), "day": slot[0], "period": slot[1]} for slot in slots],
        "Lecture": [
            {"course": c, "slot": str(s), "room": r}
            for (c, s, r), x in placed.items()
            if solver.value(x)
        ],
    }


def main(path: str, colors: str, seed: str, limit: str, _: str) -> None:
    model, solver = cp_model.CpModel(), cp_model.CpSolver()
    read = (
        model_timetable(model, Path(path))
        if path.endswith(".ctt")
        else model_coloring(model, Path(path), int(colors))
    )
    solver.parameters.max_time_in_seconds = float(limit)
    solver.parameters.random_seed, solver.parameters.num_workers = int(seed), _WORKERS
    status = solver.solve(model)
    found = status in (cp_model.OPTIMAL, cp_model.FEASIBLE)
    write_answer(read(solver) if found else {}, solver.wall_time, status == cp_model.OPTIMAL)


main(*sys.argv[1:])
