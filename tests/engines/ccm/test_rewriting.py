import collections
import pickle

import pytest

import ccm
from ccm import limits

COUNTING = """
atom C { var n: int = 0, var half: real? = none, var word: text = "" }
rule up { match c: C where c.n < 3 -> c.n = c.n + 1, c.half = c.n / 2, c.word = "some" }
memory { C {} for i: 1..2 }
"""


@pytest.mark.parametrize("classic", [False, True])
def test_closure(classic):
    result = ccm.load("closure", {"n": 120}).run(seed=1, classic=classic, time_limit=100)
    assert (result.stop, len(result.links["reaches"])) == ("no-match", 120 * 119 // 2)
    assert result.fired == {"onward": 119 * 118 // 2, "direct": 119}


@pytest.mark.parametrize(("side", "total"), [(10, 25351), (300, 618396844)])
def test_distances_fires_once_a_place(side, total):
    result = ccm.load("distances", {"side": side}).run(seed=1, time_limit=100)
    assert sum(place["far"] for place in result.atoms["Place"]) == total
    assert result.reactions == side * side - 1


@pytest.mark.parametrize(("n", "shipped", "apologies"), [(30, 17, 1), (30000, 15947, 1579)])
def test_orders(n, shipped, apologies):
    memory = ccm.load("orders", {"n": n})
    first = memory.run(seed=1, time_limit=100)
    assert first.fired == {"ship": shipped, "give_up": n - shipped, "apologise": apologies}
    memory.add("Customer", number=-1)
    name = memory.add("Order", number=0, customer=-1, product=0, amount=999)
    again = memory.run(seed=1)
    assert again.fired == {"give_up": 1, "apologise": 1} and again.tests < 40
    memory.set("Order", name, amount=0, stage="open")
    last = memory.run(seed=1)
    assert last.fired == {"ship": 1} and last.tests < 40
    assert (len(first.atoms["Order"]), again.atoms["Order"][-1]["amount"]) == (n, 999)


@pytest.mark.parametrize(
    "rule",
    [
        "match where count(t: T) < n -> new T { v = 1 }",
        "match s: S where sum(t.v for t: T where t.v == s.v) < n -> new T { v = 1 }",
        "match where (max(t.v for t: T) ?? 0) < n -> new T { v = count(t: T) + 1 }",
    ],
)
def test_an_aggregate_is_not_scanned(rule):
    text = f"param n = 3000 atom S {{ v: int }} atom T {{ v: int }} memory {{ S {{ v = 1 }} }}"  # noqa: F541
    memory = ccm.loads(f"{text} rule r {{ {rule.replace('match where', 'match s: S where')} }}")
    assert memory.run(seed=1, time_limit=100).reactions == 3000
    assert memory._ground.rewriter.m.work < 10 * 3000


@pytest.mark.parametrize("priority", ["", "priority 1", "priority c.n - c.n"])
def test_ties_are_drawn_evenly(priority):
    memory = ccm.loads(
        f"atom C {{ var n: int = 0 }} rule r {{ match c: C {priority} -> c.n = c.n + 1 }}"
        "memory { C {} for i: 1..4 }"
    )
    result = memory.run(seed=1, max_tests=8000)
    assert all(abs(4 * c["n"] / result.reactions - 1) < 0.15 for c in result.atoms["C"])
    assert "perhaps in a loop" in result.advice and "r (" in result.advice


def test_any_rare_match_can_fire_first():
    memory = ccm.loads(
        "atom C { v: int, var on: bool = false }"
        "rule r { match c: C where c.v % 50 == 0 -> c.on = true } memory { C { v = i } for i: 1..200 }"
    )
    firsts = collections.Counter(
        next(memory.copy().reactions(seed=seed)).atoms["c"] for seed in range(60)
    )
    assert len(firsts) == 4 and min(firsts.values()) > 4


def test_fields_of_any_type(here):
    memory = ccm.loads(COUNTING)
    steps = []
    result = memory.run(seed=1, trace=steps.append)
    assert result.atoms["C"][0] == {"name": "C1", "n": 3, "half": 1.0, "word": "some"}
    assert "half: none -> 0" in str(steps[0])
    memory.save("m.json")
    result.write("r.csv")
    for twin in (ccm.open("m.json"), pickle.loads(pickle.dumps(memory))):
        twin.set("C", "C1", n=2, word="other")
        assert [str(each) for each in twin.run(seed=1).changes] == []
    for earlier in (result, "r.csv"):
        fresh = ccm.loads(COUNTING)
        fresh.resume(earlier)
        assert fresh.run(seed=1).reactions == 0
    assert "C1.n = 3" in str(memory.why("C", "C1"))


def test_an_endless_field_beside_constraints():
    memory = ccm.loads(COUNTING + "cost far(c: C) = abs(c.n - 2)")
    assert memory.run("auto", seed=1, max_tests=500).value == 0
    with pytest.raises(ccm.Error, match="finite type"):
        memory.run("fc")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("atom A { var n: int }", "give it a default"),
        ("atom A { var n: int = 0 } cost c(a: A) = a.n", "needs a finite type"),
        ("atom A { var n: 0..1 } cost c(a: A) = a.n rule r { match a: A priority 1 -> a.n = 0 }", "without constraints"),
        ('atom A { var n: 0..1 } rule r { match a: A priority "x" -> a.n = 0 }', "a priority"),
    ],
)  # fmt: skip
def test_refusals(text, cause):
    with pytest.raises(ccm.Error, match=cause):
        ccm.loads(text)


def test_creating_without_end_stops_at_the_limit(monkeypatch):
    monkeypatch.setattr(limits, "ATOMS", 5000)
    memory = ccm.loads("atom T {} rule r { match t: T -> new T {} } memory { T {} }")
    with pytest.raises(ccm.Error, match="the limit is 5,000"):
        memory.run(seed=1, time_limit=100)
    assert len(memory.atoms["T"]) == 1


def test_draws_are_not_spent_on_rules_without_a_match():
    idle = "".join(f"rule idle{i} {{ match a: A where a.x > 9 -> delete a }}" for i in range(9))
    memory = ccm.loads(
        f"atom A {{ var x: 0..1 }} cost c(a: A) = 1 {idle}"
        "rule flip { match a: A -> a.x = 1 - a.x } memory { A {} for i: 1..3 }"
    )
    result = memory.run(seed=1, max_tests=100_000)
    assert result.fired["flip"] > 0.5 * result.tests


def test_questions():
    memory = ccm.load("orders")
    ready = memory.matches(most=2)
    assert [each.rule for each in ready] == ["ship", "ship"] and ready[0].priority > ready[1].priority  # fmt: skip
    assert "first comes ship(" in memory.why_not("give_up")
    assert "can fire" in memory.why_not("ship")
    with pytest.raises(ccm.Error, match="tracing on"):
        memory.how("Order", "Order1")
    memory.run(seed=1)
    assert memory.matches() == []
    assert "`o.stage == open` never holds" in memory.why_not("ship")
    memory.add("Order", number=0, customer=0, product=0, amount=999)
    assert "`p.stock >= o.amount` never holds" in memory.why_not("ship")
    with pytest.raises(ccm.Error, match="did you mean `ship`"):
        memory.matches("shop")


def test_how_follows_what_was_matched(command):
    memory = ccm.load("closure", {"n": 6})
    memory.run(seed=1, trace=lambda step: None)
    effects = [step.effects[0] for step in memory.how("reaches", ("Node2", "Node5"))]
    assert effects == [f"link reaches(Node2, Node{n})" for n in (3, 4, 5)]
    script = "load closure n=3\nmatches\nwhy not onward\nstep 3\nhow reaches Node1 Node3\nback 3\nmatches direct"
    out = command("repl", stdin=script).stdout
    assert "nothing matches `reaches(a, b)`" in out
    assert out.count("link reaches(Node1, Node3)") == 2
    assert out.count("\ndirect(a=Node1, b=Node2)") == 2
