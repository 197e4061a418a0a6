"""Source that keeps aggregates up to date, where each term depends on one row alone."""

from __future__ import annotations

from dataclasses import dataclass

from ccm.compiler.loops import Loops
from ccm.compiler.unit import Unit
from ccm.compiler.writer import Writer, name_of
from ccm.language import faults
from ccm.language.analysis import counted_relations, free_locals, is_partial, walk
from ccm.language.model import AGGREGATES, REAL, Expr, Field, Pattern, const


@dataclass(frozen=True)
class _Kept:
    pattern: Pattern
    tests: tuple[Expr, ...]
    key: Expr
    term: Expr
    is_heap: bool


class KeepingWriter(Writer):
    """Reads an aggregate from its total if it can, and else by a loop over its matches."""

    def __init__(self, unit: Unit) -> None:
        super().__init__(unit)
        self.kept: dict[_Kept, int] = {}

    def aggregate(self, expr: Expr) -> str:
        found = _as_kept(expr)
        if found is None:
            return super().aggregate(expr)
        kept, sought, guards = found
        operands = f"m, {self.kept.setdefault(kept, len(self.kept))}, {self.word(sought)}"
        total = f"kept_{'highest' if kept.is_heap else 'sum'}({operands})"
        if guards:
            total = f"({total} if {' and '.join(map(self.code, guards))} else 0)"
        return f"from_ordered({total})" if expr.type.is_real else total

    def write_recount(self) -> None:
        """Last, once every aggregate has been read."""
        unit = self.unit
        hook = unit.hook("recount", ["relation: int", "row: int", "alive: bool"], "None")
        for kept, number in self.kept.items():
            row, term = kept.pattern.locals[0], self.code(kept.term)
            with hook.block(f"if relation == {unit.relations[row.type.name]}"):
                hook.add(f"{name_of(row)} = row", f"drop_term(m, {number}, row, {kept.is_heap})")
                if len(kept.pattern.locals) == 3:
                    Loops(self, hook, "return").bind_ends(kept.pattern, "0")
                amount = f"ordered({term})" if kept.term.type.is_real else term
                site = unit.site(kept.term.place, faults.OVERFLOW)
                hook.add(
                    f"if {' and '.join(['alive', *map(self.code, kept.tests)])}: add_term(m, "
                    f"{number}, row, {kept.is_heap}, {self.word(kept.key)}, {amount}, {site})"
                )
        hook.add("pass")

    def facts_of_others(self) -> set[Field]:
        """Those that a term reads of another row than its own, and so would not see edited."""
        return {
            node.data
            for kept in self.kept
            for node in walk(*kept.tests, kept.key, kept.term)
            if node.op == "field" and node.args[0] != kept.pattern.locals[0]
        }


def _as_kept(expr: Expr) -> tuple[_Kept, Expr, list[Expr]] | None:
    """With the key that is sought, and the conditions in which the row has no part."""
    query = expr.data
    if expr.op not in ("count", "sum", "highest") or len(query.patterns) != 1:
        return None
    pattern, own = query.patterns[0], set(query.locals)
    if pattern.bounds or pattern.either_way or any(map(is_partial, query.conditions)):
        return None
    tests, guards, keys = [], [], []
    for test in query.conditions:
        if own.issuperset(free_locals(test)):
            tests.append(test)
        elif own.isdisjoint(free_locals(test)):
            guards.append(test)
        else:
            sides = sorted(test.args, key=lambda side: own.isdisjoint(free_locals(side)))
            if test.op != "==" or sides[0].type == REAL or own & set(free_locals(sides[1])):
                return None
            keys.append(sides)
    key, sought = keys[0] if keys else (const(0), const(0))
    parts = (*tests, key, expr.args[0])
    if len(keys) > 1 or not all(_reads_only(part, pattern) for part in parts):
        return None
    return _Kept(pattern, tuple(tests), key, expr.args[0], expr.op == "highest"), sought, guards


def _reads_only(expr: Expr, pattern: Pattern) -> bool:
    """Whether nothing but a write to the pattern's row can change it, or make it fail."""
    if is_partial(expr) or not set(free_locals(expr)) <= set(pattern.locals):
        return False
    return not any(
        node.op in (*AGGREGATES, "linked")
        or (
            node.op == "field"
            and node.data.is_var
            and (node.args[0] != pattern.locals[0] or counted_relations(node.data))
        )
        for node in walk(expr)
    )
