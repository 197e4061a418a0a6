"""Questions about expressions, and substitution in them."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

from ccm.language.model import AGGREGATES, BOOL, Expr, Field, Query, compare


def query_parts(query: Query) -> list[Expr]:
    return [*(bound for pattern in query.patterns for bound in pattern.bounds), *query.conditions]


def parts(expr: Expr) -> tuple[Expr, ...]:
    return (*query_parts(expr.data), *expr.args) if expr.op in AGGREGATES else expr.args


def walk(*roots: Expr) -> Iterator[Expr]:
    pending = list(reversed(roots))
    while pending:
        expr = pending.pop()
        yield expr
        pending += reversed(parts(expr))


def free_locals(*roots: Expr) -> list[Expr]:
    """The locals that must be bound outside, in order of first use."""
    nodes = list(walk(*roots))
    own = {local for node in nodes if node.op in AGGREGATES for local in node.data.locals}
    return list(dict.fromkeys(node for node in nodes if node.op == "local" and node not in own))


def reads_state(expr: Expr) -> bool:
    return any(node.op == "field" and node.data.is_var for node in walk(expr))


def is_closed(expr: Expr) -> bool:
    """Whether it depends on params alone."""
    return not any(node.op in ("local", "field", "linked", *AGGREGATES) for node in walk(expr))


def counted_relations(field: Field) -> set[str]:
    """Those whose atoms or links the field's range depends on, by their number or presence."""
    nodes = list(walk(*field.domain.bounds or ()))
    patterns = [p for node in nodes if node.op in AGGREGATES for p in node.data.patterns]
    links = {node.data for node in nodes if node.op == "linked"}
    return links | {pattern.relation for pattern in patterns if pattern.relation}


def is_partial(expr: Expr, trust_params: bool = True) -> bool:
    """Whether some operands make it an error, so that an earlier test may be guarding it."""
    for node in walk(expr):
        if node.op in ("/", "%"):
            divisor = node.args[1]
            literal = divisor.op == "const" and divisor.data != 0
            if not (literal or (trust_params and is_closed(divisor))):
                return True
        elif node.op in ("sqrt", "log", "exp", "check", "table"):
            return True
    return False


def magnitude(expr: Expr) -> Expr:
    """How large a real would be if nothing in it cancelled. Its rounding error grows with that."""
    op, args = expr.op, expr.args
    if op in ("+", "-", "*", "min", "max"):
        joined = {"-": "+", "min": "max"}.get(op, op)
        return replace(expr, op=joined, args=tuple(map(magnitude, args)))
    if op == "/":
        return replace(expr, args=(magnitude(args[0]), Expr("abs", expr.type, args[1:])))
    if op == "if":
        return replace(expr, args=(args[0], *map(magnitude, args[1:])))
    return magnitude(args[0]) if op in ("neg", "abs") else Expr("abs", expr.type, (expr,))


def conjuncts(test: Expr) -> list[Expr]:
    return [c for part in test.args for c in conjuncts(part)] if test.op == "and" else [test]


def map_query(query: Query, change: Callable[[Expr], Expr]) -> Query:
    patterns = tuple(
        replace(p, locals=tuple(map(change, p.locals)), bounds=tuple(map(change, p.bounds)))
        for p in query.patterns
    )
    return replace(query, patterns=patterns, conditions=tuple(map(change, query.conditions)))


def map_parts(expr: Expr, change: Callable[[Expr], Expr]) -> Expr:
    data = map_query(expr.data, change) if expr.op in AGGREGATES else expr.data
    return Expr(expr.op, expr.type, tuple(map(change, expr.args)), data, expr.place)


def substitute(expr: Expr, locals_: Mapping[Expr, Expr]) -> Expr:
    if expr.op == "local":
        return locals_.get(expr, expr)
    return map_parts(expr, lambda part: substitute(part, locals_)) if expr.args else expr


def within(value: Expr, bounds: tuple[Expr, ...]) -> list[Expr]:
    if value.type == BOOL:
        return []
    return [compare("<=", bounds[0], value), compare("<=", value, bounds[1])]
