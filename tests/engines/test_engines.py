import pytest

import ccm

KNOWN = {
    "coloring": 1,
    "catalysts": 1,
    "queens": 1,
    "sorting": 1,
    "sudoku": 1,
    "fuzzy_coloring": 0.795238,
    "fuzzy_queens": 18 / 19,
    "seating": 0.673333,
    "timetable": 20,
    "water": -80,
}
STEPS = 10**8


@pytest.mark.parametrize("name", KNOWN)
def test_a_shipped_program_reaches_its_known_value(name):
    result = ccm.load(name).run(seed=1, target=KNOWN[name], max_tests=STEPS)
    assert (result.violations, result.value) == (0, pytest.approx(KNOWN[name], abs=1e-6))


@pytest.mark.parametrize("name", ["roster", "frequencies"])
def test_the_planning_programs_become_feasible(name):
    assert ccm.load(name).run(seed=1, max_tests=1_000_000).violations == 0


@pytest.mark.parametrize("classic", [False, True])
@pytest.mark.parametrize("engine", ["ccm", "genet", "srs", "fc"])
def test_a_seed_and_a_count_of_steps_repeat(engine, classic):
    first, second = (
        ccm.load("fuzzy_queens", {"n": 12}).run(engine, classic=classic, seed=5, max_tests=3000)
        for _ in "ab"
    )
    assert first.to_dict() | {"seconds": 0} == second.to_dict() | {"seconds": 0}
    assert first.tests <= 3000


@pytest.mark.parametrize("engine", ["ccm", "genet", "srs", "auto"])
def test_local_engines_solve_queens(engine):
    columns = [
        q["column"]
        for q in ccm.load("queens", {"n": 50}).run(engine, seed=1, max_tests=STEPS).atoms["Queen"]
    ]
    assert all(
        len({column + slope * row for row, column in enumerate(columns)}) == 50
        for slope in (-1, 0, 1)
    )


def test_the_generator_has_the_stated_density_and_tightness():
    memory = ccm.random_problem(20, 10, 0.4, 0.3, seed=7)
    assert len({(c["from"], c["to"]) for c in memory.links["constraint"]}) == 76
    assert memory.evaluate(
        "sum(degree(r, a, b) for r: 0..75, a: 0..9, b: 0..9)"
    ) / 7600 == pytest.approx(0.7, abs=0.01)


@pytest.mark.parametrize("engine", ["ccm", "auto"])
def test_workers_share_one_search(engine):
    result = ccm.load("seating").run(engine, seed=1, workers=2, target=0.6733, time_limit=60)
    assert result.succeeded


@pytest.mark.parametrize("engine", ["genet", "srs", "fc"])
def test_other_engines_refuse_rules_that_reshape(engine):
    with pytest.raises(ccm.Error, match="`split_oxygen` creates or deletes"):
        ccm.load("water").run(engine)


def test_a_resumed_run_does_not_depend_on_where_its_slices_end():
    results = []
    for trace in (None, lambda step: None):  # a traced slice is one step
        memory = ccm.load("timetable")
        memory.run("srs", seed=1, max_tests=100)
        result = memory.run("srs", seed=2, max_tests=5000, trace=trace)
        results.append((result.tests, result.atoms))
    assert results[0] == results[1]
