"""How far a `require` is from holding: `count(…) <= 1` is worse at 3 than at 2."""

from __future__ import annotations

from ccm.compiler.lowering import Template
from ccm.language.analysis import is_partial
from ccm.language.model import INT, REAL, Expr, as_type, const, negation

_OPPOSITE = {
    "<": ">=",
    "<=": ">",
    ">": "<=",
    ">=": "<",
    "==": "!=",
    "!=": "==",
    "and": "or",
    "or": "and",
}
_ZERO, _ONE = const(0.0), const(1.0)


def raw_expression(role: str, template: Template) -> Expr:
    """An instance's raw value: for a `require`, 0 where it holds and at least 1 elsewhere."""
    if role != "require":
        return template.value
    graded = template.counters or len(template.variables) > 2
    return distance(template.value) if graded else as_type(negation(template.value), REAL)


def distance(test: Expr) -> Expr:
    op, args = test.op, test.args
    if op == "not" and args[0].op in _OPPOSITE:
        inner = args[0]
        args = tuple(map(negation, inner.args)) if inner.op in ("and", "or") else inner.args
        return distance(Expr(_OPPOSITE[inner.op], test.type, args, place=test.place))
    if op == "if":
        return _real("if", args[0], distance(args[1]), distance(args[2]))
    if op in ("and", "or") and not is_partial(test):
        total = distance(args[0])
        for arg in args[1:16]:
            total = _real("+" if op == "and" else "min", total, distance(arg))
        return total if len(args) <= 16 else _real("if", test, _ZERO, _real("max", _ONE, total))
    if op in ("<", "<=", ">", ">=", "==") and args[0].type in (INT, REAL):
        gap = _real("abs", _real("-", as_type(args[0], REAL), as_type(args[1], REAL)))
        return _real(
            "if",
            test,
            _ZERO,
            _real("+", gap, _ONE) if op in ("<", ">") else _real("max", gap, _ONE),
        )
    return _real("if", test, _ZERO, _ONE)


def _real(op: str, *args: Expr) -> Expr:
    return Expr(op, REAL, args, place=args[0].place)
