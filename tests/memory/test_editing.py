import tempfile
from pathlib import Path

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule

import ccm
from ccm.ui.repl.workbench import Workbench


def colors(memory):
    return {vertex["name"]: vertex["color"] for vertex in memory.atoms["Vertex"]}


@pytest.mark.parametrize("engine", ["ccm", "genet", "srs"])
def test_a_new_conflict_changes_one_atom_in_the_same_network(solved, engine):
    before, network = colors(solved), solved._ground.problem
    twin = next(
        name for name in before if name not in ("ME", "NH") and before[name] == before["ME"]
    )
    solved.link("edge", "ME", twin)
    result = solved.run(engine, seed=2)
    assert (result.status, len(result.changes), result.stability) == (
        "optimal",
        1,
        pytest.approx(47 / 48),
    )
    assert colors(solved) == before | {result.changes[0].atom: result.changes[0].new}
    assert solved._ground.problem is network


@pytest.mark.parametrize("engine", ["ccm", "genet", "srs", "fc"])
def test_pins_hold(solved, engine):
    other = colors(solved)["OK"]
    solved.pin("Vertex", "TX", color=other)
    assert solved.run(engine, seed=1).value == 1
    assert colors(solved)["TX"] == other


def test_quality_is_not_traded_for_stability():
    memory = ccm.load("seating")
    memory.run(seed=1, max_tests=30)
    assert memory.run(seed=1, max_tests=3_000_000).value == pytest.approx(0.673333, abs=1e-6)
    assert memory.run(seed=2, max_tests=300_000).stability == 1


def test_removing_what_a_var_refers_to_redraws_it():
    memory = ccm.load("seating")
    seated = {
        party["name"]: party["table"]
        for party in memory.run(seed=1, max_tests=100_000).atoms["Party"]
    }
    memory.add("Table", name="Terrace", seats=12)
    memory.remove("Table", "Window")
    result = memory.run(seed=1, max_tests=100_000)
    assert result.violations == 0
    assert {c.atom for c in result.changes if c.old is None} == {
        name for name in seated if seated[name] == "Window"
    }


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda m: m.add("Party", name="Choir", size=1), "already a Party named"),
        (lambda m: m.add("Party", name="New", size=1, table="Roof"), "no Table is named `Roof`"),
        (lambda m: m.add("Party", name="New"), "needs a value for `size`"),
        (lambda m: m.add("Party", size=1, sise=2), "did you mean `size`"),
        (lambda m: m.set("Party", "Choir", size=9, table="Roof"), "no Table is named"),
        (lambda m: m.link("rapport", "Choir", "Neighbours", degree="high"), "not a number"),
        (lambda m: m.link("rapport", "Choir", "Choir", degree=1), "to itself"),
        (lambda m: m.unlink("rapport", "Choir", "Nobody"), "no Party is named"),
        (lambda m: m.pin("Party", "Choir", size=3), "only a `var` field"),
        (lambda m: m.remove("Table", "Window"), "is pinned to it"),
        (lambda m: m.declare("order bad(p: Party) = p.size"), "between 0 and 1"),
        (lambda m: m.drop("fit"), "did you mean `fits`"),
    ],
)
def test_a_refused_edit_changes_nothing(edit, message):
    memory = ccm.load("seating")
    memory.pin("Party", "Choir", table="Window")
    before = memory.atoms, memory.links, memory.value
    with pytest.raises(ccm.Error, match=message):
        edit(memory)
    assert (memory.atoms, memory.links, memory.value) == before


def test_a_transaction_is_undone_whole(solved):
    before = solved.atoms, solved.links
    with pytest.raises(ccm.Error), solved.transaction():
        solved.add("Vertex", name="DC")
        solved.link("edge", "DC", "MD")
        solved.link("edge", "DC", "Nowhere")
    assert (solved.atoms, solved.links) == before
    assert solved.run(seed=1).status == "optimal"


def test_a_result_is_not_altered_by_later_edits(solved):
    result = solved.run(seed=1)
    before = colors(solved)
    solved.add("Vertex", name="DC")
    solved.remove("Vertex", "AL")
    solved.set("Vertex", "TX", color=before["TX"] % 5 + 1)
    assert {vertex["name"]: vertex["color"] for vertex in result.atoms["Vertex"]} == before
    assert "<td>AL</td>" in result._repr_html_()


def test_explain_and_why():
    memory = ccm.load("coloring", {"colors": 2}, {"edge": [("a", "b"), ("b", "c")]})
    memory.set("Vertex", "c", color=2)
    assert str(memory.explain()).split("\n") == [
        "order differ: mean degree 0.5; 1 of 2 below 1",
        "  differ(a, b) = false  with a.color = 1, b.color = 1",
    ]
    (other,) = memory.why("Vertex", "b").alternatives
    assert (other.value, other.goal_value, other.gains, other.breaks) == (
        2,
        0.5,
        ["differ(a, b)"],
        ["differ(b, c)"],
    )


PROGRAM = """
atom V { var color: 1..3 = 1 }
link edge: V -- V
order differ(edge(a, b)) = a.color != b.color
"""
NAMES = st.sampled_from("abcdef")


class Editing(RuleBasedStateMachine):
    """A plain model of colours, links and pins follows every command."""

    def __init__(self):
        super().__init__()
        self.colors = dict.fromkeys("abcd", 1)
        self.edges = {frozenset("ab"), frozenset("bc")}
        self.pins = set()
        self.bench = Workbench(seed=1, loaded=self.afresh())
        self.past = []

    def afresh(self):
        memory = ccm.loads(
            PROGRAM,
            data={"V": list(self.colors.items()), "edge": [sorted(edge) for edge in self.edges]},
        )
        for name in self.pins:
            memory.pin("V", name)
        return memory

    def remember(self):
        self.past.append((dict(self.colors), set(self.edges), set(self.pins)))

    def attempt(self, is_valid, edit):
        if not is_valid:
            with pytest.raises(ccm.Error), self.bench.change():
                edit(self.bench.memory)
            return False
        self.remember()
        with self.bench.change():
            edit(self.bench.memory)
        return True

    @rule(name=NAMES)
    def add(self, name):
        if self.attempt(name not in self.colors, lambda memory: memory.add("V", name=name)):
            self.colors[name] = 1

    @rule(name=NAMES)
    def remove(self, name):
        if self.attempt(name in self.colors, lambda memory: memory.remove("V", name)):
            del self.colors[name]
            self.edges = {edge for edge in self.edges if name not in edge}
            self.pins.discard(name)

    @rule(ends=st.permutations(list("abcde")))
    def toggle_link(self, ends):
        edge = frozenset(ends[:2])
        verb = "unlink" if edge in self.edges else "link"
        if self.attempt(
            edge <= self.colors.keys(), lambda memory: getattr(memory, verb)("edge", *ends[:2])
        ):
            self.edges ^= {edge}

    @rule(name=NAMES, color=st.integers(1, 4), verb=st.sampled_from(["set", "pin"]))
    def assign(self, name, color, verb):
        if self.attempt(
            name in self.colors and color < 4,
            lambda memory: getattr(memory, verb)("V", name, color=color),
        ):
            self.colors[name] = color
            self.pins |= {name} if verb == "pin" else set()

    @rule(name=NAMES)
    def unpin(self, name):
        if self.attempt(name in self.colors, lambda memory: memory.unpin("V", name)):
            self.pins.discard(name)

    @rule()
    def step(self):
        if self.bench.memory.value < 1 and all(edge - self.pins for edge in self.edges):
            self.remember()
            for change in self.bench.step().changes:
                assert change.atom not in self.pins
                self.colors[change.atom] = change.new

    @rule(engine=st.sampled_from(["ccm", "genet", "srs", "fc"]))
    def run(self, engine):
        expected = self.afresh().run("fc", seed=1).value
        self.bench.stop_stepping()
        self.attempt(True, lambda memory: memory.run(engine, seed=1, max_tests=600))
        found = {atom["name"]: atom["color"] for atom in self.bench.memory.atoms["V"]}
        assert all(found[name] == self.colors[name] for name in self.pins)
        assert self.bench.memory.value == expected
        self.colors = found

    @rule()
    def back(self):
        if self.past:
            self.bench.back(1)
            self.colors, self.edges, self.pins = self.past.pop()

    @rule()
    def save_and_open(self):
        with tempfile.TemporaryDirectory() as folder:
            self.bench.memory.save(Path(folder, "m.json"))
            self.remember()
            self.bench.replace(ccm.open(Path(folder, "m.json")))

    @invariant()
    def equals_one_built_afresh(self):
        def contents(memory):
            edges = sorted(tuple(edge.values()) for edge in memory.links["edge"])
            return memory.atoms, edges, memory.value, memory._working.rows["V"]["#color"].tolist()

        assert contents(self.bench.memory) == contents(self.afresh())


TestEditing = Editing.TestCase
TestEditing.settings = settings(max_examples=40, stateful_step_count=30)
