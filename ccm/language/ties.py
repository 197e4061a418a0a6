"""Atoms that a `require` keeps in one sequence, as a pickup and its delivery. They move as one."""

from __future__ import annotations

from collections.abc import Iterator

from ccm.language.analysis import as_word
from ccm.language.model import Constraint, Expr, Relation


def ties_in(constraint: Constraint, relation: Relation) -> Iterator[tuple[Expr, Expr]]:
    """The words of two atoms, for each match."""
    shared = (relation.key, relation.computed["first"], relation.computed["last"])
    pending = [constraint.value] * (constraint.role == "require")
    while pending:
        expr = pending.pop()
        if expr.op in ("and", "or", "if", "check"):
            pending += expr.args
        elif expr.op == "==":
            one, two = (as_word(x.args[0] if x.op == "unwrap" else x) for x in expr.args)
            if one.op == two.op == "field" and one.data is two.data and one.data in shared:
                yield as_word(one.args[0]), as_word(two.args[0])
