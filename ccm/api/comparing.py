"""Runs engines side by side over several seeds."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from ccm.api.memory import Memory, working_of
from ccm.arguments import explained
from ccm.engines.solving import needs_network
from ccm.errors import Error
from ccm.results.comparison import Comparison
from ccm.search.run import Run
from ccm.search.settings import Settings

COMPARED = ("ccm", "genet", "srs", "fc")
_DEFAULT_SECONDS = 2.0
_WARMING_SECONDS = 0.25


@explained
def compare(
    memory: Memory,
    engines: Sequence[str] | None = None,
    seeds: Iterable[int] = range(1, 6),
    **limits: Any,
) -> Comparison:
    """Runs each engine on copies of the memory. `limits` are arguments of `Memory.run`."""
    working, seeds = working_of(memory), list(seeds)
    if limits.get("time_limit") is None and limits.get("max_tests") is None:
        limits["time_limit"] = _DEFAULT_SECONDS
    comparison, able = Comparison(working.program.goal, limits.get("target")), []
    for settings in [
        Settings(engine, limits.get("classic", False))
        for engine in dict.fromkeys(engines or COMPARED)
    ]:
        try:
            needs_network(working, Run(settings, comparison.goal))
            able.append(settings.engine)
        except Error as problem:
            if engines is not None and len(engines) == 1:
                raise
            comparison.refused[settings.engine] = problem.message
    for engine in able if limits.get("time_limit") and not limits.get("cluster") else ():
        # So that the first seed does not spend its time in CPython.
        warming = {"classic": limits.get("classic", False), "time_limit": _WARMING_SECONDS}
        if memory.copy().run(engine, seed=0, **warming).stop == "interrupted":
            return replace(comparison, interrupted=True)
    for seed in seeds:
        for engine in able:
            result = memory.copy().run(engine, seed=seed, **limits)
            if result.stop == "interrupted":
                comparison.interrupted = True
                return comparison
            comparison.results.setdefault(engine, []).append(result)
    return comparison
