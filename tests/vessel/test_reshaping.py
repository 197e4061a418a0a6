"""What must stay right while rules create and delete."""

from pathlib import Path

import pytest
from programs import random_memory
from totals import CASES, MORE

import ccm

SEEDS = range(1, 9)


def reopened(memory, name="m.json"):
    memory.save(name)
    opened = ccm.open(name)
    assert (opened.atoms, opened.links, opened.value) == (memory.atoms, memory.links, memory.value)
    return opened


@pytest.mark.parametrize("seed", SEEDS)
def test_a_table_follows_the_atoms_that_are_its_keys(here, seed):
    memory = ccm.load(CASES / "table_after_delete.sooc")
    result = memory.run(seed=seed, max_tests=20_000)
    assert (result.value, result.atoms["Item"], memory.value) == (1, [{"name": "c"}], 1)
    assert reopened(memory).evaluate("price(c)") == 1


@pytest.mark.parametrize("seed", SEEDS)
def test_rules_see_the_names_of_new_atoms(seed):
    atoms = ccm.load(CASES / "new_name.sooc").run(seed=seed).atoms["V"]
    assert [atom["x"] for atom in atoms] == [0, 0, 3]


def test_a_new_name_is_copied_and_ordered_like_any_text():
    result = ccm.loads("""
        atom V {}  atom Tag { of: text }  memory { V {} }
        rule grow { match v: V where count(w: V) < 12 -> new V {} }
        rule tag { match v: V where v.name < "V2" and count(t: Tag where t.of == v.name) == 0
          -> new Tag { of = v.name } }
    """).run(seed=1)
    assert sorted(tag["of"] for tag in result.atoms["Tag"]) == ["V1", "V10", "V11", "V12"]


@pytest.mark.parametrize("seed", SEEDS)
def test_a_value_stays_in_a_range_that_shrinks(here, seed):
    memory = ccm.load(CASES / "shrinking_range.sooc")
    assert memory.run(seed=seed).atoms == {"W": [], "V": [{"name": "V1", "x": 0}]}
    reopened(memory)


def test_a_range_shrinks_neither_past_a_pin_nor_to_nothing():
    text = (CASES / "shrinking_range.sooc").read_text()
    memory = ccm.loads(text)
    memory.pin("V", "V1", x=2)
    result = memory.run(seed=1)
    assert (len(result.atoms["W"]), result.atoms["V"][0]["x"], result.stop) == (2, 2, "no-match")
    assert len(ccm.loads(text.replace("0..count", "1..count")).run(seed=1).atoms["W"]) == 1


def test_a_rule_deletes_nothing_that_is_pinned():
    memory = ccm.loads("""
        atom V { var x: 0..1 }  link e: V -> V { var on: bool }
        memory { V {} for i: 1..6  e(a, b) for a: V, b: V }
        rule drop { match v: V -> delete v }
        rule cut { match e(a, b) -> unlink e(a, b) }
    """)
    memory.pin("V", "V2")
    memory.pin("e", ("V4", "V5"))
    result = memory.run(seed=1)
    assert [atom["name"] for atom in result.atoms["V"]] == ["V2", "V4", "V5"]
    assert (len(result.links["e"]), result.stop) == (1, "no-match")


@pytest.mark.parametrize(
    "text",
    [
        (CASES / "own_type.sooc").read_text(),
        "atom A { var b: B } atom B { var a: A } memory { A {} for i: 1..2 B {} for i: 1..2 } require r(a: A) = a.b.a == a",
        "atom A { boss: A, var x: bool } memory { A { boss = random(A) } for i: 1..3 } require r(a: A) = a.boss.x",
        "atom A { var at: 1..count(b: A) } memory { A {} for i: 1..3 } require r() = distinct(a.at for a: A) == 3",
        "atom A { var x: 0..5 - count(b: A) } memory { A {} A {} A {} A {} A {} } require r(a: A) = a.x == 0",
        "atom A { var next: A } atom B { of: A } memory { A {} B { of = a.next } for a: A } require r(b: B) = b.of.next == b.of",
    ],
)
def test_memory_makes_types_that_refer_to_themselves_or_each_other(here, text):
    for seed in SEEDS:
        memory = reopened(ccm.loads(text, seed=seed))
        assert memory.run(seed=seed, max_tests=10_000).status == "optimal"


def test_a_reference_to_a_type_that_stays_empty_is_named():
    with pytest.raises(ccm.Error, match="`b` of A1 can have no value: there is no B"):
        ccm.loads("atom A { var b: B } atom B {} memory { A {} }")


@pytest.mark.parametrize("seed", range(12 * MORE))
def test_whatever_rules_left_is_saved_and_opens(here, seed, monkeypatch):
    monkeypatch.setenv("CCM_MODE", "python")
    memory = random_memory(seed, rules=True, reshapes=True, wide=seed % 2)
    memory.run(seed=seed, classic=True, options={"f0": 1e30}, max_tests=60)
    reopened(memory)


@pytest.mark.parametrize("name", ["m.json", "m.json.gz", "m.json.xz"])
def test_odd_values_are_saved_and_open(here, name):
    memory = ccm.loads("""
        domain D = {" a", "a", ""}
        atom V { d: D, r: real, n: 0..count(w: W) }  atom W {}
        memory { W {}  V { name = " v ", d = d, r = 1.7e308, n = 1 } for d: D where d == " a"  V { d = "", r = 0, n = 0 } }
    """)
    memory.remove("W", "W1")
    reopened(memory, name)


def test_a_value_that_the_first_release_left_outside_its_range_opens(here):
    memory = ccm.load(CASES / "shrinking_range.sooc")
    memory.run(seed=1)
    memory.save("m.json")
    Path("m.json").write_text(Path("m.json").read_text().replace('"x": [0]', '"x": [3]'))
    assert ccm.open("m.json").atoms["V"] == [{"name": "V1", "x": 0}]
