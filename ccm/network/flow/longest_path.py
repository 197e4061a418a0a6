"""Recognises a goal that is the longest path through a derived field, as a makespan is."""

from __future__ import annotations

from dataclasses import dataclass

from ccm.language.analysis import reads_state, walk
from ccm.language.derived import Stage
from ccm.language.model import Expr, Field, Program, Query, Relation


@dataclass(frozen=True)
class LongestPath:
    """Each atom's `field` waits for that of its `previous`, and of atoms that facts name.

    `is_alone` if nothing else counts, but which keys an atom may have.
    """

    relation: Relation
    stage: Stage
    field: Field
    term: Expr
    query: Query
    is_alone: bool


def find_longest_path(program: Program, stages: list[Stage]) -> LongestPath | None:
    costs = [c for c in program.constraints if c.role == "cost" and not c.query.patterns]
    maxima = [(c, node) for c in costs for node in walk(c.value) if node.op == "highest"]
    for (cost, highest), stage in ((pair, stage) for pair in maxima for stage in stages):
        relation, others = (
            program.relations[stage.fields[0].owner],
            [u for u in stage.uses if not u.is_own],
        )
        read, query = {use.read for use in others}, highest.data
        are_fixed = all(
            (use.neighbour and use.neighbour.name == "previous")
            or not any(map(reads_state, (use.row, *use.guards)))
            for use in others
        )
        is_simple = [p.relation for p in query.patterns] == [relation.name] and len(read) == 1
        if not (relation.sequence and are_fixed and is_simple) or any(
            map(reads_state, query.conditions)
        ):
            continue
        field, own = read.pop(), {relation.key, relation.computed["previous"], *stage.fields}
        in_term = _state_in(highest.args[0])
        if field not in in_term or field.type.is_real or not field.type.is_signed:
            continue
        formulas = [each.formula for each in stage.fields if each.formula]
        is_closed = in_term <= {field, relation.key} and _state_in(*formulas) <= own
        is_alone = (
            is_closed
            and _state_in(cost.value) == in_term
            and all(
                c is cost
                or (
                    c.role == "require"
                    and len(c.query.patterns) == 1
                    and _is_of_one_key(c.value, relation)
                )
                for c in program.constraints
            )
        )
        if all(each.owner == relation.name for each in stage.fields):
            return LongestPath(relation, stage, field, highest.args[0], query, is_alone)
    return None


def _state_in(*roots: Expr) -> set[Field]:
    return {node.data for node in walk(*roots) if node.op == "field" and node.data.is_state}


def _is_of_one_key(expr: Expr, relation: Relation) -> bool:
    return _state_in(expr) <= {relation.key} and all(
        not isinstance(x.data, Query) for x in walk(expr)
    )
