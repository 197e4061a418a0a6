"""The part of a program's costs that only neighbours in a sequence decide.

It tells near atoms from far ones, and screens moves. Nothing that is reported depends on it.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from ccm.language.analysis import map_parts, reads_state, substitute, walk, with_codes
from ccm.language.model import (
    AGGREGATES,
    REAL,
    Constraint,
    Expr,
    Program,
    Relation,
    as_type,
    conjunction,
    const,
    negation,
)


@dataclass(frozen=True)
class Leg:
    """A real for each `atom`, given the word of its `neighbour` and the code of its `key`.

    `side` is `previous`, `next`, or empty where only the key matters.
    """

    constraint: Constraint
    side: str
    amount: Expr


def leg_locals(relation: Relation) -> tuple[Expr, Expr, Expr]:
    """The atom, the neighbour and the key."""
    atom, key = relation.self.type, relation.key.type if relation.key else relation.self.type
    return (
        Expr("local", atom, data=-1),
        Expr("local", atom.or_none, data=-2),
        Expr("local", key, data=-3),
    )


def legs_of(program: Program, relation: Relation) -> list[Leg]:
    legs = []
    for constraint in program.constraints:
        patterns = constraint.query.patterns
        if len(patterns) == 1 and patterns[0].relation == relation.name:
            guard = conjunction(constraint.query.conditions)
            for part in _parts(constraint):
                whole = with_codes(Expr("if", REAL, (guard, part, const(0.0))))
                atom = substitute(whole, {patterns[0].locals[0]: leg_locals(relation)[0]})
                legs += _as_leg(constraint, atom, relation)
    return legs


def _parts(constraint: Constraint) -> Iterator[Expr]:
    value = constraint.value
    if constraint.role == "cost":
        yield from (as_type(each, REAL) for each in _addends(value))
    elif constraint.role == "require":
        yield as_type(negation(value), REAL)
    else:
        loss = Expr("-", REAL, (const(1.0), as_type(value, REAL)))
        yield Expr("*", REAL, (as_type(constraint.weight, REAL), loss))


def _addends(expr: Expr) -> list[Expr]:
    if expr.op in ("check", "real"):
        return _addends(expr.args[-1])
    return [x for arg in expr.args for x in _addends(arg)] if expr.op == "+" else [expr]


def _as_leg(constraint: Constraint, amount: Expr, relation: Relation) -> list[Leg]:
    atom, neighbour, key = leg_locals(relation)
    sides: set[str] = set()

    def given(expr: Expr) -> Expr:
        if expr.op in ("field", "code") and expr.args[0] == atom:
            if expr.data.is_var and expr.data is relation.key:
                return Expr("local", expr.type, data=key.data)
            if expr.data.of_order and expr.data.name in ("previous", "next"):
                sides.add(expr.data.name)
                return neighbour
        return map_parts(expr, given) if expr.args else expr

    amount = given(amount)
    nodes = list(walk(amount))
    state = [x for x in nodes if x.op in ("field", "code") and x.data.is_state]
    is_local = all(x.data.of_order and x.data.name in ("first", "last") for x in state)
    is_quick = not any(x.op in AGGREGATES for x in nodes)
    is_decided = bool(sides) or any(x.op == "local" and x.data == key.data for x in nodes)
    if (
        len(sides) > 1
        or not (is_local and is_quick and is_decided)
        or (reads_state(amount) and not sides)
    ):
        return []
    return [Leg(constraint, next(iter(sides), ""), amount)]
