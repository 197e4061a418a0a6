"""Wong and Leung (1998): fuzzy GENET's three tables. Their times are from a SPARCstation 10."""

from __future__ import annotations

from statistics import median

from common import print_table, read_runs, verdict

import ccm

RUNS = read_runs(__doc__, 10)
QUEENS = {10: 0.08, 20: 0.52, 30: 2.18, 40: 9.52, 50: 13.03, 60: 23.13, 70: 30.58}
THRESHOLDS = (0.9, 0.8, 0.7, 0.6, 0.5)
FUZZY_QUEENS = {
    20: (0.40, 0.13, 0.10, 0.08, 0.05),
    30: (2.63, 0.88, 0.28, 0.22, 0.17),
    40: (5.03, 0.88, 0.33, 0.32, 0.32),
    50: (6.22, 1.70, 0.92, 0.77, 0.65),
    60: (9.28, 3.70, 1.85, 1.33, 1.32),
    70: (16.91, 4.54, 2.49, 2.10, 2.03),
}
RANDOM = {
    0.1: (0.92, 0.89, 0.85, 0.71, 0),
    0.3: (0.74, 0.58, 0.37, 0.03, 0),
    0.5: (0.48, 0.35, 0.06, 0, 0),
    0.7: (0.33, 0.16, 0.01, 0, 0),
    0.9: (0.26, 0.12, 0, 0, 0),
}
reached = []


def time_to(memory: ccm.Memory, threshold: float, published: float) -> str:
    results = [
        memory.copy().run("genet", classic=True, target=threshold, seed=s, time_limit=10)
        for s in range(RUNS)
    ]
    reached.extend(result.succeeded for result in results)
    return f"{1000 * median(result.seconds['search'] for result in results):.1f} ms ({published} s)"


def best_degree(density: float, tightness: float, seed: int) -> float:
    """The paper gives no stopping rule; this is the best worst degree in 300,000 updates."""
    memory, best = ccm.random_problem(10, 10, density, tightness, seed, forbids=True), 0.0
    while (
        result := memory.run(
            "genet", classic=True, target=best + 1e-6, seed=seed, max_tests=300_000
        )
    ).succeeded:
        best = result.value
    return best


rows = [[n, time_to(ccm.load("queens", {"n": n}), 1, published)] for n, published in QUEENS.items()]
print_table("Table 1: n queens, median time (paper)", ["n", "time"], rows)
rows = [
    [
        f"{n} x {n - 1}",
        *(
            time_to(ccm.load("fuzzy_queens", {"n": n}), *pair)
            for pair in zip(THRESHOLDS, times, strict=True)
        ),
    ]
    for n, times in FUZZY_QUEENS.items()
]
print_table("Table 2: time to each threshold (paper)", ["board", *map(str, THRESHOLDS)], rows)
verdict("every threshold is reached in every run", all(reached))

ours = {
    d: [median(best_degree(d, t, seed) for seed in range(RUNS)) for t in RANDOM] for d in RANDOM
}
rows = [[d, *(f"{a:.2f} ({b})" for a, b in zip(ours[d], RANDOM[d], strict=True))] for d in RANDOM]
print_table(
    "Table 3: random problems, median degree (paper)",
    ["density \\ tightness", *map(str, RANDOM)],
    rows,
)
close = sum(abs(a - b) <= 0.1 for d in RANDOM for a, b in zip(ours[d], RANDOM[d], strict=True))
verdict(f"Table 3's degrees within 0.1: {close} of 25 are, on problems drawn afresh", close == 25)
