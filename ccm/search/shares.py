"""Gives each kind of reaction a share of the time, by what it has lately changed for its work."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Protocol

import numpy as np

from ccm.native.record import Ids, Reals

SLICES = 4096
_GREED = 0.7  # time goes by this power of the yield for the work
_LEAST_SHARE = 0.01
_PRIOR_YIELD, _PRIOR_WORK = 0.3, 3000.0
_FIRST_WORK = 10.0  # of a test
_MEMORY = 2000.0  # reactions
_FADING = (0.5, 0.97)  # of the counts, in an epoch


class Counted(Protocol):
    move_of: Ids  # for each slice of the chances
    move_tests: Reals
    move_work: Reals
    move_yield: Reals


def share_out(s: Counted, fixed: Mapping[int, float]) -> None:
    """`fixed` has the shares of those whose worth no count of reactions shows."""
    rates = ((s.move_yield + _PRIOR_YIELD) / (s.move_work + _PRIOR_WORK)) ** _GREED
    time = rates / rates.sum() + _LEAST_SHARE
    time[list(fixed)] = 0.0
    time *= (1 - sum(fixed.values())) / (time.sum() or 1.0)
    time[list(fixed)] = list(fixed.values())
    tests = time * (s.move_tests + 1) / (s.move_work + _FIRST_WORK)
    due = tests / tests.sum() * (SLICES - len(tests))
    # One slice may be far too much for a slow reaction, which then sits out while it is ahead.
    is_ahead = (due < 1) & (s.move_work > time * s.move_work.sum())
    slices = np.ceil(due).astype(int) * ~is_ahead
    slices[slices.argmax()] += SLICES - slices.sum()
    s.move_of[:] = np.repeat(np.arange(len(slices)), slices)
    fading = float(np.clip(_MEMORY / (_MEMORY + s.move_yield.sum()), *_FADING))
    for counts in (s.move_yield, s.move_work, s.move_tests):
        counts *= fading
