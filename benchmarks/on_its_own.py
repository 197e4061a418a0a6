"""ccm beside itself at another size, and beside a loop written by hand."""

from __future__ import annotations

import re
import time
from pathlib import Path

import numpy as np

import ccm
from benchmarks.instances import is_coloring
from benchmarks.measuring import Plan, cold_cell, figure, measure, median, ours, process_cell, table


def write_random_graph(path: Path, vertices: int) -> Path:
    ends = np.random.default_rng(1).integers(1, vertices + 1, (3 * vertices + 1000, 2))
    ends = np.unique(np.sort(ends[ends[:, 0] != ends[:, 1]]), axis=0)
    ends = np.random.default_rng(2).permutation(ends)[: 3 * vertices]
    path.write_text(
        f"p edge {vertices} {len(ends)}\n" + "".join(f"e {a} {b}\n" for a, b in ends.tolist())
    )
    return path


def kernel(plan: Plan) -> str:
    """With too few colours neither side ever stops, and both have the same FAM settings."""
    path, rows = plan.data / "coloring" / "DSJC250.5.col", []
    words = ["coloring.sooc", "--data", path, "--set", "colors=27", "-o", "f0=0.03", "-o", "k=0.03"]
    sides = {
        "By hand, numba": lambda seed, cache: measure(
            ["benchmarks.peers.hand_loop", path, 27, "numba", seed], 60, cache
        ),
        "By hand, ccm's translator": lambda seed, cache: measure(
            ["benchmarks.peers.hand_loop", path, 27, "ccm", seed], 60, cache
        ),
        "`coloring.sooc`": lambda seed, cache: measure(
            ["ccm", "run", *words, "--seed", seed, "--time-limit", 1.5, "--output"], 60, cache
        ),
    }
    rates = []
    for name, side in sides.items():
        cache = str(plan.scratch / f"cache{len(rows)}")
        cold, warm = side(1, cache), [side(seed, cache) for seed in plan.seeds]
        rates.append(median(outcome.answer["tests"] / outcome.search for outcome in warm))
        starts = [
            cold.answer["seconds"]["compile"],
            median(outcome.answer["seconds"]["compile"] for outcome in warm),
        ]
        rows.append(
            [
                name,
                f"{rates[-1] / 1e6:.1f} million",
                f"{rates[-1] / rates[0]:.2f}",
                *(f"{s:.2f} s" for s in starts),
            ]
        )
    return table(["Loop", "Tests a second", "Ratio", "Compiling", "Loading from the cache"], rows)


def scale(plan: Plan) -> str:
    rows, walls, searches = [], [], []
    for vertices, workers in ((100_000, 1), (1_000_000, 1), (1_000_000, 2)):
        path = plan.scratch / f"random{vertices}.col"
        path = path if path.exists() else write_random_graph(path, vertices)
        words = ["coloring.sooc", "--data", path, "--set", "colors=5", "--workers", workers]
        if not is_coloring(path, 5, ours(words, 1, 60).answer["atoms"]):
            raise RuntimeError(f"{vertices} vertices were not coloured")
        outcomes = []
        for seed in plan.seeds:
            outcomes.append(ours(words, seed, 60))
            outcomes[-1].answer.pop("atoms")
        walls.append(median(outcome.wall for outcome in outcomes))
        searches.append(
            median(outcome.search if outcome.is_proven else None for outcome in outcomes)
        )
        cells = [f"{figure(searches[-1])} s", process_cell(outcomes), cold_cell(words, 60)]
        rows.append([f"{vertices:,}", workers, *cells])
    note = f"Ten times the size takes {walls[1] / walls[0]:.1f} times as long. "
    note += f"Two workers search {searches[1] / searches[2]:.2f} times as fast as one."
    return table(["Vertices", "Workers", "Search", "Process", "Cold cache"], rows, note)


def write_copies(source: Path, target: Path, copies: int) -> Path:
    """Courses, teachers, rooms and curricula are renamed, so the copies share only the week."""
    head, *blocks = source.read_text().split("\n\n")
    head = re.sub(
        r"(Courses|Rooms|Curricula|Constraints): (\d+)",
        lambda m: f"{m[1]}: {int(m[2]) * copies}",
        head,
    )
    for index, block in enumerate(blocks[:4]):
        title, _, body = block.strip().partition("\n")
        blocks[index] = "\n".join(
            [title, *(re.sub(r"\b[A-Za-z]\w*", rf"\g<0>_{copy}", body) for copy in range(copies))]
        )
    target.write_text("\n\n".join([head, *blocks]))
    return target


def locality(plan: Plan) -> str:
    rows, costs = [], []
    for copies in (1, 10):
        path = write_copies(
            plan.data / "timetabling" / "comp01.ctt", plan.scratch / "copies.ctt", copies
        )
        words = ["ccm", "run", "timetable.sooc", "--data", path, "--max-tests", 2_000_000 * copies]
        outcomes = [measure([*words, "--seed", seed, "--output"], 60) for seed in plan.seeds]
        costs.append(median(1e9 * outcome.search / outcome.answer["tests"] for outcome in outcomes))
        rows.append([copies, f"{costs[-1]:.0f} ns", f"{costs[-1] / costs[0]:.2f}"])
    return table(["Copies of comp01", "A test", "Ratio"], rows)


def edits(plan: Plan) -> str:
    path, afresh = write_random_graph(plan.scratch / "edited.col", 100_000), []
    for seed in (0, *plan.seeds):
        began = time.perf_counter()
        memory = ccm.load("coloring.sooc", {"colors": 5}, path)
        result = memory.run(seed=seed)
        afresh.append(time.perf_counter() - began)
    color = {vertex["name"]: vertex["color"] for vertex in result.atoms["Vertex"]}
    chance, seconds, changed = np.random.default_rng(1), [], []
    while len(seconds) < 100:
        a, b = map(str, chance.choice(100_000, 2, replace=False) + 1)
        if color[a] == color[b]:
            began = time.perf_counter()
            memory.link("edge", a, b)
            result = memory.run(seed=len(seconds))
            seconds.append(time.perf_counter() - began if result.value == 1 else None)
            changed.append(len(result.changes))
            color |= {change.atom: change.new for change in result.changes}
    rows = [
        ["Load and solve afresh", f"{1000 * median(afresh[1:]):.0f} ms", "1", ""],
        [
            "Add a conflicting edge and run",
            f"{1000 * median(seconds):.1f} ms",
            f"1/{median(afresh[1:]) / median(seconds):.0f}",
            figure(median(changed)),
        ],
    ]
    process = median(
        ours(["coloring.sooc", "--data", path, "--set", "colors=5"], seed, 60).wall
        for seed in plan.seeds
    )
    note = f"Solving afresh with `ccm run` takes {process:.2f} s, "
    note += f"of which an edit is 1/{process / median(seconds):.0f}."
    return table(["", "Time", "Ratio", "Vertices changed"], rows, note)


def resuming(plan: Plan) -> str:
    path, rows = plan.data / "timetabling" / "comp01.ctt", []
    for seed in plan.seeds:
        old = ccm.load("timetable.sooc", data=path).run(seed=seed, time_limit=3)
        lecture = old.atoms["Lecture"][
            np.random.default_rng(seed).integers(len(old.atoms["Lecture"]))
        ]
        memory = ccm.load("timetable.sooc", data=path)
        memory.link("unavailable", lecture["course"], lecture["slot"])
        memory.resume(old)
        new = memory.run(seed=seed, target=old.value + 5, time_limit=10)
        rows.append(
            [
                seed,
                old.value,
                new.value if not new.violations else "none",
                f"{new.stability:.1%}",
                f"{new.seconds['search']:.2f} s",
            ]
        )
    return table(["Seed", "Cost before", "Cost after", "Fields kept", "Search"], rows)


def short_runs(plan: Plan) -> str:
    cases = [
        ("`coloring.sooc`, empty cache", ["coloring.sooc"], True),
        ("1,000 queens", ["queens.sooc", "--set", "n=1000"], False),
        *(
            (
                f"70 × 69 queens to 0.9, `{engine}`",
                ["fuzzy_queens.sooc", "--set", "n=70", "--target", 0.9, "--engine", engine],
                False,
            )
            for engine in ("genet", "srs")
        ),
    ]
    rows = []
    for name, words, cold in cases:
        mode = "auto" if cold else "native"
        outcomes = [ours(words, seed, 30, cold, mode) for seed in (0, *plan.seeds)][1:]
        search = median(
            o.search if o.answer["stop"] in ("solved", "target") else None for o in outcomes
        )
        rows.append([name, f"{figure(search)} s", process_cell(outcomes)])
    return table(["Run", "Search", "Process"], rows)


SUITES = {
    "kernel": kernel,
    "scale": scale,
    "locality": locality,
    "edits": edits,
    "resuming": resuming,
    "short-runs": short_runs,
}
