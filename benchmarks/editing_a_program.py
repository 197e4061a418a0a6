"""The first run after a constraint is added, beside a run whose code is all in the cache."""

from __future__ import annotations

import itertools
import time
from pathlib import Path

import ccm
from benchmarks.measuring import Outcome, Plan, median, ours, table, warm_up

_ADDED = """
def nights_of(p) = count(x: Duty where x.person == p and x.shift == night)
cost even_nights(p: Person) = min({salt}, nights_of(p) * nights_of(p))
"""
_SETTLING_SECONDS = 8  # for what is still being optimised when a run ends


def after_an_edit(plan: Plan) -> str:
    source, salts = ccm.examples()["roster"], itertools.count(time.time_ns() % 10**9)

    def edited() -> Path:
        """Each has code that no cache holds."""
        path = plan.scratch / "roster.sooc"
        path.write_text(source.read_text("utf-8") + _ADDED.format(salt=next(salts)))
        return path

    def both(engine: str, seed: int, limit: float) -> tuple[Outcome, Outcome]:
        words = [edited(), "--data", source.parent, "--engine", engine]
        first = ours(words, seed, limit)
        time.sleep(_SETTLING_SECONDS)
        warm_up(words)
        again = ours(words, seed, limit)
        if first.is_proven or again.is_proven:
            raise RuntimeError("a proof ended a run early, so the two cannot be compared")
        return first, again

    rows = []
    for engine in ("ccm", "auto"):
        short = [both(engine, seed, 3) for seed in plan.seeds]
        first, again = (median(each.wall for each in own) for own in zip(*short, strict=True))
        tests = [each.answer["tests"] for each in both(engine, 1, 60)]
        cells = [f"{first:.1f} s", f"{again:.1f} s", f"{first / again:.2f}"]
        rows.append([f"`{engine}`", *cells, f"{tests[0] / tests[1]:.2f}"])
    header = ["Engine", "A 3 s run after the edit", "Run again", "Ratio", "Ratio of tests in 60 s"]
    return table(header, rows)


SUITES = {"after-an-edit": after_an_edit}
