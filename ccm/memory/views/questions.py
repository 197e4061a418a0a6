"""Expressions typed about a memory, in which atoms go by their names."""

from __future__ import annotations

from typing import Any

from ccm.errors import Error, suggest
from ccm.language.expressions import Scope
from ccm.language.model import Expr, Type, const
from ccm.language.operators.optional import as_shown
from ccm.language.parser import Source, parse
from ccm.memory.meaning.evaluator import Evaluator
from ccm.memory.meaning.frame import Frame
from ccm.memory.working import Working


def types_with(working: Working, name: str) -> list[str]:
    return [kind for kind in working.atom_types if name in working.rows[kind].index]


def type_of(working: Working, name: str) -> str:
    """Of the one atom with this name."""
    kinds = types_with(working, name)
    if len(kinds) > 1:
        raise Error(f"`{name}` names a {kinds[0]} and a {kinds[1]}; put the type first")
    if not kinds:
        known = (each for kind in working.atom_types for each in working.rows[kind].index)
        raise Error(f"no atom is named `{name}`{suggest(name, known)}")
    return kinds[0]


def evaluate(working: Working, text: str) -> Any:
    def find_atom(name: str, kind: str | None) -> Expr | None:
        if kind is None and not types_with(working, name):
            return None
        kind = kind or type_of(working, name)
        return const(working.rows[kind].row_named(name), Type("atom", kind))

    source, names = Source.of("<input>", text), working.names
    outside, names.find_atom = names.find_atom, find_atom
    try:
        expr = as_shown(Scope(names, source).check(parse(source, "expr")))
    finally:
        names.find_atom = outside
    return working.decode(expr.type, Evaluator(working).value(expr, Frame()))[0]
