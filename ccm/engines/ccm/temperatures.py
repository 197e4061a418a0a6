"""The scale of frustration, learnt from the uphill changes that tests meet."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ccm.engines.ccm.tuning import TUNING
from ccm.native.record import Reals


@dataclass(frozen=True)
class Scale:
    """`small` and `large` are typical uphill changes; cooling runs from `hot` to `cold`."""

    small: float
    large: float
    hot: float
    cold: float

    def at(self, progress: float) -> float:
        return float(self.hot * (self.cold / self.hot) ** progress)

    def with_hot(self, hot: float) -> Scale:
        return replace(self, hot=max(hot, 1.5 * self.cold))

    @classmethod
    def of(cls, uphill: Reals, fallback: float) -> Scale:
        t = TUNING.cooling
        if not len(uphill):
            return cls(fallback, fallback, fallback / 2, fallback / t.cold_ratio)
        ordered = np.sort(uphill)
        small, large = (
            float(ordered[int(share * (len(ordered) - 1))])
            for share in (t.small_quantile, t.large_quantile)
        )
        candidates = np.geomspace(small / 10, large * 10, 64)
        accepted = np.exp(-uphill[:512, None] / candidates).mean(axis=0)
        hot = float(candidates[min(63, int(np.searchsorted(accepted, t.hot_acceptance)))])
        return cls(small, large, hot, min(small / t.cold_ratio, hot / 3))
