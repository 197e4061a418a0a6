"""The scale of frustration, learnt from the uphill changes that tests meet."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ccm.native.record import Reals

_HOT_ACCEPTANCE = 0.21
_COLD_RATIO = 11.0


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
        if not len(uphill):
            return cls(fallback, fallback, fallback / 2, fallback / _COLD_RATIO)
        ordered = np.sort(uphill)
        small, large = (float(ordered[int(share * (len(ordered) - 1))]) for share in (0.005, 0.95))
        candidates = np.geomspace(small / 10, large * 10, 64)
        accepted = np.exp(-uphill[:512, None] / candidates).mean(axis=0)
        hot = float(candidates[min(63, int(np.searchsorted(accepted, _HOT_ACCEPTANCE)))])
        return cls(small, large, hot, min(small / _COLD_RATIO, hot / 3))
