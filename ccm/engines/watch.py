"""Brings kernels back to Python: often, for progress and edits, and at once on Ctrl-C."""

from __future__ import annotations

import _thread
import contextlib
import select
import signal
import socket
import threading
from collections.abc import Callable, Iterator

SLICE_SECONDS = 0.02


@contextlib.contextmanager
def watching(
    tick: Callable[[], float], interrupt: Callable[[], None], must_raise: Callable[[], bool]
) -> Iterator[None]:
    """Calls `tick` from another thread, which says when it is next due.

    Python runs signal handlers only between bytecodes, so the thread also listens to the socket
    that the interpreter writes each signal's number to. Ctrl-C raises only if `must_raise`, which
    is while no kernel is there to notice it.
    """
    listener, caller = socket.socketpair()
    caller.setblocking(False)

    def handle(*_: object) -> None:
        interrupt()
        if must_raise():
            raise KeyboardInterrupt

    def watch() -> None:
        wait = SLICE_SECONDS / 4
        with listener:
            while True:
                if select.select([listener], [], [], wait)[0]:
                    if not (numbers := listener.recv(64)):
                        return
                    if signal.SIGINT in numbers:
                        interrupt()
                wait = min(SLICE_SECONDS, max(tick(), 0.001))

    with contextlib.ExitStack() as stack:
        stack.enter_context(caller)
        # This ends the thread. Waiting for it to start or end would be felt in short runs.
        stack.callback(caller.shutdown, socket.SHUT_WR)
        _thread.start_new_thread(watch, ())
        is_main = threading.current_thread() is threading.main_thread()
        if is_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            stack.callback(signal.signal, signal.SIGINT, signal.signal(signal.SIGINT, handle))
            stack.callback(signal.set_wakeup_fd, signal.set_wakeup_fd(caller.fileno()))
        yield
