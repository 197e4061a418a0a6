"""Establishes exactly, a part at a time, whether any rule can change a network."""

from __future__ import annotations

from ccm.runtime.hooks import RULES, anchors, sweep
from ccm.runtime.store import interrupted
from ccm.search.kernels.penalties import Search


class AnyMatch(Search):
    rule: int
    anchor: int
    found: bool
    exhausted: bool


def find_any_reaction(s: AnyMatch) -> None:
    n = s.net
    while s.rule < RULES and not interrupted(n):
        if s.anchor >= anchors(n, s.rule):
            s.rule += 1
            s.anchor = 0
        elif sweep(n, s.rule, s.anchor):
            s.found = s.finished = True
            return
        elif n.error == 0:
            s.anchor += 1
    s.exhausted = s.finished = s.rule == RULES
