"""Sudo and Kurihara (2006): SRS against FC, growth with size, and FC started from SRS's bound."""

from __future__ import annotations

from statistics import mean, median

from common import CLASSES, print_table, read_runs, verdict

import ccm

RUNS = read_runs(__doc__, 30)
SECONDS = 3  # for one run of FC or GENET
# SRS3's worst degree, then FC's. The paper's 0.717 exceeds that cell's own average: a misprint.
PAPER = [
    (0.865, 0.943), (0.704, 0.808), (0.485, 0.592), (0.316, 0.453),
    (0.781, 0.850), (0.591, 0.670), (0.404, 0.468), (0.213, 0.278),
    (0.740, 0.800), (0.551, 0.616), (0.352, 0.717), (0.168, 0.236),
    (0.708, 0.767), (0.525, 0.579), (0.330, 0.386), (0.156, 0.206),
]  # fmt: skip


def run(
    memory: ccm.Memory, engine: str, seed: int, target: float | None = None, **options: object
) -> ccm.Result:
    return memory.copy().run(
        engine, classic=True, options=options, seed=seed, target=target, time_limit=SECONDS
    )


def milliseconds(results: list[ccm.Result]) -> float:
    return 1000 * median(result.seconds["search"] for result in results)


rows, shares, speedups = [], [], []
for (density, tightness), published in zip(CLASSES, PAPER, strict=True):
    problems = [ccm.random_problem(10, 10, density, tightness, seed) for seed in range(RUNS)]
    local, exact = ([run(p, engine, s) for s, p in enumerate(problems)] for engine in ("srs", "fc"))
    values = [mean(result.value for result in each) for each in (local, exact)]
    shares.append(values[0] / values[1])
    speedups.append(milliseconds(exact) / milliseconds(local))
    pairs = (f"{ours:.3f} ({theirs})" for ours, theirs in zip(values, published, strict=True))
    rows.append([density, tightness, *pairs, f"{shares[-1]:.0%}", f"{speedups[-1]:.1f}"])
print_table(
    "Table 2: mean worst degree (paper)",
    ["density", "tightness", "SRS3", "FC", "share", "FC's time / SRS's"],
    rows,
)
verdict(f"SRS3 averages at least 80% of the optimum: {mean(shares):.1%}", mean(shares) >= 0.8)
verdict("FC takes 7,100 to 19,000 times as long", min(speedups) > 1000)

rows, gains = [], []
for variables, size in [(10, 10), (15, 10), (20, 10), (30, 10), (10, 20), (10, 40)]:
    problems = [
        ccm.random_problem(variables, size, 0.6, 0.4, seed) for seed in range(max(1, RUNS // 6))
    ]
    local = [run(problem, "srs", seed) for seed, problem in enumerate(problems)]
    others = [
        [run(problem, "srs", seed, shrink=False) for seed, problem in enumerate(problems)],
        [run(problem, "genet", seed, local[seed].value) for seed, problem in enumerate(problems)],
        [run(problem, "fc", seed) for seed, problem in enumerate(problems)],
        [run(problem, "fc", seed, start=True) for seed, problem in enumerate(problems)],
    ]
    rows.append([variables, size, *(round(milliseconds(each), 1) for each in (local, *others))])
    gains.append(rows[-1][-2] / rows[-1][-1])
print_table(
    f"Figure 5: median ms, up to {SECONDS} s. GENET runs until it equals SRS",
    ["variables", "values", "SRS", "SR", "GENET", "FC", "FC from SRS's bound"],
    rows,
)
for column, name in ((3, "SR"), (4, "GENET"), (5, "FC")):
    verdict(f"at 30 variables SRS is faster than {name}", rows[3][2] < rows[3][column])
verdict(
    f"SRS's bound makes FC hundreds of times faster: at most {max(gains):.1f} times here",
    max(gains) >= 100,
)
