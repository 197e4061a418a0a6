"""Reads instances and scores answers with no code of ccm, so that every solver is judged alike."""

from __future__ import annotations

import lzma
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

Atoms = dict[str, list[dict[str, Any]]]


def read_graph(path: Path) -> tuple[int, list[tuple[int, int]]]:
    count, edges = 0, set()
    for kind, *numbers in filter(None, map(str.split, path.read_text().splitlines())):
        if kind == "p":
            count = int(numbers[1])
        elif kind == "e" and numbers[0] != numbers[1]:
            a, b = sorted(map(int, numbers))
            edges.add((a, b))
    return count, sorted(edges)


def is_coloring(path: Path, colors: int, atoms: Atoms) -> bool:
    given = {int(vertex["name"]): vertex["color"] for vertex in atoms["Vertex"]}
    count, edges = read_graph(path)
    complete = len(given) == count and len(set(given.values())) <= colors
    return complete and all(given[a] != given[b] for a, b in edges)


def weighted_cost(path: Path, atoms: Atoms) -> int | None:
    """None if the answer is no solution."""
    content = lzma.decompress(path.read_bytes()) if path.suffix == ".xz" else path.read_bytes()
    numbers = [int(word) for word in content.split()[1:]]
    answer = [variable["value"] for variable in atoms["Variable"]]
    at, total, reusable = 4 + numbers[0], 0, []
    for _ in range(numbers[2]):
        stores, arity = numbers[at] < 0, abs(numbers[at])
        chosen = [answer[variable] for variable in numbers[at + 1 : at + 1 + arity]]
        cost, count = numbers[at + 1 + arity : at + 3 + arity]
        at += 3 + arity
        start, count = reusable[-count - 1] if count < 0 else (at, count)
        at += count * (arity + 1) * (start == at)
        reusable += [(start, count)] * stores
        for row in range(start, start + count * (arity + 1), arity + 1):
            cost = numbers[row + arity] if numbers[row : row + arity] == chosen else cost
        total += cost
    return total if total < numbers[3] else None


@dataclass
class Course:
    teacher: str
    lectures: int
    min_days: int
    students: int


@dataclass
class Timetable:
    days: int
    periods: int
    courses: dict[str, Course]
    seats: dict[str, int]
    curricula: dict[str, list[str]]
    unavailable: set[tuple[str, int, int]]

    @classmethod
    def read(cls, path: Path) -> Timetable:
        head, *blocks = (block.strip().splitlines() for block in path.read_text().split("\n\n"))
        sizes = dict(line.split(": ") for line in head)
        courses, rooms, curricula, barred = (
            [line.split() for line in block[1:]] for block in blocks[:4]
        )
        return cls(
            int(sizes["Days"]),
            int(sizes["Periods_per_day"]),
            {name: Course(teacher, *map(int, rest)) for name, teacher, *rest in courses},
            {name: int(seats) for name, seats in rooms},
            {name: members for name, _, *members in curricula},
            {(name, int(day), int(period)) for name, day, period in barred},
        )

    def exclusive_groups(self) -> list[list[str]]:
        teachers = {course.teacher for course in self.courses.values()}
        taught = [
            [name for name, c in self.courses.items() if c.teacher == t] for t in sorted(teachers)
        ]
        return [*self.curricula.values(), *taught]

    def cost(self, atoms: Atoms) -> int | None:
        """By the rules of ITC 2007, track 3. None if a hard constraint is broken."""
        times = {slot["name"]: (slot["day"], slot["period"]) for slot in atoms["Slot"]}
        placed: dict[str, list[tuple[str, int, int]]] = {name: [] for name in self.courses}
        for lecture in atoms["Lecture"]:
            placed[lecture["course"]].append((lecture["room"], *times[lecture["slot"]]))
        busy = [
            Counter(p[1:] for name in group for p in placed[name])
            for group in self.exclusive_groups()
        ]
        rooms = Counter(place for places in placed.values() for place in places)
        if any(count > 1 for counts in (rooms, *busy) for count in counts.values()):
            return None
        total = 0
        for name, course in self.courses.items():
            places = placed[name]
            if len(places) != course.lectures or any(
                (name, *p[1:]) in self.unavailable for p in places
            ):
                return None
            total += sum(max(course.students - self.seats[room], 0) for room, _, _ in places)
            total += 5 * max(course.min_days - len({day for _, day, _ in places}), 0)
            total += max(len({room for room, _, _ in places}) - 1, 0)
        for held in busy[: len(self.curricula)]:
            total += 2 * sum((d, p - 1) not in held and (d, p + 1) not in held for d, p in held)
        return total
