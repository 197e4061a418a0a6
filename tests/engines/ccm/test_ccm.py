import math

import pytest

import ccm

STEPS = 10**8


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


def test_classic_fuzzy_fam_matches_the_paper():
    memory = ccm.load("fuzzy_coloring")
    values = [
        memory.copy().run(classic=True, seed=seed, max_tests=300_000).value for seed in range(40)
    ]
    assert sum(values) / 40 == pytest.approx(0.763, abs=0.01)


def test_without_catalysts_reactions_are_a_random_walk():
    result = ccm.load("catalysts", {"catalysts": 0}).run(classic=True, seed=1, max_tests=4000)
    assert result.reactions == pytest.approx(3000, rel=0.05)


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


def test_classic_crisp_fam_matches_the_paper():
    memory = ccm.load("coloring")
    runs = [memory.copy().run(classic=True, seed=seed, max_tests=STEPS) for seed in range(40)]
    assert sum(run.reactions for run in runs) / 40 == pytest.approx(112, abs=25)
