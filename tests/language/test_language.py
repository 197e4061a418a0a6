import pytest

import ccm

WORLD = """
param n = 3
domain Color = {red, blue}
domain Mood = {blue, happy}
atom V { size: int, var color: Color = red, var mood: Mood = blue }
link edge: V -- V { length: real }
link next: V -> V
table likes(Color, Color) symmetric default 0 { red, blue = 0.8 }
def double(x) = x + x
memory {
  V { size = i, color = blue if i == 2 else red } for i: 1..n
  edge(a, b) { length = 0.1 * b.size } for a: V, b: V where a < b
  next(a, b) for a: V, b: V where b.size == a.size + 1
}
"""


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("7 / 2", 3.5),
        ("-7 % 3", 2),
        ("7.5 % -2", -0.5),
        ("1 + 2 * 3 - -1", 8),
        ("1 < 2 <= 2 != 3", True),
        ("round(2.5) + floor(-0.5) + ceil(0.2)", 2),
        ("min(3, 1.5, 2) + max(1, 2) + abs(-1) + sqrt(4) + log(exp(1))", 7.5),
        ("true + true", 2),
        ("1 if n > 2 else 1 / 0", 1.0),
        ("n < 2 and 1 / 0 > 0", False),
        ("double(n)", 6),
        ("V2.color == blue and blue == V2.mood", True),
        ("likes(blue, red) + likes(red, red)", 0.8),
        ("V1 < V2 and V1.name < V2.name", True),
        ('V("V3").size', 3),
        ("edge(V3, V1) and next(V1, V2) and not next(V2, V1)", True),
        ("count(a: V, b: V)", 6),
        ("count(i: 1..n, j: 1..i)", 6),
        ("count(c: Color, d: Color, b: bool)", 8),
        ("count(edge(a, b))", 3),
        ("count(edge(a, b) where a.color == blue and b.color == red)", 2),
        ("count(edge(a, b) where a.color == b.color)", 1),
        ("count(edge(a, b), edge(b, c))", 6),
        ("count(a: V where count(b: V where b == a) == 1)", 3),
        ("count(a: V, b: V where next(a, b))", 2),
        ("sum(count(edge(a, x)) for a: V)", 6),
        ("sum(e.length for e: edge(a, b))", 0.8),
        ("sum(1 / 3 for i: 1..3)", 1.0),
        ("distinct(v.color for v: V)", 2),
        ("sum(i for i: 1..0)", 0),
        ('V1.name + "-" + V1.size', "V1-1"),
    ],
)
def test_meaning(expression, value):
    found = ccm.loads(WORLD).evaluate(expression)
    assert (found, type(found)) == (value, type(value))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("order o(v: V) = v.colr == red", "V has no field `colr`; did you mean `color`?"),
        ("order o(v: W) = 1", "unknown type `W`"),
        ("order o(v: V) = v.color == rde", "unknown name `rde`; did you mean `red`?"),
        ("order o(v: V) = v.color == happy", "mixes Color and Mood"),
        ("order o(v: V) = v.color = red", "to compare, write `==`"),
        ("order o(v: V) = v.color", "needs a number"),
        ("order o(egde(a, b)) = 1", "did you mean `edge`?"),
        ("order o(v: V, v: V) = 1", "bound twice"),
        ("order o(v: V) = random(0..1)", "`random` belongs in"),
        ("order o(v: V) weight v.color == red = 1", "a weight cannot read"),
        ("order o(v: V) = 1 && 2", "write `and`"),
        ("require r(v: V) = v.size", "must be bool"),
        ("oder o(v: V) = 1", "did you mean `order`?"),
        ("rule r { match v: V -> v.size = 1 }", "`size` is a fact"),
        ("rule r { match v: V -> v.color = 1 }", "must be Color"),
        ("rule r { match v: V -> new V {} }", "needs a value for `size`"),
        ("rule r { match v: V -> ", "the text ends here"),
        ("atom W { var x: int }", "needs a finite type"),
        ("atom V {}", "already declared on line 5"),
        ("def f(x) = g(x) def g(x) = f(x) cost c() = f(1)", "in terms of itself"),
        ("domain D = 3..n - 1", "the domain D is empty"),
        ("domain D = {}", "the domain D is empty"),
        ("goal avrage", "did you mean `average`?"),
        ("goal min cost c() = 1", "`c` is a cost"),
        ("table t(int) { 1 = 2  1 = 3 }", "two values"),
        ('load V from "none.csv"', "no file"),
        ("memory { V { size = 1 / 0 } }", "must be int"),
        ("memory { V { size = 1 % (n - 3) } }", "division by zero"),
        ("memory { V { size = i } for i: 1..1000000000000 }", "combinations"),
        ("memory { V { size = i } for i: 1..20000000 }", "more than 10,000,000 matches"),
        ('memory { V { size = 1, name = "V1" } }', "already a V named `V1`"),
        ("param big = 99999999999999999999", "too large"),
        ("param deep = " + "(" * 5000 + "1" + ")" * 5000, "nested more than 80"),
        ("param long = " + "1 + " * 5000 + "1", "nested more than 80"),
        (f"def d(x) = x + x  param wide = {'d(' * 20}1{')' * 20}", "expands to more than"),
    ],
    ids=lambda value: value[:40],
)
def test_a_mistake_is_located_and_explained(text, message):
    with pytest.raises(ccm.Error) as caught:
        ccm.loads(WORLD + text)
    assert message in str(caught.value)
    assert str(caught.value).startswith(f"<text>:{WORLD.count(chr(10)) + 1}:")
    assert str(caught.value).rstrip().endswith("^")


def test_the_caret_is_under_the_mistake():
    with pytest.raises(ccm.Error) as caught:
        ccm.loads("atom 人 { var 色: bool }\norder o(a: 人) = a.colr")
    assert str(caught.value).split("\n")[1:] == ["  order o(a: 人) = a.colr", " " * 21 + "^^^^"]


@pytest.mark.parametrize("mode", ["python", "native"])
@pytest.mark.parametrize("classic", [False, True])
@pytest.mark.parametrize(
    ("value", "action", "message"),
    [
        ("1 / (10 - a.x) / 10", "a.x + 1", "3:17: division by zero"),
        ("a.x * 0.3", "a.x + 1", "3:17: an order degree lies between 0 and 1, but this is 1.2"),
        ("a.x * 1000000000000000000 / 1e19", "a.x + 1", "3:17: integer overflow"),
        ("a.x / 100", "a.x + 7", "4:30: 21 is outside the range of `x`"),
    ],
)
def test_an_error_in_a_running_expression(mode, classic, value, action, message, monkeypatch):
    monkeypatch.setenv("CCM_MODE", mode)
    text = f"atom A {{ var x: 0..20 = 0 }}\nmemory {{ A {{}} }}\norder o(a: A) = {value}\n"
    memory = ccm.loads(f"{text}rule r {{ match a: A -> a.x = {action} }}")
    with pytest.raises(ccm.Error, match=message):
        memory.run(seed=1, classic=classic, max_tests=1000)


def test_keywords_name_fields_and_any_script_names_anything():
    memory = ccm.loads("""
        atom कक्षा { table: int, weight: int, cost: int, order: int, var: int, var from: 1..2 }
        memory { कक्षा { table = 1, weight = 2, cost = 3, order = 4, var = 5 } }
        cost überschuss(к: कक्षा) = к.table + к.weight + к.cost + к.order + к.var + к.from
    """)
    assert memory.run(seed=1).value == 16


def test_a_draw_is_one_value_however_often_a_def_repeats_it():
    memory = ccm.loads(
        "def zero(x) = x - x  atom A { v: int }  memory { A { v = zero(random(1..99)) } for i: 1..20 }"
    )
    assert {atom["v"] for atom in memory.atoms["A"]} == {0}


def test_params_are_overridden_by_type():
    text = (
        'domain C = {a, b} param n = 1 param on = false param c = a param t = "x" param m = n * 2'
    )
    memory = ccm.loads(text, {"n": "4", "on": "true", "c": "b", "t": "y"})
    assert [memory.evaluate(name) for name in ("m", "on", "c", "t")] == [8, True, "b", "y"]
    with pytest.raises(ccm.Error, match="takes a number"):
        ccm.loads(text, {"n": "many"})
    with pytest.raises(ccm.Error, match="did you mean `on`"):
        ccm.loads(text, {"onn": 1})


@pytest.mark.parametrize(
    ("goal", "value"),
    [("average", 0.625), ("product", 0.5**0.75), ("harmonic", 4 / 7), ("min", 0.5), ("cost", 1.5)],
)
def test_goals(goal, value):
    assert ccm.loads(
        "order a() weight 3 = 0.5  order b() = true", goal=goal
    ).value == pytest.approx(value)


def test_integer_costs_stay_exact():
    assert ccm.loads("cost c(i: 1..5) = 4000000000000000001").value == 20000000000000000005


def test_users_text_stays_out_of_generated_code():
    memory = ccm.loads("""
        atom Secret { word: text, var flag: bool }
        memory { Secret { word = "__import__('os')" } }
        order wanted(s: Secret) = s.flag == (s.word == "__import__('os')")
    """)
    assert memory.run(seed=1).atoms["Secret"][0]["flag"] is True
    source = memory._ground.problem.library.generated
    assert not any(word in source for word in ("__import__", "Secret", "wanted", "flag"))
