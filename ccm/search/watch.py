"""Brings kernels back to Python: often, for progress and edits, and at once on Ctrl-C."""

from __future__ import annotations

import _thread
import contextlib
import os
import signal
import socket
import threading
from collections.abc import Callable, Iterator

SLICE_SECONDS = 0.02
_NO_FILE = -1


@contextlib.contextmanager
def watching(
    tick: Callable[[], float], interrupt: Callable[[], None], must_raise: Callable[[], bool]
) -> Iterator[None]:
    """Calls `tick` from another thread, which says when it is next due.

    Python runs signal handlers only between bytecodes, so the thread also listens to the socket
    that the interpreter writes each signal's number to, and passes the numbers on to whoever had
    them before, as asyncio does. Ctrl-C raises only if `must_raise`, which is while no kernel is
    there to notice it.
    """
    listener, caller = socket.socketpair()
    caller.setblocking(False)
    host_file, ended = _NO_FILE, threading.Event()

    def handle(*_: object) -> None:
        interrupt()
        if must_raise():
            raise KeyboardInterrupt

    def watch() -> None:
        listener.settimeout(SLICE_SECONDS / 4)
        with listener:
            while True:
                with contextlib.suppress(TimeoutError):
                    if not (numbers := listener.recv(64)):
                        break
                    _pass_on(numbers, host_file)
                    if signal.SIGINT in numbers:
                        interrupt()
                listener.settimeout(min(SLICE_SECONDS, max(tick(), 0.001)))
        ended.set()

    with contextlib.ExitStack() as stack:
        stack.enter_context(caller)
        # Waiting for the thread would be felt in short runs, so that is only for a host's sake.
        stack.callback(lambda: host_file == _NO_FILE or ended.wait(1))
        stack.callback(caller.shutdown, socket.SHUT_WR)
        try:
            is_main = threading.current_thread() is threading.main_thread()
            if is_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
                stack.callback(signal.signal, signal.SIGINT, signal.signal(signal.SIGINT, handle))
                host_file = signal.set_wakeup_fd(caller.fileno())
                stack.callback(signal.set_wakeup_fd, host_file)
        finally:
            _thread.start_new_thread(watch, ())
        yield


def _pass_on(numbers: bytes, file: int) -> None:
    with contextlib.suppress(OSError):
        if file != _NO_FILE and os.name == "nt":
            with socket.socket(fileno=socket.dup(file)) as host:
                host.send(numbers)
        elif file != _NO_FILE:
            os.write(file, numbers)
