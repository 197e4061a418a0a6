"""The time that a run loses to compiling, which does not count as search."""

from __future__ import annotations

import contextlib
import threading
import time
from collections.abc import Iterator

_thread = threading.local()


class Stopwatch:
    """Runs while some thread of the run waits for the compiler, and none is in a kernel."""

    def __init__(self) -> None:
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

    def change(self, waiting: int = 0, searching: int = 0) -> float:
        with self._lock:
            now = time.perf_counter()
            self._total += now - self._since if self._waiting and not self._searching else 0.0
            self._since = now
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
