"""The order in which a query binds its patterns and tests its conditions."""

from __future__ import annotations

from dataclasses import dataclass

from ccm.language.analysis import as_word, free_locals, is_partial
from ccm.language.model import REAL, Expr, Pattern, Query


@dataclass(frozen=True)
class Join:
    """Binds a pattern. Each key pairs an expression over its locals with a known, equal one.

    Keys only narrow the search: their conditions are still tested.
    """

    pattern: Pattern
    keys: tuple[tuple[Expr, Expr], ...]


Step = Join | Expr


def plan(query: Query) -> list[Step]:
    """Patterns tied to what is known go first, and a condition as soon as it can be tested.

    A condition that can be an error waits for all others, and so keeps its guards.
    """
    unbound = set(query.locals)
    patterns = list(query.patterns)
    partial = [c for c in query.conditions if is_partial(c)]
    waiting = [(c, set(free_locals(c))) for c in query.conditions if not is_partial(c)]
    steps: list[Step] = []
    while True:
        steps += [condition for condition, needs in waiting if not needs & unbound]
        waiting = [(condition, needs) for condition, needs in waiting if needs & unbound]
        if not patterns:
            return [*steps, *partial]
        ready = [p for p in patterns if not unbound.intersection(free_locals(*p.bounds))]
        joins = [Join(p, _keys(p, [c for c, _ in waiting], unbound)) for p in ready]
        join = min(joins, key=lambda j: min(map(_looseness, j.keys), default=100))
        steps.append(join)
        patterns.remove(join.pattern)
        unbound -= set(join.pattern.locals)


def key_depth(key: Expr) -> int:
    """How many fields lie between the local and the key; large where it is no plain path."""
    if key.op == "field" and not key.data.is_coded:
        return 1 + key_depth(as_word(key.args[0]))
    return 0 if key.op == "local" else 50


def _keys(pattern: Pattern, tests: list[Expr], unbound: set[Expr]) -> tuple[tuple[Expr, Expr], ...]:
    keys = []
    for test in tests:
        if test.op == "==" and test.args[0].type != REAL:
            for inner, outer in (test.args, test.args[::-1]):
                own = set(free_locals(inner))
                known = not unbound.intersection(free_locals(outer))
                if own and own <= set(pattern.locals) and known:
                    keys.append((inner, outer))
    return tuple(sorted(keys, key=_looseness))


def _looseness(key: tuple[Expr, Expr]) -> int:
    """A constant narrows less than a value that another pattern bound."""
    depth = key_depth(key[0])
    return depth + 10 * (depth > 0 and not free_locals(key[1]))
