"""The time that a run loses to compiling, which does not count as search."""

from __future__ import annotations

import contextlib
import threading
import time
from collections.abc import Iterator

_SLOWING = 0.6  # the share of their speed that kernels lose meanwhile

_thread = threading.local()


class Stopwatch:
    """Runs while some thread of the run waits for the compiler, and none is in a kernel.

    While kernels are slowed by optimising beside them it runs at part speed, for `allowance` s.
    """

    def __init__(self, allowance: float = 0.0) -> None:
        self.allowance = allowance
        self._slowed = 0
        self._lock = threading.Lock()
        self._waiting = 0
        self._searching = 0
        self._total = 0.0
        self._since = 0.0

    @contextlib.contextmanager
    def in_charge(self) -> Iterator[None]:
        """Of whatever this thread compiles meanwhile."""
        outer, _thread.stopwatch = getattr(_thread, "stopwatch", None), self
        try:
            yield
        finally:
            _thread.stopwatch = outer

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        self.change(waiting=1)
        try:
            yield
        finally:
            self.change(waiting=-1)

    def change(self, waiting: int = 0, searching: int = 0, slowed: int = 0) -> float:
        with self._lock:
            now = time.perf_counter()
            self._total += now - self._since if self._waiting and not self._searching else 0.0
            if self._slowed:
                lost = min(self.allowance, _SLOWING * (now - self._since))
                self._total, self.allowance = self._total + lost, self.allowance - lost
            self._since = now
            self._slowed += slowed
            self._waiting += waiting
            self._searching += searching
            return self._total

    @property
    def seconds(self) -> float:
        return self.change()

    @property
    def is_running(self) -> bool:
        return self._waiting > 0


def current() -> Stopwatch:
    return getattr(_thread, "stopwatch", None) or Stopwatch()
