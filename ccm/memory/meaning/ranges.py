"""The values of a finite domain for many rows, and the codes by which kernels know them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ccm.language.model import Domain
from ccm.memory.rows import Column, is_none


class Ranges(NamedTuple):
    """Each row's values run from `low` to `high` by `step`; an optional domain has `none` too."""

    domain: Domain
    low: Column
    high: Column
    step: Column

    @property
    def span(self) -> tuple[Column, Column]:
        """The least and the greatest code."""
        low, high = self.low, self.high
        if self.domain.is_coded:
            low, high = np.zeros_like(low), np.maximum((high - low) // self.step, -1)
        return np.full_like(low, -1) if self.domain.type.optional else low, high

    def take(self, rows: Column) -> Ranges:
        return Ranges(self.domain, self.low[rows], self.high[rows], self.step[rows])

    def holds(self, values: Column) -> Column:
        inside = (self.low <= values) & (values <= self.high)
        if self.domain.step is not None:
            inside &= (np.where(inside, values, self.low) - self.low) % self.step == 0
        return np.asarray(inside | is_none(self.domain.type, values))

    def codes(self, values: Column) -> Column:
        if not self.domain.is_coded:
            return values
        lacking = is_none(self.domain.type, values)
        return np.where(lacking, -1, (np.where(lacking, self.low, values) - self.low) // self.step)

    def values(self, codes: Column) -> Column:
        if not self.domain.is_coded:
            return codes
        return np.where(codes < 0, self.domain.type.none, self.low + codes * self.step)
