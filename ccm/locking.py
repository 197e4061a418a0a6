"""The lock that a run and the threads that edit its memory share, and caching without one."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable
from typing import Any, Generic, TypeVar

_HANDOVER_SECONDS = 0.001

Value = TypeVar("Value")


class once(Generic[Value]):
    """`functools.cached_property` without its lock of Python 3.11, which all instances share, and
    which a fork leaves held for good."""

    def __init__(self, compute: Callable[[Any], Value]) -> None:
        self.compute, self.__doc__ = compute, compute.__doc__

    def __get__(self, instance: Any, owner: type | None = None) -> Value:
        if instance is None:
            return self  # type: ignore[return-value]
        value = vars(instance)[self.compute.__name__] = self.compute(instance)
        return value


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
