"""Operators and built-in functions on numbers, and the comparisons of all types."""

from __future__ import annotations

from dataclasses import replace

from ccm.errors import Error, Place
from ccm.language.model import BOOL, INT, NUMBERS, REAL, TEXT, Expr, Type, as_type

FUNCTIONS = ("abs", "min", "max", "round", "floor", "ceil", "sqrt", "log", "exp")


def convert(expr: Expr, target: Type, what: str) -> Expr:
    if expr.type == target or (target, expr.type) in ((REAL, INT), (REAL, BOOL), (INT, BOOL)):
        return as_type(expr, target)
    mend = "; use `round`, `floor` or `ceil`" if (target, expr.type) == (INT, REAL) else ""
    raise Error(
        f"{what} must be {target}, but this is {expr.type}{mend or _mend(expr)}", expr.place
    )


def _mend(expr: Expr) -> str:
    if expr.type.kind == "run":
        return "; a run has `first`, `last` and `length`"
    return "; use `hours(…)`, `minutes(…)` or `days(…)`" if expr.type.kind == "duration" else ""


def number(expr: Expr, what: str) -> Expr:
    if expr.type not in NUMBERS:
        raise Error(f"{what} needs a number, but this is {expr.type}{_mend(expr)}", expr.place)
    return as_type(expr, INT) if expr.type == BOOL else expr


def unify(operands: list[Expr], place: Place, what: str) -> tuple[Expr, ...]:
    types = list(dict.fromkeys(operand.type for operand in operands))
    for run in (each for each in operands if each.type.kind == "run"):
        raise Error(f"{what} cannot take a run itself{_mend(run)}", place)
    if len(types) == 1:
        return tuple(operands)
    if not all(each in NUMBERS for each in types):
        named = TEXT in types and any(each.kind == "atom" for each in types)
        mend = "; an atom's name is its field `name`" if named else ""
        if any(each.kind == "duration" for each in types) and any(t in NUMBERS for t in types):
            mend = "; give the number a unit, as in `8h`"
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


def check_operand_count(name: str, operands: list[Expr], place: Place) -> None:
    if name in ("min", "max"):
        if len(operands) < 2:
            raise Error(f"`{name}` takes two or more arguments", place)
    elif len(operands) != 1:
        raise Error(f"`{name}` takes one argument", place)


def comparison(op: str, left: Expr, right: Expr, place: Place) -> Expr:
    args = unify([left, right], place, f"`{op}`")
    if op not in ("==", "!="):
        if args[0].type.kind == "link":
            raise Error("links have no order; compare their ends", place)
        if args[0].type == TEXT:
            args = tuple(Expr("rank", INT, (arg,), place=arg.place) for arg in args)
    return Expr(op, BOOL, args, place=place)
