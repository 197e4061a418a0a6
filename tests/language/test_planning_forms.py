"""Optional values, further aggregates, runs, times and priorities mean what the manual says."""

import datetime as dt
import statistics

import pytest

import ccm

PEOPLE = """
domain Size = {small, large}
atom P { n: int?, w: real?, ok: bool?, size: Size?, boss: P?, note: text? }
link knows: P -> P
memory {
  P { name = "a" }
  P { name = "b", n = 3, w = 0.5, ok = false, size = small, boss = p, note = "x" } for p: P
  knows(a, b) for a: P, b: P
}
"""
H, D = dt.timedelta(hours=1), dt.date


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("a.n + 1", None),
        ("b.n + 1", 4),
        ("a.w * 2 ?? 7", 7),
        ("a.n < 5", None),
        ("abs(a.n)", None),
        ("a.boss.n", None),
        ("b.boss.name", "a"),
        ("b.boss.boss", None),
        ("a.n == none and b.n != none", True),
        ("a.size == a.size", False),
        ("a.size != a.size", True),
        ("a.boss == b.boss", False),
        ("a.note == b.note", False),
        ("not a.ok", None),
        ("not b.ok", True),
        ("knows(a.boss, b)", False),
        ("knows(b.boss, b)", True),
        ("a.n ?? a.n ?? 1 + 1 == 2", True),
        ("a.size ?? large", "large"),
        ("1 if a.n == none else 6 / a.n", 1),
        ("min(i for i: 1..0)", None),
        ("mean(i for i: 1..0)", None),
        ("deviation(i for i: 1..0)", None),
        ("max(-i for i: 2..4)", -2),
        ("min(i / 4 for i: 2..4)", 0.5),
        ("mean(i for i: 1..4)", 2.5),
        ("mean(i * 1h for i: 1..2)", 1.5 * H),
        ("deviation(0.1 for i: 1..7)", 0),
        ("deviation(1e9 + i for i: 1..9)", pytest.approx(statistics.pstdev(range(9)))),
        ("max(p.n for p: P where p.n != none)", 3),
        ("count(r: runs(i for i: 1..9 where i % 4 != 0))", 3),
        ("sum(r.first * r.last for r: runs(i % 7 for i: 1..20 where i % 7 != 3))", 24),
        ('max(r.last for r: runs(d for d: date("2027-02-27")..date("2027-03-01")))', D(2027, 3, 1)),
        ("count(i: 1..10 step 3)", 4),
        ('count(t: time("08:00")..time("09:10") step 15min)', 5),
        ("1d + 8h - 30min + 45s", dt.timedelta(days=1, hours=7.5, seconds=45)),
        ("90min / 1h", 1.5),
        ("8h * 1.5", 12 * H),
        ('time("8:00") < time("17:00")', True),
        ('date("2028-02-28") + 2d', D(2028, 3, 1)),
        ('date("2027-03-01") + time("8:00 PM")', dt.datetime(2027, 3, 1, 20)),
        ('days(date("2027-03-01") - date("2027-02-01"))', 28),
        ('time(datetime("2027-03-01 23:00") + 2h)', dt.time(1)),
        ('weekday(date("2027-03-07"))', 7),
        ('week(datetime("1969-12-28 23:59"))', D(1969, 12, 22)),
    ],
)
def test_a_value(expression, value):
    assert ccm.loads(PEOPLE).evaluate(expression) == value


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('cost c() = days(date("2027-03-01") + 1 - date("2027-03-01"))', "give the number a unit"),
        ('param d = date("2027-02-29")', "does not exist"),
        ('param d = date("3/1/2027")', "may mean 3 January or 1 March"),
        ('param d = date("2027-03-01") + 8h', "whole days"),
        ("cost c() = 8h", "hours("),
        ("require r() priority 1 = true", "only a `cost` has a priority"),
        ("cost c() = count(r: runs(0.5 for i: 1..2))", "integers or dates"),
        ("cost c() = count(i: 1..4 step 0)", "more than 0"),
        ("atom A { n: int }\nmemory { A { n = none } }", "`??`"),
        ("\n".join(f"cost c{n}() priority {n} = 1" for n in range(17)), "16 different priorities"),
    ],
)
def test_a_mistake_is_named_with_its_place(text, cause):
    with pytest.raises(ccm.Error, match=r"<text>:\d+") as problem:
        ccm.loads(text)
    assert cause in str(problem.value)


@pytest.mark.parametrize("classic", [False, True])
def test_an_unguarded_none_is_warned_of_and_then_an_error(classic):
    text = "atom A { var n: (1..3)? = 2 }\ncost c(a: A) = a.n + 2 * (a.n == 1)\nmemory { A {} }"
    memory = ccm.loads(text)
    assert len(memory.notes) == 1 and "<text>:2:16" in memory.notes[0]
    with pytest.raises(ccm.Error, match=r"(?s)<text>:2:16.*`none`.*\?\?"):
        memory.run(seed=1, max_tests=5000, classic=classic)
    assert ccm.loads(text.replace("a: A)", "a: A where a.n != none)")).notes == []


def test_the_new_words_still_serve_as_names():
    memory = ccm.loads("""
        domain date = {none, step, runs}
        param priority = 2
        atom time { priority: int, step: int, duration: int, var mean: date = none }
        def mean(x) = x + 1
        def week(x) = 7 * x
        table hours(int) default 5 { 1 = 8 }
        cost deviation(step: time, days: 1..priority) =
          mean(step.priority) + week(days) + hours(step.step) + (step.mean == none)
        rule runs { match priority: time where priority.priority > 0 -> priority.mean = random(date) }
        memory { time { priority = priority, step = 1, duration = 3 } }
    """)
    assert memory.value == 2 * (3 + 8 + 1) + 21
    assert memory.atoms["time"][0]["mean"] == "none"
    assert memory.run("fc").value == 2 * (3 + 8) + 21


@pytest.mark.parametrize(
    ("values", "kind"),
    [
        (["8:00", "17:00"], "time"),
        (["9", "10"], "int"),
        (["9", "10.5"], "real"),
        (["1.3.2027", "28.2.2027"], "date"),
        (["90min", "2h"], "duration"),
        (["early", "8:00"], None),
    ],
)
def test_ordering_text_that_is_no_text_gets_a_warning(values, kind):
    text = "atom S { start: text }\nrequire r(a: S, b: S) = a.start < b.start or a.name < b.name"
    notes = ccm.loads(text, data={"S": [{"start": value} for value in values]}).notes
    assert [note.rpartition("declare it as ")[2] for note in notes] == [f"`{kind}`"] * bool(kind)


TRADE = """
atom Job { worth: int, var done: bool }
require room() = count(j: Job where j.done) <= 3
cost urgent(j: Job where not j.done) priority 2 = j.worth % 2
cost effort(j: Job where j.done) priority 1 = 0.1 * (j.worth % 3)
cost wishes(j: Job where j.done) = j.worth * j.worth * 1000000007
memory { Job { worth = i } for i: 1..10 }
"""
BEST = [2, 0.1, 91 * 1000000007]


@pytest.mark.parametrize("engine", ["ccm", "genet", "srs", "fc", "auto"])
def test_a_higher_priority_wins_whatever_the_amounts(engine):
    result = ccm.loads(TRADE).run(engine, seed=2, target=BEST, time_limit=20)
    assert (result.levels, result.value) == (BEST, BEST[-1])
    assert result.to_dict()["levels"] == BEST and "cost 2 / 0.1 / " in result.headline


def test_priorities_hold_where_instances_are_found_by_matching():
    rules = "rule swap { match a: Job, b: Job catalyst 9 of j: Job -> a.done = b.done, b.done = random(bool) }"
    assert ccm.loads(TRADE + rules).run(seed=1, target=BEST, time_limit=20).levels == BEST


def test_a_target_goes_from_the_top():
    memory = ccm.loads(TRADE)
    assert memory.copy().run(seed=1, target=2).succeeded
    assert memory.copy().run(seed=1, target=(3, 0, 0)).succeeded
    assert not memory.copy().run(seed=1, target=(2, 0), max_tests=3000).succeeded
    with pytest.raises(ccm.Error, match="4 figures, but the program 3 levels"):
        memory.run(target=[0, 0, 0, 0])


def test_why_gives_each_level():
    memory = ccm.loads(TRADE)
    memory.run("fc")
    assert "false: value 3 / 0.1 / 82000000574 (+1 / +0 / -9e+09)" in str(memory.why("Job", "Job3"))
    assert "at priority 2" in str(memory.explain())
