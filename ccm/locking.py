"""The lock that a run and the threads that edit its memory share."""

from __future__ import annotations

import threading
import time

_HANDOVER_SECONDS = 0.001


class FairLock:
    """Reentrant. A run takes it again right after each slice, so it first lets a waiter in."""

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._queue = threading.Lock()

    def __enter__(self) -> None:
        if not self._lock.acquire(blocking=False):
            with self._queue:
                self._lock.acquire()

    def __exit__(self, *_: object) -> None:
        self._lock.release()
        if self._queue.locked():
            time.sleep(_HANDOVER_SECONDS)
