"""Finds the sums that a constraint wants inside a band: capacities, quotas, demands to cover."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ccm.compiler.grading import raw_expression
from ccm.errors import Error
from ccm.memory.meaning.evaluator import Evaluator
from ccm.memory.meaning.frame import Frame
from ccm.memory.rows import Column
from ccm.native.record import ints, reals
from ccm.network.general_instances import Block
from ccm.network.kernels.network import SECTIONS
from ccm.network.problem import Problem

_LARGEST = 2.0**50  # sums that reals still hold exactly
_PROBES = (0.13, 0.5, 0.71, 1.0)  # of the way to each end, where a cost must be on its line


@dataclass(frozen=True)
class Bands:
    """Each tally is read by one instance, which is at its best from `low` to `high`. A unit
    below costs `under`, and one above `over`; for a `require` these are its distances."""

    tally: Column
    instance: Column
    low: Column
    high: Column
    under: Column
    over: Column
    is_hard: Column

    def __len__(self) -> int:
        return len(self.tally)

    def take(self, rows: Column) -> Bands:
        return Bands(*(column[rows] for column in vars(self).values()))


NO_BANDS = Bands(ints(0), ints(0), ints(0), ints(0), reals(0), reals(0), ints(0) > 0)


def find_bands(problem: Problem) -> Bands:
    n, found = problem.net, [NO_BANDS]
    readers = np.diff(n.reader_at[SECTIONS * n.variables :: SECTIONS])
    for part, block in zip(problem.parts, problem.generals.instances, strict=False):
        template, role = block.template, part.constraint.role
        is_alone = not (
            template.variables or template.reached or template.guard or template.late_guard
        )
        if is_alone and len(template.counters) == 1 and role != "order" and block.size:
            slot = template.counters[0]
            assert slot.tally is not None
            ends = problem.generals.reach[slot.tally]
            if slot.tally.op in ("count", "sum", "distinct") and max(map(abs, ends)) < _LARGEST:
                with contextlib.suppress(Error):  # at a sum that no state may have
                    bands = _probe(problem, block, role, part.start, int(ends[0]), int(ends[1]))
                    found.append(bands.take(readers[bands.tally] == 1))
    return Bands(*map(np.concatenate, zip(*(vars(each).values() for each in found), strict=True)))


def _probe(problem: Problem, block: Block, role: str, start: int, least: int, most: int) -> Bands:
    evaluator, template = Evaluator(problem.working), block.template
    frame = Frame(block.size, {x.local.data: block.slots[x.local] for x in template.constants})
    value, total = raw_expression(role, template), template.counters[0].local

    def at(sums: Column) -> Column:
        frame[total] = sums
        return evaluator.value(value, frame).astype(np.float64)

    first, last = ints(block.size, least - 1), ints(block.size, most + 1)
    if role == "require":  # a distance is level near its band, where it is rounded up to 1
        inside = _first_where(lambda x: _is_past(at, x, most - least), first, last)
    else:
        inside = _first_where(lambda x: at(x + 1) >= at(x), first, last)
    best = at(inside)
    low = _first_where(lambda x: at(x) <= best, first, inside)
    high = _first_where(lambda x: at(x + 1) > best, inside, last)
    is_band = np.ones(block.size, bool) if role != "require" else best == 0
    slopes = []
    for edge, end in ((low, first), (high, last)):
        slopes.append((at(end) - best) / np.maximum(abs(end - edge), 1))
        for share in _PROBES:
            away = np.ceil(share * abs(end - edge)).astype(np.int64)
            rise = at(edge + np.sign(end - edge) * away) - best
            is_band &= (
                (rise > 0) == (away > 0)
                if role == "require"
                else np.isclose(rise, slopes[-1] * away)
            )
    instances, is_hard = start + np.arange(block.size), np.full(block.size, role == "require")
    return Bands(block.slots[total], instances, low, high, slopes[0], slopes[1], is_hard).take(
        is_band
    )


def _is_past(at: Callable[[Column], Column], sums: Column, span: int) -> Column:
    """Whether a band is here or lower."""
    here = at(sums)
    return np.asarray((here == 0) | (at(sums + span + 1) - here > at(sums - span - 1) - here))


def _first_where(holds: Callable[[Column], Column], low: Column, high: Column) -> Column:
    """By bisection; `high` where there is none before."""
    while (low < high).any():
        middle = (low + high) // 2
        is_enough = holds(middle) | (low >= high)
        low, high = np.where(is_enough, low, middle + 1), np.where(is_enough, middle, high)
    return high
