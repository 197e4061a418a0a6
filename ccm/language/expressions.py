"""Resolves the names in an expression and gives it a type. A `def` is expanded where it is used."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from lark import Token

from ccm import limits
from ccm.errors import Error, plural, suggest
from ccm.language import operators
from ccm.language.analysis import parts
from ccm.language.model import (
    BOOL,
    FALSE,
    INT,
    REAL,
    TEXT,
    TRUE,
    Domain,
    Draw,
    Expr,
    Program,
    Query,
    Relation,
    Type,
    as_type,
    compare,
    const,
)
from ccm.language.operators import convert
from ccm.language.parser import Node, Source, unquote
from ccm.language.queries import QueryBuilder

if TYPE_CHECKING:
    from ccm.language.names import Names

BUILT_IN = (*operators.FUNCTIONS, "count", "sum", "distinct", "random")
_PLAIN_TYPES = {
    "int": Domain(INT),
    "real": Domain(REAL),
    "text": Domain(TEXT),
    "bool": Domain(BOOL, (FALSE, TRUE)),
}


@dataclass
class Scope:
    """`draws` collects each `random(…)`, and is None where none is allowed."""

    declared: Names
    source: Source
    names: dict[str, Expr] = field(default_factory=dict)
    draws: list[Draw] | None = None

    @property
    def program(self) -> Program:
        return self.declared.program

    def error(self, message: str, node: Node | Token) -> Error:
        return self.source.error(message, node)

    def fresh(self, of: Type) -> Expr:
        return Expr("local", of, data=next(self.declared.numbers))

    def query(self, node: Node | None, links_once: bool = True) -> tuple[Query, Scope]:
        inner = Scope(self.declared, self.source, dict(self.names))
        return QueryBuilder(inner).build(node, links_once), inner

    def typed(self, node: Node, of: Type, what: str) -> Expr:
        return convert(self.check(node, of), of, what)

    def check(self, node: Node, expected: Type | None = None) -> Expr:
        """`expected` only settles which domain a symbol is from."""
        with self.declared.deeper(self.source, node):
            expr = self._check(node, expected)
        self.declared.measure(expr, parts(expr))
        return expr

    def _check(self, node: Node, expected: Type | None) -> Expr:
        place, children = self.source.place(node), node.children
        match node.data:
            case "int" | "real" | "text":
                return self.literal(node, expected)
            case "name":
                return replace(self.name(children[0], expected), place=place)
            case "group":
                return self.check(children[0], expected)
            case "path":
                return self.path(self.check(children[0]), children[1], node)
            case "minus" | "negative":
                return operators.arithmetic("neg", [self.check(children[0])], place)
            case "binary":
                operands = [self.check(children[0]), self.check(children[2])]
                return operators.arithmetic(str(children[1]), operands, place)
            case "invert" | "both" | "either":
                op = {"invert": "not", "both": "and", "either": "or"}[node.data]
                tests = tuple(self.typed(c, BOOL, f"an operand of `{op}`") for c in children)
                return Expr(op, BOOL, tests, place=place)
            case "comparison":
                tests = tuple(
                    operators.comparison(str(op), *self.pair(left, right, None), place)
                    for left, op, right in zip(
                        children[::2], children[1::2], children[2::2], strict=False
                    )
                )
                return tests[0] if len(tests) == 1 else Expr("and", BOOL, tests, place=place)
            case "conditional":
                test = self.typed(children[1], BOOL, "the test of `if`")
                yes, no = operators.unify(
                    [*self.pair(children[0], children[2], expected)], place, "`if`"
                )
                return Expr("if", yes.type, (test, yes, no), place=place)
            case "aggregate":
                return self.aggregate(node)
            case "call":
                return self.call(node, expected)
        raise self.error("expected a value here, not a pattern or a range", node)

    def pair(self, left: Node, right: Node, expected: Type | None) -> tuple[Expr, Expr]:
        """Two operands of one type; a symbol learns its domain from the other."""
        if left.data == "text" or (left.data == "name" and self.is_symbol(left.children[0])):
            second = self.check(right, expected)
            return self.check(left, second.type), second
        first = self.check(left, expected)
        return first, self.check(right, first.type)

    def is_symbol(self, name: str) -> bool:
        return name not in self.names and name in self.declared.symbols

    def literal(self, node: Node, expected: Type | None = None) -> Expr:
        token, place = node.children[0], self.source.place(node)
        if node.data == "text":
            if expected is not None and expected.kind == "symbol":
                return replace(self.symbol(unquote(token), expected, token), place=place)
            self.declared.texts.append(unquote(token))
            return Expr("text", TEXT, data=unquote(token), place=place)
        if node.data == "real" and math.isfinite(float(token)):
            return Expr("const", REAL, data=float(token), place=place)
        if node.data == "int" and len(token) < 100 and int(token) <= limits.INT:
            return Expr("const", INT, data=int(token), place=place)
        raise self.error("this number is too large", node)

    def symbol(self, name: str, of: Type, token: Token) -> Expr:
        position = self.declared.symbols.get(name, {}).get(of.name)
        if position is None:
            mend = suggest(name, self.program.symbols[of.name])
            raise self.error(f"`{name}` is not in the domain {of}{mend}", token)
        return const(position, of)

    def name(self, token: Token, expected: Type | None) -> Expr:
        name = str(token)
        if name in self.names:
            return self.names[name]
        domains = list(self.declared.symbols.get(name, ()))
        if expected is not None and expected.name in domains:
            return self.symbol(name, expected, token)
        kind = self.declared.kind(name)
        if kind == "param":
            return Expr("param", self.declared.param(token).type, data=name)
        if len(domains) == 1:
            return self.symbol(name, Type("symbol", domains[0]), token)
        if domains:
            message = f"`{name}` is in both {domains[0]} and {domains[1]}; compare it with a field"
            raise self.error(message, token)
        if name in ("true", "false"):
            return const(name == "true")
        if kind is not None:
            mend = f"; call it as `{name}(…)`" if kind in ("define", "table", "link") else ""
            raise self.error(f"`{name}` is not a value{mend}", token)
        if (atom := self.declared.find_atom(name, None)) is not None:
            return atom
        known = [*self.names, *self.declared.of_kind("param"), *self.declared.symbols]
        raise self.error(f"unknown name `{name}`{suggest(name, [*known, 'true', 'false'])}", token)

    def path(self, owner: Expr, name: Token, node: Node) -> Expr:
        if owner.type.kind not in ("atom", "link"):
            raise self.error(f"{owner.type} has no fields, so no `{name}`", name)
        fields = self.program.relations[owner.type.name].fields
        if name not in fields:
            raise self.error(f"{owner.type} has no field `{name}`{suggest(name, fields)}", name)
        return Expr("field", fields[name].type, (owner,), fields[name], self.source.place(node))

    def domain(self, node: Node) -> Domain:
        if node.data == "range":
            low, high = (self.typed(end, INT, "the end of a range") for end in node.children)
            return Domain(INT, (low, high))
        if node.data != "name":
            raise self.error("expected a type, a domain or a range such as `1..n`", node)
        name = node.children[0]
        if self.declared.kind(name) == "domain":
            return self.declared.domain(name)
        if self.declared.kind(name) == "atom":
            return Domain(Type("atom", str(name)))
        if name in _PLAIN_TYPES:
            return _PLAIN_TYPES[name]
        aliases = {"float": "real", "str": "text", "string": "text"}
        known = [*self.declared.of_kind("atom", "domain"), *_PLAIN_TYPES]
        raise self.error(f"unknown type `{name}`{suggest(aliases.get(name, name), known)}", node)

    def arguments(self, call: Node, count: int | None = None) -> list[Node]:
        name, query = call.children
        children: list[Any] = query.children if query is not None else [None]
        *items, where = children
        if where is not None:
            raise self.error(f"`{name}` takes no `where`", where)
        if count is not None and len(items) != count:
            raise self.error(f"`{name}` takes {plural(count, 'argument')}, not {len(items)}", call)
        return items

    def ends(self, call: Node, link: Relation) -> tuple[Expr, ...]:
        return tuple(
            self.typed(argument, link.fields[end].type, f"this end of `{link.name}`")
            for argument, end in zip(self.arguments(call, 2), ("from", "to"), strict=True)
        )

    def aggregate(self, node: Node) -> Expr:
        name, term, patterns = node.children
        if name not in ("sum", "distinct"):
            raise self.error(f"only `sum` and `distinct` take `for`, not `{name}`", name)
        query, inner = self.query(patterns)
        if name == "sum":
            return operators.total(inner.check(term), query, self.source.place(node))
        return Expr("distinct", INT, (inner.check(term),), query, self.source.place(node))

    def call(self, node: Node, expected: Type | None) -> Expr:
        name, place = node.children[0], self.source.place(node)
        kind = self.declared.kind(name)
        if kind == "define":
            return self.expand(node, expected)
        if kind == "link":
            return Expr(
                "linked", BOOL, self.ends(node, self.program.relations[name]), str(name), place
            )
        if kind == "table":
            table = self.declared.table(name)
            given = zip(self.arguments(node, len(table.keys)), table.keys, strict=True)
            keys = tuple(self.typed(a, key.type, f"this key of `{name}`") for a, key in given)
            return Expr("table", table.type, keys, str(name), place)
        if kind == "atom" and (atom := self.named_atom(node)) is not None:
            return atom
        if name in operators.FUNCTIONS:
            return operators.function(
                str(name), [self.check(a) for a in self.arguments(node)], place
            )
        if name == "count" and node.children[1] is not None:
            return Expr("count", INT, (const(1),), self.query(node.children[1])[0], place)
        if name == "random":
            return self.random(node)
        if name in BUILT_IN:
            form = "count(a: T where …)" if name == "count" else f"{name}(a.field for a: T)"
            raise self.error(f"write it as `{form}`", node)
        known = [*self.declared.of_kind("define", "table", "link"), *BUILT_IN]
        raise self.error(f"unknown function `{name}`{suggest(name, known)}", name)

    def named_atom(self, call: Node) -> Expr | None:
        """`Party("Bride's parents")`, where the atoms are known already: in the REPL."""
        given = self.arguments(call, 1)[0]
        if given.data not in ("name", "text", "int"):
            return None
        name = unquote(given.children[0]) if given.data == "text" else str(given.children[0])
        return self.declared.find_atom(name, str(call.children[0]))

    def expand(self, call: Node, expected: Type | None) -> Expr:
        name = call.children[0]
        source, node = self.declared.nodes[name]
        parameters = node.children[1].children
        given = zip(parameters, self.arguments(call, len(parameters)), strict=True)
        inner = Scope(self.declared, source, {p: self.check(a) for p, a in given}, self.draws)
        with self.declared.entering(name):
            body = inner.check(node.children[2], expected)
        # A value is explained by the call that the user wrote, unless it needs its own place.
        shown = body.op in ("count", "distinct")
        return replace(body, place=self.source.place(call)) if shown else body

    def random(self, call: Node) -> Expr:
        if self.draws is None:
            message = "`random` belongs in a rule's actions or in `memory`, outside aggregates"
            raise self.error(message, call)
        return self.draw(self.domain(self.arguments(call, 1)[0]), call)

    def draw(self, domain: Domain, node: Node) -> Expr:
        if not domain.finite or self.draws is None:
            raise self.error(f"cannot draw from {domain.type}; use a range or a domain", node)
        local = replace(self.fresh(domain.type), place=self.source.place(node))
        self.draws.append(Draw(local, domain))
        if domain.type.kind == "atom":
            some = compare(">=", local, const(0, domain.type))
        elif domain.bounds and domain.type == INT:
            some = compare("<=", *(as_type(end, INT) for end in domain.bounds))
        else:
            return local
        return Expr(
            "check", local.type, (some, local), "there is nothing to draw from", local.place
        )
