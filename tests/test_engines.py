import math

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


def test_the_sudoku_is_solved_with_its_clues():
    memory = ccm.load("sudoku")
    cells = memory.run("fc", seed=1).atoms["Cell"]
    assert all(
        {c["digit"] for c in cells if c[line] == n} == set(range(1, 10))
        for line in ("row", "column")
        for n in range(1, 10)
    )
    digit = {(c["row"], c["column"]): c["digit"] for c in cells}
    assert all(digit[clue["row"], clue["column"]] == clue["given"] for clue in memory.atoms["Clue"])


def test_rewriting_ends_exactly():
    result = ccm.load("primes", {"n": 1000}).run(seed=1, max_tests=STEPS)
    primes = [n for n in range(2, 1001) if all(n % d for d in range(2, math.isqrt(n) + 1))]
    assert ([atom["value"] for atom in result.atoms["Number"]], result.stop) == (primes, "no-match")


def test_water_has_two_hydrogens_on_each_oxygen():
    result = ccm.load("water").run(seed=2, max_tests=STEPS)
    element = {atom["name"]: atom["element"] for atom in result.atoms["Atom"]}
    bonds = [sorted((bond["from"], bond["to"]), key=element.get) for bond in result.links["bond"]]
    assert {(element[h], element[o]) for h, o in bonds} == {("H", "O")}
    assert sorted(o for _, o in bonds) == sorted(
        2 * [name for name in element if element[name] == "O"]
    )


def test_rules_may_create_far_more_than_there_was():
    memory = ccm.loads("""
        atom Cell { size: int }
        memory { Cell { size = 1024 } }
        rule split { match c: Cell where c.size > 1
          -> delete c, new Cell { size = floor(c.size / 2) }, new Cell { size = floor(c.size / 2) } }
    """)
    cells = memory.run(seed=1, max_tests=STEPS).atoms["Cell"]
    assert [cell["size"] for cell in cells] == [1] * 1024
    assert len({cell["name"] for cell in cells}) == 1024


def test_a_large_gain_does_not_pay_for_a_broken_require():
    memory = ccm.loads("""
        atom P {}  link pair: P -- P  memory { P {} for i: 1..20 }
        require single(p: P) = count(pair(p, q)) <= 1
        cost gain(pair(a, b)) = -1000
        rule join { match a: P, b: P -> link pair(a, b) }
    """)
    assert memory.run(seed=1, max_tests=5000).value == -10_000


def test_a_wide_range_is_searched_to_the_last_digit():
    memory = ccm.loads(
        "atom X { var v: 0..1000000000 } memory { X {} } cost off(x: X) = abs(x.v - 123456789)"
    )
    assert memory.run(seed=1, max_tests=10**6).value == 0


def test_references_follow_deletions_and_cannot_dangle():
    text = """
        atom Bin { size: int }  atom Item { bin: Bin }
        memory { Bin { size = i } for i: 1..4  Item { bin = b } for b: Bin where b.size == 3 }
        rule close { match b: Bin where %s -> delete b }
    """
    result = ccm.loads(text % "count(i: Item where i.bin == b) == 0").run(seed=1)
    assert result.atoms == {
        "Bin": [{"name": "Bin3", "size": 3}],
        "Item": [{"name": "Item1", "bin": "Bin3"}],
    }
    with pytest.raises(ccm.Error, match="still refers to it"):
        ccm.loads(text % "true").run(seed=1)


@pytest.mark.parametrize(
    ("text", "stop"),
    [
        ("", "no-match"),
        (
            "atom A { var x: 1..1 } memory { A {} } order o(a: A) = 0.5 * a.x * count(b: A)",
            "solved",
        ),
        ("atom A { var x: 1..2 = 1 } memory { A {} } rule r { match a: A -> a.x = 1 }", "no-match"),
        (
            "atom A { var x: 1..2 = 1 } memory { A {} } order o(a: A) = a.x == 2  rule r { match a: A where a.x > 5 -> a.x = 2 }",
            "no-match",
        ),
        ("require never() = false", "proven"),
    ],
)
def test_a_program_in_which_nothing_can_move_ends_at_once(text, stop):
    result = ccm.loads(text).run(seed=1, max_tests=10**12)
    assert result.stop in (stop, "proven") and result.tests < 100_000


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


@pytest.mark.parametrize(
    ("name", "goal", "params", "value"),
    [
        ("fuzzy_coloring", "average", {}, 0.795238),
        ("fuzzy_coloring", "product", {}, 0.788254),
        ("fuzzy_coloring", "min", {}, 0.5),
        ("fuzzy_queens", "min", {"n": 8}, 6 / 7),
        ("seating", "average", {}, 0.673333),
    ],
)
def test_fc_proves(name, goal, params, value):
    result = ccm.load(name, params, goal=goal).run("fc", seed=1, max_tests=STEPS)
    assert (result.status, result.value) == ("optimal", pytest.approx(value, abs=1e-6))


@pytest.mark.parametrize("goal", ["average", "product", "min"])
@pytest.mark.parametrize("seed", range(3))
def test_search_with_and_without_arc_consistency_agrees(seed, goal):
    """Too wide for elimination, and too large for brute force."""
    memory = ccm.random_problem(9, 8, 0.9, 0.5, seed)
    memory.declare(f"goal {goal}")
    values = [
        memory.copy().run("fc", classic=classic, options={"start": False}, seed=1, max_tests=STEPS)
        for classic in (False, True)
    ]
    assert [result.status for result in values] == ["optimal"] * 2
    assert values[0].value == pytest.approx(values[1].value, abs=1e-9)
    stopped = memory.copy().run("fc", options={"start": False}, seed=1, max_tests=12)
    assert stopped.status == "feasible" and stopped.value <= values[0].value <= stopped.bound + 1e-9


@pytest.mark.parametrize(
    "options", [{"repair": 1}, {"repair": 2}, {"repair": 3}, {"shrink": False}]
)
def test_classic_srs_always_ends(options):
    for seed in range(5):
        result = ccm.random_problem(10, 10, 0.6, 0.6, seed).run(
            "srs", classic=True, options=options, seed=seed, max_tests=10**12
        )
        assert result.stop == "no-repair"


def test_srs_rule_1_lowers_no_constraint():
    memory, degrees = ccm.random_problem(20, 10, 0.15, 0.5), []
    for step in memory.reactions("srs", classic=True, options={"repair": 1}, seed=1):
        if step.kind == "repair":
            degrees.append(
                {each.title: each.value for each in memory.explain(99).constraints[0].worst}
            )
    assert len(degrees) > 2
    assert all(
        later[name] >= earlier[name]
        for earlier, later in zip(degrees, degrees[1:], strict=False)
        for name in later
    )


def test_classic_genet_stops_at_its_threshold():
    result = ccm.load("fuzzy_queens", {"n": 30}).run(
        "genet", classic=True, target=0.9, seed=1, max_tests=STEPS
    )
    assert result.stop == "target" and result.value >= 0.9


def test_classic_fuzzy_fam_matches_the_paper():
    memory = ccm.load("fuzzy_coloring")
    values = [
        memory.copy().run(classic=True, seed=seed, max_tests=300_000).value for seed in range(40)
    ]
    assert sum(values) / 40 == pytest.approx(0.763, abs=0.01)


def test_without_catalysts_reactions_are_a_random_walk():
    result = ccm.load("catalysts", {"catalysts": 0}).run(classic=True, seed=1, max_tests=4000)
    assert result.reactions == pytest.approx(3000, rel=0.05)


def test_the_generator_has_the_stated_density_and_tightness():
    memory = ccm.random_problem(20, 10, 0.4, 0.3, seed=7)
    assert len({(c["from"], c["to"]) for c in memory.links["constraint"]}) == 76
    assert memory.evaluate(
        "sum(degree(r, a, b) for r: 0..75, a: 0..9, b: 0..9)"
    ) / 7600 == pytest.approx(0.7, abs=0.01)


def test_fc_names_a_smallest_conflict():
    memory = ccm.load("coloring")
    memory.drop("differ")
    memory.declare("require apart(edge(a, b)) = a.color != b.color")
    for state in ("WA", "OR", "TX"):
        memory.pin("Vertex", state, color=2)
    result = memory.run("fc", seed=1)
    assert result.status == "infeasible"
    assert {name.replace("(WA, OR)", "(OR, WA)") for name in result.conflict} == {
        "apart(OR, WA)",
        "pin WA.color = 2",
        "pin OR.color = 2",
    }


def test_tabu_search_takes_its_turn_on_a_crisp_problem():
    steps = []
    result = ccm.load("coloring").run("auto", seed=1, max_tests=STEPS, trace=steps.append)
    assert (result.value, {step.kind for step in steps}) == (1, {"tabu"})


def test_auto_merges_variables_that_determine_each_other():
    memory = ccm.loads("""
        atom End { pair: int, var f: 1..12 }
        memory { End { pair = p } for p: 1..5, side: 1..2 }
        require duplex(a: End, b: End where a < b and a.pair == b.pair) = abs(a.f - b.f) == 6
        cost near(a: End, b: End where a.pair < b.pair) = max(0, 2 - abs(a.f - b.f))
    """)
    expected = memory.copy().run("fc", seed=1).value
    result = memory.run("auto", seed=1, max_tests=STEPS)
    assert len(memory._ground.problem.followers) == 5
    assert (result.status, result.violations, result.value) == ("optimal", 0, expected)


@pytest.mark.parametrize("engine", ["ccm", "auto"])
def test_workers_share_one_search(engine):
    result = ccm.load("seating").run(engine, seed=1, workers=2, target=0.6733, time_limit=60)
    assert result.succeeded


def test_workers_react_in_parallel_on_a_large_memory():
    count = 30_000
    edges = [
        (v, (v * step + 1) % count)
        for v in range(count)
        for step in (2, 7)
        if v != (v * step + 1) % count
    ]
    result = ccm.load("coloring", data={"edge": edges}).run(seed=1, workers=2, time_limit=60)
    color = {vertex["name"]: vertex["color"] for vertex in result.atoms["Vertex"]}
    assert all(color[str(a)] != color[str(b)] for a, b in edges)


@pytest.mark.parametrize("engine", ["genet", "srs", "fc"])
def test_other_engines_refuse_rules_that_reshape(engine):
    with pytest.raises(ccm.Error, match="`split_oxygen` creates or deletes"):
        ccm.load("water").run(engine)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("zebra.wcsp", 0),
        ("example.wcsp", 27),
        ("warehouse.wcsp", 328),
        ("CELAR6-SUB0.wcsp.xz", 159),
    ],
)
def test_fc_proves_public_instances(public_data, name, value):
    result = ccm.load(public_data / "wcsp" / name).run("fc", seed=1, max_tests=STEPS)
    assert (result.status, result.value) == ("optimal", value)
    assert list(result.atoms) == ["Variable"] and list(result.atoms["Variable"][0]) == [
        "name",
        "value",
    ]


def test_classic_crisp_fam_matches_the_paper():
    memory = ccm.load("coloring")
    runs = [memory.copy().run(classic=True, seed=seed, max_tests=STEPS) for seed in range(40)]
    assert sum(run.reactions for run in runs) / 40 == pytest.approx(112, abs=25)
