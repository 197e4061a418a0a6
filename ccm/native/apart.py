"""LLVM in a process of its own. So Ctrl-C can end it, no other thread waits for it, and the program
that imported ccm may fork or exit at any time."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import weakref
from pathlib import Path
from typing import IO

from ccm.native import assembler

_left_running: list[subprocess.Popen[bytes]] = []


class Assembly:
    """`wanted` is as the assembler's script takes it. One that `outlives` goes on after this
    object and this process, for the cache's sake."""

    def __init__(self, text: str, wanted: str, outlives: bool = False) -> None:
        """An OSError where no process can start, as when Python is embedded in another program."""
        if getattr(sys, "frozen", False) or not Path(sys.executable or "").name.startswith(
            "python"
        ):
            raise OSError("there is no interpreter to start")
        packages = Path(str(sys.modules["llvmlite"].__file__)).parent.parent
        # Files, since a fork of this process would hold pipes open.
        with tempfile.TemporaryFile() as source:
            source.write(text.encode())
            source.seek(0)
            self._target = tempfile.TemporaryFile()  # noqa: SIM115
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-S", assembler.__file__, str(packages), wanted],
                stdin=source,
                stdout=self._target,
                stderr=subprocess.DEVNULL,
                start_new_session=True,
            )
        self._owner = os.getpid()
        self.close = weakref.finalize(
            self, _end, self._process, self._target, self._owner, outlives
        )

    @property
    def is_done(self) -> bool:
        return os.getpid() != self._owner or self._process.poll() is not None

    def object_code(self) -> bytes | None:
        """Once it is done. None if it failed, or is the child of another process."""
        if os.getpid() != self._owner or self._process.returncode:
            return None
        self._target.seek(0)
        return self._target.read() or None


def _end(process: subprocess.Popen[bytes], target: IO[bytes], owner: int, outlives: bool) -> None:
    target.close()
    if os.getpid() == owner and not outlives:
        process.kill()
        process.wait()
    else:  # someone must reap it, should this process last
        _left_running[:] = [each for each in (*_left_running, process) if each.poll() is None]
