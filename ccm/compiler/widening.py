"""Makes the matches of patterns independent of `var` fields, by taking all that they can be.

What was a pattern's own condition becomes a test, which the state then decides.
"""

from __future__ import annotations

from dataclasses import replace

from ccm.language.analysis import (
    is_partial,
    map_parts,
    reads_state,
    run_length,
    substitute,
    within,
)
from ccm.language.model import AGGREGATES, INT, Expr, Pattern, Query, compare, const

Spans = dict[Expr, Expr]
"""For each local that takes values: what they lie `between`."""


def widened(expr: Expr, spans: Spans) -> Expr:
    """A `run_length` also gets the ends of its term's range, unless the data fixes each term."""
    if expr.op not in AGGREGATES:
        return map_parts(expr, lambda part: widened(part, spans))
    spans, lengths, patterns, tests = dict(spans), Spans(), [], []
    for given in expr.data.patterns:
        pattern = replace(given, bounds=tuple(substitute(x, lengths) for x in given.bounds))
        local, changes = pattern.locals[0], any(map(reads_state, pattern.bounds))
        if pattern.is_range:
            low, high = (substitute(end, spans) for end in pattern.bounds[:2])
            spans[local] = Expr("between", local.type, (low, high), place=low.place)
            if changes:
                tests += within(pattern)
                pattern = Pattern(pattern.locals, _ends(spans[local]))
        elif pattern.bounds:
            spans[local] = _span(pattern.bounds[0], spans)
            spans[pattern.locals[1]] = run_length(pattern)
            if changes:
                lengths[pattern.locals[1]] = length = run_length(pattern)
                tests.append(compare(">", length, const(0)))
                pattern = Pattern((local,), _starts(pattern.bounds[0], spans))
        patterns.append(pattern)
    query = replace(expr.data, patterns=tuple(patterns), conditions=(*tests, *expr.data.conditions))

    def change(part: Expr) -> Expr:
        return part if part.op == "values" else widened(substitute(part, lengths), spans)

    args = tuple(map(change, expr.args))
    if expr.op == "run_length" and not _is_fixed(args[0]):
        args = (*args[:2], *_ends(substitute(args[0], spans)))
    query = replace(
        query,
        patterns=tuple(replace(p, bounds=tuple(map(change, p.bounds))) for p in query.patterns),
        conditions=tuple(map(change, query.conditions)),
    )
    return replace(expr, args=args, data=query)


def _is_fixed(expr: Expr) -> bool:
    return not reads_state(expr) and not is_partial(expr)


def _ends(span: Expr) -> tuple[Expr, Expr]:
    least, most = (Expr(op, INT, data=span, place=span.place) for op in ("least", "most"))
    return least, most


def _span(runs: Expr, spans: Spans) -> Expr:
    """Stands for any value of the term, when only its bounds are asked for."""
    inner = dict(spans)
    for pattern in (each for each in runs.data.patterns if each.bounds):
        ends = tuple(substitute(end, inner) for end in pattern.bounds[:2])
        local = pattern.locals[0]
        inner[local] = (
            Expr("between", local.type, ends) if pattern.is_range else _span(ends[0], inner)
        )
    return substitute(runs.args[0], inner)


def _starts(runs: Expr, spans: Spans) -> tuple[Expr, ...]:
    """The bounds of a pattern that takes every value at which a run can start."""
    wide = widened(runs, spans)
    if not _is_fixed(wide.args[0]):
        return _ends(_span(runs, spans))
    query: Query = wide.data
    fixed = replace(query, conditions=tuple(filter(_is_fixed, query.conditions)))
    return (replace(wide, op="values", data=fixed),)
