"""Generated files that use every part of the format, against toulbar2 itself."""

import importlib.util
import json
import random
import subprocess
import sys

import pytest
from totals import CASES, MORE

import ccm

# It keeps its state in globals, so each file gets a process.
TOULBAR2 = """
import json, os, sys
import pytoulbar2
for path in sys.argv[1:]:
    if os.fork() == 0:
        problem = pytoulbar2.CFN()
        try:
            problem.Read(path)
            found = problem.Solve()
            answer = found[1] if found else "infeasible"
        except problem.Contradiction:
            answer = "infeasible"
        except pytoulbar2.pytb2.InternalError:
            answer = "refused"
        with open(path + ".json", "w") as file:
            json.dump(answer, file)
        os._exit(0)
    os.wait()
"""


def generated(seed):
    chance = random.Random(seed)
    sizes = [chance.choice([2, 3]) if seed % 2 else 3 for _ in range(chance.randint(2, 6))]
    bound = chance.choice([12, 25, 60, 1000, 512409557603043100])

    def cost():
        return chance.choice([0, 0, 1, 2, 3, 5, 9, *[bound, bound + 7] * (chance.random() < 0.3)])

    functions, stored = [], []
    for _ in range(chance.randint(1, 8)):
        scope = chance.sample(
            range(len(sizes)), min(len(sizes), chance.choice([0, 1, 1, 2, 2, 3, 4, 5]))
        )
        shape = [sizes[var] for var in scope]
        alike = [number for number, each in enumerate(stored, 1) if each == shape]
        if alike and chance.random() < 0.8:
            functions.append([len(scope), *scope, cost(), -chance.choice(alike)])
            continue
        rows = [
            [*map(chance.randrange, shape), cost()]
            for _ in range(chance.randint(0, 7) * bool(scope))
        ]
        stores = bool(scope) and chance.random() < 0.6
        stored += [shape] * stores
        arity = -len(scope) if stores else len(scope)
        functions.append(
            [arity, *scope, cost(), len(rows), *(word for row in rows for word in row)]
        )
    head = ["generated", len(sizes), max(sizes), len(functions), bound]
    return "\n".join(" ".join(map(str, line)) for line in (head, sizes, *functions)) + "\n"


def answer(path, seed=1, start=False):
    try:
        result = ccm.load(path).run("fc", seed=seed, options={"start": start}, max_tests=10**6)
    except ccm.Error:
        return "refused"
    return result.value if result.status == "optimal" else result.status


def test_generated_files_mean_what_they_do_to_toulbar2(tmp_path, monkeypatch):
    if importlib.util.find_spec("pytoulbar2") is None:
        pytest.skip("pytoulbar2 is not installed")
    monkeypatch.setenv("CCM_MODE", "python")
    seeds = [135, 868, *range(40 * MORE)]  # the first two store a wide function that is all 0
    paths = [tmp_path / f"{seed}.wcsp" for seed in seeds]
    for seed, path in zip(seeds, paths, strict=True):
        path.write_text(generated(seed))
    subprocess.run([sys.executable, "-c", TOULBAR2, *paths], check=True, capture_output=True)
    expected = [json.loads(path.with_suffix(".wcsp.json").read_text()) for path in paths]
    assert list(map(answer, paths)) == expected
    assert {"refused", "infeasible"} < set(expected)


@pytest.mark.parametrize(
    ("name", "right"),
    [("big_bound", 6), ("shared_default", 6), ("sum_over_bound", "infeasible"), ("row_twice", 1)],
)
def test_small_files(name, right):
    path = CASES / f"{name}.wcsp"
    assert {answer(path, seed, start) for seed in range(1, 9) for start in (False, True)} == {right}


def test_a_forbidden_row_is_a_violation_and_no_cost():
    memory = ccm.load(CASES / "big_bound.wcsp")
    memory.set("Variable", "x0", value=0)
    memory.set("Variable", "x1", value=0)
    assert (memory.violations, memory.value) == (1, 3)
