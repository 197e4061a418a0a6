"""Kanada (1995): catalysts, Table 2, and Figures 7 and 8. His map has one more border than ours."""

from __future__ import annotations

from statistics import mean

from common import print_table, read_runs, verdict

import ccm

RUNS = read_runs(__doc__, 200)
TESTS = 1_000_000  # ends the few runs whose frustration overheats


def runs_of(
    program: str, options: dict[str, float] | None = None, **loading: object
) -> list[ccm.Result]:
    memory = ccm.load(program, **loading)
    return [
        memory.copy().run(classic=True, options=options, seed=seed, max_tests=TESTS)
        for seed in range(RUNS)
    ]


def rescored(result: ccm.Result, goal: str) -> float:
    """A crisp colouring, judged by the fuzzy table."""
    names = ("yellow", "blue", "red", "green")
    states = [(vertex["name"], names[vertex["color"] - 1]) for vertex in result.atoms["Vertex"]]
    return ccm.load("fuzzy_coloring", data={"State": states}, goal=goal).value


def counts(results: list[ccm.Result]) -> list[int]:
    return [round(mean(r.reactions for r in results)), round(mean(r.tests for r in results))]


crisp = runs_of("coloring")
by_catalysts = {str(k): runs_of("catalysts", {"k": 0}, params={"catalysts": k}) for k in (1, 2, 3)}
by_catalysts |= {"all, no FAM": runs_of("coloring", {"k": 0}), "all, FAM": crisp}
print_table(
    f"Catalysts (his Figure 6), means of {RUNS} runs",
    ["catalysts", "reactions", "tests", "solved"],
    [
        [name, *counts(each), f"{mean(r.value == 1 for r in each):.0%}"]
        for name, each in by_catalysts.items()
    ],
)
fewer = [counts(by_catalysts[name])[0] for name in ("1", "2", "3", "all, FAM")]
verdict("more catalysts, fewer reactions", fewer == sorted(fewer, reverse=True))
verdict(
    "all catalysts sometimes fail without FAM",
    any(r.value < 1 for r in by_catalysts["all, no FAM"]),
)

fuzzy = {goal: runs_of("fuzzy_coloring", goal=goal) for goal in ("average", "product")}
paper = {"crisp": (112, 4406), "average": (1348, 54071), "product": (659, 44630)}
rows = []
for name, results in ({"crisp": crisp} | fuzzy).items():
    (reactions, tests) = counts([r for r in results if r.stop != "max-tests"])
    overheated = sum(r.stop == "max-tests" for r in results)
    rows.append([name, reactions, paper[name][0], tests, paper[name][1], overheated])
print_table(
    "Table 2, over the runs that stop",
    ["", "reactions", "paper", "tests", "paper", "never stop"],
    rows,
)
verdict("112 ± 25 crisp reactions", abs(rows[0][1] - 112) <= 25)
verdict(
    "the fuzzy counts, within a factor of 2", all(0.5 < row[1] / row[2] < 2 for row in rows[1:])
)

for goal, published in {
    "average": (0.763, 0.783, 0.721, 20),
    "product": (0.724, 0.764, 0.669, 123),
}.items():
    values = [result.value for result in fuzzy[goal] if result.value > 0] or [0.0]
    proper = round(200 * mean(result.degrees["min"] > 0 for result in fuzzy[goal]))
    ours = [*(round(f(values), 3) for f in (mean, max, min)), proper]
    names = ("mean", "greatest", "least", "runs in 200 with no equal neighbours")
    print_table(f"The {goal} goal", ["", "ours", "paper"], zip(names, ours, published, strict=True))
    verdict(f"a mean {goal} of {published[0]} ± 0.01", abs(mean(values) - published[0]) <= 0.01)
    plain = [rescored(result, goal) for result in crisp]
    print(f"{'':5}  fuzzy #, crisp runs .")
    for step in range(62, 80):
        bars = (
            sum(min(79, max(62, int(v * 100))) == step for v in each) * 100 // RUNS
            for each in (values, plain)
        )
        print(f"{step / 100:5.2f}  {'#' * next(bars)}{'.' * next(bars)}")
