"""Large and small costs in one program: right values, and no proof of a wrong one."""

import pytest
from totals import CASES

import ccm

SEEDS = range(1, 9)


@pytest.mark.parametrize(
    ("name", "engines", "right"),
    [
        ("big_penalty", ["fc", "auto", "ccm"], 10),
        ("big_offset", ["fc", "auto", "ccm", "genet", "srs"], 10**17),
        ("steep_harmonic", ["fc", "auto", "ccm"], pytest.approx(0.466087, abs=1e-6)),
        ("tiny_weights", ["fc", "auto", "ccm"], 0.75),
        ("even_spread", ["fc", "ccm"], 0),
    ],
)
def test_small_cases(name, engines, right):
    for engine in engines:
        for seed in SEEDS:
            result = ccm.load(CASES / f"{name}.sooc").run(engine, seed=seed, max_tests=20_000)
            assert result.value == right
            assert engine != "fc" or result.status == "optimal"


CROWD = """
atom V { i: int, var x: 0..3 }
cost clash(a: V, b: V where a < b) = %s if a.x == b.x else 0
cost small(a: V) = a.x * a.i * %s
memory { V { i = i } for i: 1..5 }
"""


@pytest.mark.parametrize("engine", ["fc", "ccm", "srs"])
@pytest.mark.parametrize(
    ("penalty", "unit", "right"),
    [(10**18, 1, 10**18 + 10), (10**18 + 1, 1, 10**18 + 11), ("1e12", 0.125, 1e12 + 1.25)],
)
def test_a_penalty_that_must_be_paid_hides_no_small_cost(engine, penalty, unit, right):
    for seed in SEEDS[:3]:
        result = ccm.loads(CROWD % (penalty, unit)).run(engine, seed=seed, max_tests=20_000)
        assert result.value == right
        assert (result.status == "optimal") == (engine == "fc")


@pytest.mark.parametrize(
    "rule", ["", "rule r { match a: V catalyst 9 of b: V -> a.x = random(0..9) }"]
)
def test_an_integer_too_long_for_a_real_is_met_during_the_search(rule):
    text = """
        atom V { var x: 0..9 = 0 }  memory { V {} for i: 1..3 }
        def total() = sum(v.x for v: V)
        cost c() = 0 if total() < 2 else -100000000000000000 + abs(total() - 20)
    """
    assert ccm.loads(text + rule).run(seed=1, max_tests=5000).value == -(10**17)


def test_tiny_costs_are_optimised_and_meet_no_target_by_being_tiny():
    text = "atom V { var x: 0..9 = 9 } memory { V {} for i: 1..5 } cost c(v: V) = (1 + v.x) * 1e-12"
    result = ccm.loads(text).run(seed=1, target=6e-12, max_tests=5000)
    assert result.succeeded and result.value < 6.5e-12
    assert not ccm.loads(text).run(seed=1, target=1e-12, max_tests=5000).succeeded


def test_costs_that_cancel_leave_the_small_ones():
    assert ccm.loads("cost a(i: 0..1) = 1e18 * i + 0.25 * (1 - i)  cost b() = -1e18").value == 0.25


@pytest.mark.parametrize("mode", ["python", "native"])
@pytest.mark.parametrize("km", ["0.7", "1 / 3", "1234567.1"])
def test_rounding_alone_is_no_error(mode, km, monkeypatch):
    monkeypatch.setenv("CCM_MODE", mode)
    text = (CASES / "even_spread.sooc").read_text().replace("0.7", km)
    memory = ccm.loads(text + "order o() weight 0.3 - 0.1 - 0.2 = 0.5")
    assert memory.run(seed=1, max_tests=300).value < 0.05
    with pytest.raises(ccm.Error, match="`sqrt` of a negative number"):
        memory.evaluate("sqrt(1 - 1.000001)")
