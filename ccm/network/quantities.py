"""Finds the `var` fields whose values are amounts or places on a scale, and not just labels."""

from __future__ import annotations

from collections.abc import Iterable

from ccm.language.analysis import query_parts, walk
from ccm.language.model import Expr, Field, Program


def _numbers_in(roots: Iterable[Expr]) -> set[Field]:
    fields = (node.data for node in walk(*roots) if node.op in ("field", "code"))
    return {each for each in fields if each.is_choice and each.type.is_signed}


def summed_fields(program: Program) -> set[Field]:
    """Those in the terms of a `sum`."""
    nodes = walk(*(x for c in program.constraints for x in (c.value, *query_parts(c.query))))
    return _numbers_in(term for node in nodes if node.op == "sum" for term in node.args)


def spaced_fields(program: Program) -> set[Field]:
    """Those that a `require` on several atoms compares by size, as it does starts of jobs."""
    joint = (c for c in program.constraints if c.role == "require" and len(c.query.locals) > 1)
    nodes = walk(*(x for c in joint for x in (c.value, *c.query.conditions)))
    return _numbers_in(node for node in nodes if node.op in ("<", "<=", ">", ">="))
