"""What a test on sequences costs as the problem grows or gains a constraint; and a small edit."""

from __future__ import annotations

from pathlib import Path

import numpy as np

import ccm
from benchmarks.measuring import Plan, median, ours, table, warm_up
from benchmarks.planning import shuffled_cities

_SECONDS = 4
_GOODS_APART = """
require apart(s: Stop where s.next != none) = s.demand % 3 + s.next.demand % 3 != 3
"""  # those of kind 1 and of kind 2 never come in a row


def _test_nanoseconds(plan: Plan, program: str | Path, folder: Path) -> float:
    words = [program, "--data", folder]
    warm_up(words)
    outcomes = [ours(words, seed, _SECONDS) for seed in plan.seeds]
    return median(1e9 * each.search / each.answer["tests"] for each in outcomes)


def _random_stops(folder: Path, count: int) -> Path:
    folder.mkdir()
    stops = np.random.default_rng(1).integers(1, (10_000, 10_000, 10), (count, 3)).tolist()
    lines = ["x,y,demand", *(",".join(map(str, stop)) for stop in stops)]
    (folder / "stops.csv").write_text("\n".join(lines))
    (folder / "trucks.csv").write_text("x,y,capacity\n" + "5000,5000,100\n" * (count // 15))
    return folder


def _after_a_new_stop(folder: Path, seed: int) -> ccm.Result:
    memory = ccm.load("deliveries", data=folder)
    solved = memory.run(seed=seed, time_limit=_SECONDS)
    one, two = np.random.default_rng(seed).choice(solved.atoms["Stop"], 2)
    memory.add("Stop", x=one["x"], y=two["y"], demand=one["demand"])
    return memory.run(seed=seed, target=1.01 * solved.value)


def sequences(plan: Plan) -> str:
    routes, stricter = plan.data / "deliveries", plan.scratch / "apart.sooc"
    stricter.write_text(ccm.examples()["deliveries"].read_text("utf-8") + _GOODS_APART)
    tours = [shuffled_cities(plan, name) for name in ("kroA100", "pr2392")]
    sizes = [_random_stops(plan.scratch / f"stops{n}", n) for n in (100, 2000, 20_000)]
    least, *more = (ours(["deliveries", "--data", each], 1, _SECONDS).megabytes for each in sizes)
    pairs = {
        "A test on X-n200-k36, in ns; with two kinds of goods never in a row": [
            _test_nanoseconds(plan, each, routes / "X-n200-k36")
            for each in ("deliveries", stricter)
        ],
        "A test on kroA100, in ns; on pr2392": [_test_nanoseconds(plan, "tour", x) for x in tours],
        "Memory beyond that for 100 stops, in MB: 2,000; 20,000": [x - least for x in more],
    }
    rows = [[name, f"{a:.0f}", f"{b:.0f}", f"{b / a:.1f}"] for name, (a, b) in pairs.items()]
    repairs = [_after_a_new_stop(routes / "X-n502-k39", seed) for seed in plan.seeds]
    kept, met = min(x.stability or 0 for x in repairs), sum(x.succeeded for x in repairs)
    note = "A stop added at a random place to a solved X-n502-k39, with a target 1% above the old "
    note += (
        f"cost, keeps at least {kept:.1%} of the stops in place. The target was met on {met} of "
    )
    note += f"{len(repairs)} seeds: a remote stop can cost more than that."
    return table(["", "First", "Second", "Ratio"], rows, note)


SUITES = {"sequences": sequences}
