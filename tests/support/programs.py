"""Small random programs that use every construct of the language."""

import itertools
import random

import numpy as np

import ccm
from ccm.memory.meaning.scoring import score

GOALS = ("average", "product", "harmonic", "min", "cost")
HEAD = """
param p = 2
domain Color = {{red, green, blue}}
table liking(Color, Color) symmetric default 0.25 {{ red, green = 1  blue, blue = 0  red, red = 0.5 }}
table sparse(int, int) default 1 {{ 0, 1000000 = -2  1, 2 = 3  2, 0 = 0 }}
table price(A) default 2 {{ A1 = 5  A2 = -1 }}
atom A {{ k: int, w: real, {a_vars} }}
atom B {{ cap: int, var on: bool }}
link e: A -- A {{ len: int }}
link d: A -> B
memory {{
  B {{ cap = random(0..3) }} for i: 1..2
  A {{ k = random(0..2), w = random(1..9) / 10 }} for i: 1..{atoms}
  e(a, b) {{ len = random(1..3) }} for a: A, b: A where a < b and (a.k + b.k + {salt}) % 3 != 0
  d(a, b) for a: A, b: B where (a.k + b.cap + {salt}) % 2 == 0
}}
"""
WHOLE_FACTORS = [1, 3, 10**6, 10**12 + 1, 10**16, 10**17 + 1]
REAL_FACTORS = ["1e-12", "3e-7", "0.3", "1e9", "1e18"]
VARS = {"x": "var x: 0..2", "y": "var x: 0..k + 1", "c": "var c: Color", "r": "var r: B"}


class Writer:
    """A wide program has costs and weights from 1e-12 to 1e18."""

    def __init__(self, seed, small=False, wide=False):
        self.wide = wide
        self.factors = WHOLE_FACTORS + REAL_FACTORS * (seed % 3 > 0)
        self.chance = random.Random(seed)
        self.pick = self.chance.choice
        self.small = small
        self.fields = [
            self.pick("xy"),
            *self.chance.sample("cr", 0 if small and seed % 2 else 1 if small else 2),
        ]
        self.names = (f"v{number}" for number in itertools.count())

    def of(self, scope, kind):
        return [name for name, each in scope if each == kind]

    def patterns(self, scope, depth):
        scope, listed = list(scope), []
        for _ in range(self.pick([1, 1, 2])):
            one, two, link = next(self.names), next(self.names), next(self.names)
            forms = [
                (f"{one}: A", [(one, "A")]),
                (f"{one}: A", [(one, "A")]),
                (f"{one}: B", [(one, "B")]),
                (f"{one}: 0..p", [(one, "int")]),
                (f"{link}: e({one}, {two})", [(one, "A"), (two, "A"), (link, "e")]),
                (f"d({one}, {two})", [(one, "A"), (two, "B")]),
            ]
            for known in self.of(scope, "A")[-1:]:
                forms += [
                    (f"e({known}, {one})", [(one, "A")]),
                    (f"e({one}, {known})", [(one, "A")]),
                    (f"d({known}, {one})", [(one, "B")]),
                    (f"{one}: 0..{known}.x", [(one, "int")]),
                ]
                forms += [(f"d({one}, {known}.r)", [(one, "A")])] * ("r" in self.fields)
            text, bound = self.pick(forms)
            listed.append(text)
            scope += bound
        where = f" where {self.truth(scope, depth)}" if self.chance.random() < 0.6 else ""
        return ", ".join(listed) + where, scope

    def recent(self, scope, kind):
        names = self.of(scope, kind)
        return [self.pick(names[-3:])] if names else []

    def whole(self, scope, depth):
        forms = [lambda: str(self.pick([0, 1, 2, "p"]))]
        for a in self.recent(scope, "A"):
            forms += [lambda a=a: f"{a}.x"] * 4 + [lambda a=a: f"{a}.k", lambda a=a: f"price({a})"]
            forms += [lambda a=a: f"{a}.r.cap"] * ("r" in self.fields)
        for kind, field in (("B", ".cap"), ("B", ".on * 2"), ("int", ""), ("e", ".len")):
            forms += [lambda x=x, field=field: x + field for x in self.recent(scope, kind)]
        if depth:
            inner = lambda: self.whole(scope, depth - 1)  # noqa: E731
            forms += [
                lambda: f"({inner()} {self.pick('+-*')} {inner()})",
                lambda: f"{self.pick(['min', 'max'])}({inner()}, {inner()})",
                lambda: f"(abs({inner()}) % 3)",
                lambda: f"({inner()} if {self.truth(scope, depth - 1)} else {inner()})",
                lambda: f"sparse({inner()}, {inner()})",
                lambda: (lambda x: f"(5 % {x} if {x} != 0 else 1)")(f"({inner()})"),
                *[lambda: self.aggregate(scope, depth)] * 4,
            ]
        return self.pick(forms)()

    def aggregate(self, scope, depth):
        patterns, inner = self.patterns(scope, depth - 1)
        form = self.pick(["count", "count", "sum", "distinct", "real"])
        if form == "count":
            return f"count({patterns})"
        if form == "real":
            return f"floor({self.pick(['sum', 'distinct'])}({self.whole(inner, 0)} * 0.7 for {patterns}))"
        return f"{form}({self.whole(inner, depth - 1)} for {patterns})"

    def truth(self, scope, depth):
        def compare():
            operator = self.pick(["==", "==", "!=", "<", "<=", ">="])
            return f"{self.whole(scope, depth)} {operator} {self.whole(scope, 0)}"

        forms = [compare] * 3 + [lambda b=b: f"{b}.on" for b in self.recent(scope, "B")]
        for a, other in zip(self.recent(scope, "A"), self.recent(scope, "A"), strict=True):
            forms += [
                lambda a=a, o=other: f"{a}.x != {o}.x",
                lambda a=a, o=other: f"not e({a}, {o})",
            ]
            forms += [lambda a=a, o=other: f"{a}.c == {self.pick([o + '.c', 'red'])}"] * (
                "c" in self.fields
            )
            if "r" in self.fields:
                forms += [lambda a=a: f"{a}.r.on", lambda a=a, o=other: f"d({a}, {o}.r)"]
                forms += [lambda a=a, b=b: f"{a}.r == {b}" for b in self.recent(scope, "B")] * 3
        if depth:
            forms.append(
                lambda: (
                    f"({self.truth(scope, depth - 1)} {self.pick(['and', 'or'])} {self.truth(scope, depth - 1)})"
                )
            )
        return self.pick(forms)()

    def degree(self, scope):
        forms = [lambda: self.truth(scope, 2), lambda: f"1 / (1 + abs({self.whole(scope, 2)}))"]
        for a, other in zip(self.recent(scope, "A"), self.recent(scope, "A"), strict=True):
            forms.append(lambda a=a: f"{a}.w if {self.truth(scope, 1)} else 0.9")
            forms += [lambda a=a, o=other: f"liking({a}.c, {o}.c)"] * ("c" in self.fields)
        return self.pick(forms)()

    def steep_degree(self, scope):
        return f"exp(-{self.pick([1, 9, 30])} * min(9, abs({self.whole(scope, 2)})))"

    def constraint(self, role):
        patterns, scope = self.patterns([], 1) if self.chance.random() < 0.9 else ("", [])
        head = f"{role} {next(self.names)}({patterns})"
        if self.wide and role == "order":
            weight = self.pick([*self.factors, 10**18 + 1])
            degree = self.degree(scope) if self.pick([0, 1, 1]) else self.steep_degree(scope)
            return f"{head} weight {weight} = {degree}"
        if self.wide and role == "cost":
            terms = [
                f"min(9, max(-9, {self.whole(scope, 2)})) * {self.pick(self.factors)}"
                for _ in range(self.pick([1, 1, 2]))
            ]
            return f"{head} = {self.pick([' + ', ' - ']).join(terms)}"
        if role == "order":
            return f"{head} weight {self.pick([1, 1, 3, 0.5, 0])} = {self.degree(scope)}"
        if role == "cost":
            return f"{head} = {self.whole(scope, 2)} * {self.pick([1, -1, 2, 0.3])}"
        return (
            f"{head} = {self.truth(scope, 2)} or {self.truth(scope, 1)}"
            if self.pick([0, 1])
            else f"{head} = {self.truth(scope, 2)}"
        )

    def rules(self, reshapes, catalysts):
        seen = (
            self.pick(["catalyst none", "catalyst 1 of e(a, n)", "catalyst p of n: A", ""])
            if catalysts
            else ""
        )
        redraw = "a.x = random(0..2)" if "x" in self.fields else "a.x = random(0..a.k + 1)"
        rules = [f"match a: A {seen} -> {redraw}", "match b: B -> b.on = not b.on"]
        rules += ["match e(a, b) -> a.c = b.c, b.c = random(Color)"] * ("c" in self.fields)
        rules += ["match a: A, b: B where a.r != b -> a.r = b, a.r.on = random(bool)"] * (
            "r" in self.fields
        )
        rules += ["match a: A, b: A where a.k == b.k -> a.x = b.x, b.x = a.x"]
        rules += [
            f"match a: A, b: A where a.x == b.x and {self.truth([('a', 'A'), ('b', 'A')], 1)} -> a.x = 1, b.x = 0"
        ]
        if reshapes:
            rules += [
                "match a: A, b: A -> link e(a, b) { len = a.x + 1 }",
                "match l: e(a, b), c: A -> unlink e(a, b), link e(a, c) { len = l.len }",
                "match d(a, b) -> unlink d(a, b)",
                "match a: A where count(b: A) < 6 -> new n: A { k = a.k, w = 0.5 }, link e(a, n) { len = 1 }, link d(n, random(B))",
                "match a: A where count(b: A) > 2 -> delete a",
            ]
        return [f"rule {next(self.names)} {{ {body} }}" for body in rules]

    def program(self, rules=False, reshapes=False, catalysts=False):
        goal = self.pick(GOALS + ("cost",) * 3 * self.wide)
        roles = [
            self.pick(["order", "cost"] if goal == "cost" else ["order"])
            for _ in range(self.pick([1, 2, 3]))
        ]
        roles += ["require"] * self.pick([0, 1, 1])
        atoms = (4 if len(self.fields) == 1 else 2) if self.small else 5
        head = HEAD.format(
            a_vars=", ".join(VARS[f] for f in self.fields), atoms=atoms, salt=self.pick(range(6))
        )
        body = [*map(self.constraint, roles), f"goal {goal}"]
        return "\n".join([head, *body, *(self.rules(reshapes, catalysts) if rules else ())])


def random_memory(seed, small=False, wide=False, **kinds):
    return ccm.loads(Writer(seed, small, wide).program(**kinds), seed=seed)


def brute_force(memory):
    """The best score of any state, by the plain evaluator."""
    from ccm.memory.meaning.evaluator import Evaluator

    working = memory._working.copy()
    fields = working.program.variables
    ranges = [
        range(low, high + 1)
        for f in fields
        for low, high in zip(*Evaluator(working).field_span(f), strict=True)
    ]
    splits = np.cumsum([len(working.column(field)) for field in fields])
    scores = []
    for values in itertools.product(*ranges):
        for field, column in zip(fields, np.split(np.array(values), splits), strict=False):
            working.column(field)[:] = column
        scores.append(score(working))
    return min(scores, key=lambda each: each.rank)
