"""Integer costs too long for a real: what is rounded off becomes a cost of its own.

Kernels hold each instance's cost as a real. Most programs never meet an integer that this rounds,
so the code only watches for one, and the search then starts again with the remainders added.
"""

from __future__ import annotations

from dataclasses import replace

from ccm.errors import Error
from ccm.language.model import INT, REAL, Constraint, Expr, Program, as_type, const

ROUNDED = "this integer is too long for a search that keeps no remainders"


class RoundedCost(Error):
    """Users never see it."""

    def __init__(self) -> None:
        super().__init__(ROUNDED)


def whole_amount(program: Program, constraint: Constraint) -> Expr | None:
    """The integer that an instance adds to the cost: its value, or the weight of a crisp order."""
    if constraint.role == "cost":
        return constraint.value if constraint.value.type == INT else None
    is_whole = REAL not in (constraint.weight.type, constraint.value.type)
    counts = constraint.role == "order" and program.goal == "cost" and is_whole
    return constraint.weight if counts else None


def watched_amount(program: Program, constraint: Constraint) -> Expr | None:
    """The integer that must not be rounded unnoticed."""
    return None if program.has_remainders else whole_amount(program, constraint)


def with_remainders(program: Program) -> Program:
    added = []
    for constraint in program.constraints:
        if (amount := whole_amount(program, constraint)) is not None:
            rest = Expr("remainder", INT, (amount,))
            if constraint.role == "order":
                shortfall = Expr("-", INT, (const(1), as_type(constraint.value, INT)))
                rest = Expr("*", INT, (rest, shortfall))
            added.append(replace(constraint, role="cost", value=rest, weight=const(1)))
    return replace(program, constraints=[*program.constraints, *added], has_remainders=True)
