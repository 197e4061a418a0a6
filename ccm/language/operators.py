"""The types that operators and built-in functions take and give."""

from __future__ import annotations

from dataclasses import replace

from ccm.errors import Error, Place
from ccm.language.model import BOOL, INT, NUMBERS, REAL, TEXT, Expr, Query, Type, as_type, const

FUNCTIONS = ("abs", "min", "max", "round", "floor", "ceil", "sqrt", "log", "exp")


def convert(expr: Expr, target: Type, what: str) -> Expr:
    if expr.type == target or (target, expr.type) in ((REAL, INT), (REAL, BOOL), (INT, BOOL)):
        return as_type(expr, target)
    mend = "; use `round`, `floor` or `ceil`" if (target, expr.type) == (INT, REAL) else ""
    raise Error(f"{what} must be {target}, but this is {expr.type}{mend}", expr.place)


def number(expr: Expr, what: str) -> Expr:
    if expr.type not in NUMBERS:
        raise Error(f"{what} needs a number, but this is {expr.type}", expr.place)
    return as_type(expr, INT) if expr.type == BOOL else expr


def unify(operands: list[Expr], place: Place, what: str) -> tuple[Expr, ...]:
    types = list(dict.fromkeys(operand.type for operand in operands))
    if len(types) == 1:
        return tuple(operands)
    if not all(each in NUMBERS for each in types):
        named = TEXT in types and any(each.kind == "atom" for each in types)
        mend = "; an atom's name is its field `name`" if named else ""
        raise Error(f"{what} mixes {types[0]} and {types[1]}{mend}", place)
    return tuple(as_type(operand, REAL if REAL in types else INT) for operand in operands)


def arithmetic(op: str, operands: list[Expr], place: Place) -> Expr:
    if op == "+" and any(operand.type == TEXT for operand in operands):
        return Expr("join", TEXT, tuple(operands), place=place)
    what = "`-`" if op == "neg" else f"`{op}`"
    args = unify([number(operand, what) for operand in operands], place, what)
    if op in ("/", "sqrt", "log", "exp"):
        args = tuple(as_type(arg, REAL) for arg in args)
    if op in ("round", "floor", "ceil"):
        return args[0] if args[0].type == INT else Expr(op, INT, args, place=place)
    if op == "neg" and args[0].op == "const":
        return replace(args[0], data=-args[0].data, place=place)
    return Expr(op, args[0].type, args, place=place)


def function(name: str, operands: list[Expr], place: Place) -> Expr:
    if name in ("min", "max"):
        if len(operands) < 2:
            raise Error(f"`{name}` takes two or more arguments", place)
    elif len(operands) != 1:
        raise Error(f"`{name}` takes one argument", place)
    return arithmetic(name, operands, place)


def comparison(op: str, left: Expr, right: Expr, place: Place) -> Expr:
    args = unify([left, right], place, f"`{op}`")
    if op not in ("==", "!="):
        if args[0].type.kind == "link":
            raise Error("links have no order; compare their ends", place)
        if args[0].type == TEXT:
            args = tuple(Expr("rank", INT, (arg,), place=arg.place) for arg in args)
    return Expr(op, BOOL, args, place=place)


def total(term: Expr, query: Query, place: Place) -> Expr:
    """A sum. Reals are added as integers, whole parts and fractions apart, and rounded to ten
    decimals: the result is then the same in any order, and never drifts when kept up to date."""
    term = number(term, "`sum`")
    if term.type == INT:
        return Expr("sum", INT, (term,), query, place)

    def apply(op: str, *operands: Expr) -> Expr:
        return arithmetic(op, list(operands), place)

    whole = apply("floor", term)
    fraction = apply("round", apply("*", apply("-", term, whole), const(1e12)))
    units = apply("*", total(whole, query, place), const(1e10))
    rest = apply("round", apply("/", total(fraction, query, place), const(100)))
    return replace(apply("/", apply("+", units, rest), const(1e10)), data="sum")
