"""One live line on a terminal's standard error, once a run has lasted."""

from __future__ import annotations

import contextlib
import sys
import threading
from collections.abc import Iterator

from ccm.api.memory import Memory, working_of
from ccm.api.session import Progress
from ccm.errors import plural
from ccm.memory.views.explaining import number
from ccm.native import machine

_QUIET_SECONDS = 0.4


@contextlib.contextmanager
def progress_line(memory: Memory, shown: bool = True) -> Iterator[Progress | None]:
    if not shown or not sys.stderr.isatty():
        yield None
        return
    goal, text, done = working_of(memory).program.goal, "preparing", threading.Event()

    def update(seconds: float, tests: int, value: float | None, violations: int) -> None:
        nonlocal text
        best = (
            []
            if value is None
            else [f"{goal} {number(value)}"] + [plural(violations, "violation")] * bool(violations)
        )
        text = "  ".join(
            [f"{seconds:5.1f} s", *best, plural(tests, "test"), "(Ctrl-C keeps the best)"]
        )

    def display() -> None:
        if done.wait(_QUIET_SECONDS):
            return
        from rich.console import Console  # short runs never pay for the import

        with Console(stderr=True).status(text) as status:
            while not done.wait(0.1):
                status.update("compiling, once" if machine.is_compiling() else text)

    thread = threading.Thread(target=display, daemon=True)
    thread.start()
    try:
        yield update
    finally:
        done.set()
        thread.join()
