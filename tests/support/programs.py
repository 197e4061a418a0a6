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
        self.declared, self.facts = VARS, ""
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

    def goal(self):
        return self.pick(GOALS + ("cost",) * 3 * self.wide)

    def program(self, rules=False, reshapes=False, catalysts=False):
        goal = self.goal()
        roles = [
            self.pick(["order", "cost"] if goal == "cost" else ["order"])
            for _ in range(self.pick([1, 2, 3]))
        ]
        roles += ["require"] * self.pick([0, 1, 1])
        atoms = (4 if len(self.fields) == 1 else 2) if self.small else 5
        head = HEAD.format(
            a_vars=", ".join(self.declared[f] for f in self.fields),
            atoms=atoms,
            salt=self.pick(range(6)),
        )
        body = [self.facts, *map(self.constraint, roles), f"goal {goal}"]
        return "\n".join([head, *body, *(self.rules(reshapes, catalysts) if rules else ())])


PLANNING_FACTS = """
atom C { day: date, at: time, long: duration, bonus: real?, boss: B?, sure: bool? }
memory {
  C { day = date("2027-03-05") + random(0..4) * 1d, at = time("08:00") + i * 90min, long = i * 45min,
      bonus = 0.7 * i if i != 2 else none, boss = random(B?), sure = random(bool?) } for i: 1..3
}
"""
PLANNING_VARS = {
    "o": "var o: B?",
    "n": "var n: (k..k + 1)?",
    "s": "var s: -3..k + 2 step 3",
    "t": 'var t: date("2027-03-05")..date("2027-03-07")',
    "h": 'var h: (time("08:00")..time("09:30") step 90min)?',
    "u": "var u: bool?",
}


class PlanningWriter(Writer):
    """Adds optional values, steps, times, further aggregates, runs and priorities."""

    def __init__(self, seed, small=False, wide=False):
        super().__init__(seed, small, wide)
        self.fields = [self.pick("xy"), *self.chance.sample("onsthu", 1 if small else 3)]
        self.declared = VARS | PLANNING_VARS
        self.facts = PLANNING_FACTS

    def day(self, scope):
        forms = ['date("2027-03-06")', *(f"{c}.day" for c in self.recent(scope, "C"))]
        forms += [f"{a}.t" for a in self.recent(scope, "A") if "t" in self.fields] * 3
        forms += [f"{r}.{self.pick(['first', 'last'])}" for r in self.recent(scope, "days")] * 3
        forms += [f'date("2027-03-05") + {a}.x * 1d' for a in self.recent(scope, "A")]
        return self.pick(forms)

    def maybe(self, scope, depth):
        """An optional whole number."""
        plain = super().whole
        forms = [lambda: f"({plain(scope, 0)} if {plain(scope, 0)} != 1 else none)"]
        reads = {"o": "{}.o.cap", "n": "{}.n", "u": "({}.u + 1)"}
        reads["h"] = 'round(hours({}.h - time("08:00")))'
        for a in self.recent(scope, "A"):
            forms += [
                lambda x=x, a=a: x.format(a) for f, x in reads.items() if f in self.fields
            ] * 4
        for c in self.recent(scope, "C"):
            forms += [lambda x=x, c=c: x.format(c) for x in ("floor({}.bonus)", "{}.boss.on * 2")]

        def aggregate():
            patterns, inner = self.patterns(scope, depth - 1)
            term = self.whole(inner, depth - 1) + self.pick(["", "", " * 0.7", " + 1000000.1"])
            name = self.pick(["min", "max", "mean", "deviation"])
            return f"floor(3.3 * {name}({term} for {patterns})) % 5"

        return self.pick(forms + [aggregate] * 3 * (depth > 0))()

    def whole(self, scope, depth):
        if self.pick([0, 1]):
            return super().whole(scope, depth)
        forms = [lambda: f"({self.maybe(scope, depth)} ?? {self.pick([0, 2, -1])})"] * 3
        forms += [lambda: f"weekday({self.day(scope)})"]
        forms += [lambda a=a: f"{a}.s" for a in self.recent(scope, "A") if "s" in self.fields] * 3
        forms += [lambda r=r: f"{r}.length" for r in self.recent(scope, "days")] * 5
        for r in self.recent(scope, "run"):
            forms += [lambda r=r: f"{r}.{self.pick(['first', 'last', 'length'])}"] * 5
        return self.pick(forms)()

    def truth(self, scope, depth):
        if self.pick([0, 1, 1]):
            return super().truth(scope, depth)
        forms = [
            lambda: (
                f"{self.maybe(scope, depth)} {self.pick(['==', '!='])} {self.pick(['none', self.maybe(scope, 0)])}"
            ),
            lambda: f"(({self.maybe(scope, depth)} < {self.whole(scope, 0)}) ?? true)",
            lambda: f"{self.day(scope)} {self.pick(['<', '==', '>='])} {self.day(scope)}",
            lambda: f"sum(c.long for c: C where c.day <= {self.day(scope)}) <= 2h",
        ]
        for a in self.recent(scope, "A") if "o" in self.fields else ():
            others = [*self.recent(scope, "B"), *(f"{c}.boss" for c in self.recent(scope, "C"))]
            forms += [lambda a=a, b=b: f"{a}.o == {b}" for b in others] * 4
            forms += [lambda a=a: f"d({a}, {a}.o)", lambda a=a: f"({a}.o != none and {a}.o.on)"]
        return self.pick(forms)()

    def patterns(self, scope, depth):
        form, name = (
            self.pick(["plain"] * 4 + ["C", "step", "run", "run", "days"]),
            next(self.names),
        )
        if form == "plain" or len(scope) > 2:  # deeper ones take too long in CPython
            return super().patterns(scope, depth)
        listed, scope = [], list(scope)
        if self.pick([0, 1]):
            kind, outer = self.pick("AB"), next(self.names)
            listed, scope = [f"{outer}: {kind}"], [*scope, (outer, kind)]
        if form in ("run", "days"):
            own = next(self.names)
            inner = [*scope, (own, "A")]
            patterns = f"{own}: A" + self.pick(["", f" where {super().truth(inner, 0)}"] * 2)
            patterns, inner = (
                super().patterns(scope, 0) if not scope and self.pick([0, 1]) else (patterns, inner)
            )
            term = self.day(inner) if form == "days" else f"min(6, max(-2, {self.whole(inner, 0)}))"
            term = self.pick([term, *(f"{a}.k" for a in self.recent(inner, "A") if form == "run")])
            source = f"runs({term} for {patterns})"
        else:
            source = (
                "C"
                if form == "C"
                else f"{self.pick(['0', *(a + '.x' for a in self.recent(scope, 'A'))])}..4 step 2"
            )
        listed.append(f"{name}: {source}")
        scope.append((name, "int" if form == "step" else form))
        where = f" where {self.truth(scope, 0)}" if self.chance.random() < 0.4 else ""
        return ", ".join(listed) + where, scope

    def constraint(self, role):
        text = super().constraint(role)
        head, body = text.split(") = ", 1) if role == "cost" else (text, None)
        return text if body is None else f"{head}) priority {self.pick([0, 1, 1, 5, -1])} = {body}"

    def goal(self):
        return self.pick(GOALS + ("cost",) * 8)

    def rules(self, reshapes, catalysts):
        domains = {f: PLANNING_VARS[f].split(": ")[1].replace("k", "a.k") for f in self.fields[1:]}
        bodies = [f"match a: A -> a.{f} = random({domain})" for f, domain in domains.items()]
        bodies += [f"match a: A, b: A where a.k == b.k -> a.{f} = b.{f}" for f in domains]
        bodies += ["match a: A where a.o != none -> a.o.on = true, a.o = none"] * ("o" in domains)
        bodies += ["match r: runs(a.x for a: A), b: A where b.x == r.last -> b.x = r.length % 2"]
        return super().rules(reshapes, catalysts) + [
            f"rule {next(self.names)} {{ {x} }}" for x in bodies
        ]


def random_memory(seed, small=False, wide=False, planning=False, **kinds):
    writer = (PlanningWriter if planning else Writer)(seed, small, wide)
    return ccm.loads(writer.program(**kinds), seed=seed)


def brute_force(memory):
    return min(every_state(memory), key=lambda each: each.rank)


def every_state(memory):
    """The score of each, by the plain evaluator."""
    from ccm.memory.meaning.evaluator import Evaluator

    working = memory._working.copy()
    fields = working.program.variables
    ranges = [
        own.take([row]).values(np.arange(low, high + 1)).tolist()
        for own in map(Evaluator(working).field_ranges, fields)
        for row, (low, high) in enumerate(zip(*own.span, strict=True))
    ]
    splits = np.cumsum([len(working.column(field)) for field in fields])
    for values in itertools.product(*ranges):
        for field, column in zip(fields, np.split(np.array(values), splits), strict=False):
            working.column(field)[:] = column
        yield score(working)
