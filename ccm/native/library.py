"""Joins hand-written kernels to one program's generated code, and calls them in either mode."""

from __future__ import annotations

import contextlib
import os
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from functools import partial
from types import FunctionType
from typing import Any, TypeVar

from ccm.errors import Error
from ccm.native.record import Packed, Record, Viewed

State = TypeVar("State", bound=Record)
Outcome = TypeVar("Outcome")

_KERNELS = "ccm.kernels."
_PATIENCE_SECONDS = 0.15  # in CPython, before a kernel is worth compiling
_WORK_WORTH_COMPILING = 30_000
_SHARE_WORTH_LOADING = 0.1
WORK_WORTH_LOADING = _WORK_WORTH_COMPILING / 2
_POLL_SECONDS = 0.02


class _Stopwatch:
    """The time during which some thread was waiting for the compiler, and no kernel ran."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._waiting = 0
        self._searching = 0
        self._total = 0.0
        self._since = 0.0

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


compiling = _Stopwatch()


def mode() -> str:
    chosen = os.environ.get("CCM_MODE") or "auto"
    if chosen not in ("auto", "python", "native"):
        raise Error(f"CCM_MODE is `{chosen}`; it takes auto, python or native")
    return chosen


def in_background(job: Callable[[], Outcome], poll: Callable[[], None] = lambda: None) -> Outcome:
    """Runs foreign code on another thread, so that this one still hears Ctrl-C."""
    outcome: Future[Outcome] = Future()

    def work() -> None:
        try:
            outcome.set_result(job())
        except BaseException as problem:
            outcome.set_exception(problem)

    threading.Thread(target=work, daemon=True).start()
    while not wait([outcome], _POLL_SECONDS).done:
        poll()
    return outcome.result()


class Library:
    """Every kernel, with the names of `ccm.kernels.hooks` bound to generated definitions."""

    def __init__(self, generated: str = "") -> None:
        self.generated = generated
        # Compiled along with any other kernel, so that larger data needs no second compilation.
        self.companions: set[Any] = set()
        self._spaces: dict[int, dict[str, Any]] = {}
        self._linked: dict[FunctionType, FunctionType] = {}
        self._native: dict[Any, Callable[[int], None]] = {}
        self._seconds: dict[Any, float] = {}
        self._uncached: set[Any] = set()
        self._lock = threading.Lock()
        self._own: dict[str, Any] = {"__name__": _KERNELS + "generated", "__source__": generated}
        exec(compile(generated, "<generated>", "exec"), self._own)
        self._hooks: list[str] = self._own.get("__all__", [])

    def is_native(self, kernel: Callable[[State], Any]) -> bool:
        return kernel in self._native and mode() != "python"

    def prepare(
        self,
        kernel: Callable[[State], Any],
        work: float = 0,
        poll: Callable[[], None] = lambda: None,
    ) -> None:
        """Goes native once the kernel's runs so far, or the `work` ahead, make that pay.

        Loading cached code pays much sooner than compiling does.
        """
        if kernel in self._native or mode() == "python":
            return
        need = max(self._seconds.get(kernel, 0.0) / _PATIENCE_SECONDS, work / _WORK_WORTH_COMPILING)
        compiles = need > 1 or mode() == "native"
        loads = need > _SHARE_WORTH_LOADING or bool(self._native)
        if compiles or (loads and kernel not in self._uncached):
            self._uncached.add(kernel)
            with compiling.running():
                for each in (kernel, *self.companions):
                    if each not in self._native and (
                        code := in_background(partial(self._load, each, compiles), poll)
                    ):
                        self._native[each] = code

    def call(self, kernel: Callable[[State], Any], state: State, work: float = 0) -> None:
        self.prepare(kernel, work)
        compiling.change(searching=1)
        try:
            self._call(kernel, state)
        finally:
            compiling.change(searching=-1)

    def _call(self, kernel: Callable[[State], Any], state: State) -> None:
        if self.is_native(kernel):
            packed = Packed(state)
            self._native[kernel](packed.argument)
            packed.write_back()
            return
        function, viewed = self.link(kernel), Viewed(state)
        started = time.perf_counter()
        function(viewed.argument)
        self._seconds[kernel] = self._seconds.get(kernel, 0.0) + time.perf_counter() - started
        viewed.write_back()

    def link(self, kernel: Any) -> FunctionType:
        with self._lock:
            return self._link(kernel)

    def _load(self, kernel: Any, compiles: bool) -> Callable[[int], None] | None:
        from ccm.native.machine import machine_code  # LLVM loads only for runs that last

        return machine_code(self.link(kernel), self.generated, compiles)

    def _link(self, function: FunctionType) -> FunctionType:
        if function not in self._linked:
            first = id(function.__globals__) not in self._spaces
            space = self._spaces.setdefault(id(function.__globals__), dict(function.__globals__))
            twin = self._linked[function] = FunctionType(function.__code__, space)
            twin.__annotations__ = function.__annotations__
            vars(twin).update(vars(function))
            if first:
                for name, value in function.__globals__.items():
                    value = self._own[name] if name in self._hooks else value
                    is_kernel = isinstance(value, FunctionType) and value.__module__.startswith(
                        _KERNELS
                    )
                    space[name] = self._link(value) if is_kernel else value
        return self._linked[function]


shared = Library()
"""For kernels that no program's code enters."""
