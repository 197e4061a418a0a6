"""Sudo, Kurihara and Yanagida: how much of a solution survives when constraints are replaced."""

from __future__ import annotations

from statistics import mean

import numpy as np
from common import CLASSES, print_table, read_runs, verdict

import ccm

RUNS = read_runs(__doc__, 10)
SPARE = 40
STEPS = 20_000


def replace_constraints(memory: ccm.Memory, count: int, seed: int) -> None:
    """As in the paper, each new relation gives the present values a lower degree."""
    links = memory.links["constraint"]
    spare = list(range(len(links), len(links) + SPARE))
    for index in np.random.default_rng(seed).choice(len(links), count, replace=False):
        a, b, old = links[index].values()
        degree = {r: memory.evaluate(f"degree({r}, {a}.value, {b}.value)") for r in (old, *spare)}
        new = next(
            (r for r in spare if degree[r] < degree[old]), min(spare, key=degree.__getitem__)
        )
        spare.remove(new)
        memory.set("constraint", (a, b), relation=new)


def trial(
    variables: int, replaced: int, density: float, tightness: float, seed: int
) -> list[float]:
    fresh = ccm.random_problem(variables, 10, density, tightness, seed, spare=SPARE)
    memory = fresh.copy()
    first = memory.run("srs", classic=True, seed=seed)
    replace_constraints(memory, replaced, seed)
    for old, new in zip(fresh.links["constraint"], memory.links["constraint"], strict=True):
        if old != new:
            fresh.set("constraint", (new["from"], new["to"]), relation=new["relation"])
    classic = memory.copy().run("srs", classic=True, seed=seed + 1)
    aimed = memory.run("srs", seed=seed + 1, target=first.value, max_tests=STEPS)
    restart = fresh.run("srs", classic=True, seed=seed + 1)
    kept = mean(
        a == b for a, b in zip(first.atoms["Variable"], restart.atoms["Variable"], strict=True)
    )
    return [classic.stability, aimed.stability, aimed.succeeded, kept]


every = []
for variables, replaced in ((15, 1), (30, 3), (50, 5)):
    means = [
        np.mean([trial(variables, replaced, *kind, seed) for seed in range(RUNS)], axis=0)
        for kind in CLASSES
    ]
    every += means
    print_table(
        f"{variables} variables, {replaced} replaced: mean stability (the paper: above 50%)",
        [
            "density",
            "tightness",
            "classic SRS",
            "to the earlier quality",
            "which is reached in",
            "restart",
        ],
        [
            [*kind, *(f"{share:.0%}" for share in shares)]
            for kind, shares in zip(CLASSES, means, strict=True)
        ],
    )
least, average = np.min(every, axis=0), np.mean(every, axis=0)
verdict(f"classic SRS is above 50% in every class: the least is {least[0]:.0%}", least[0] > 0.5)
print(f"Aiming at the earlier quality: {average[1]:.1%} on average, {least[1]:.0%} at the least.")
print(f"A restart keeps {average[3]:.0%}.")
