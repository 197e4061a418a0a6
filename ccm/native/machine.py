"""Turns a kernel into machine code through LLVM, and keeps the code in the user's cache.

LLVM compiles in a process of its own. So Ctrl-C can end it, no other thread waits for it, and the
program that imported ccm may fork or exit at any time.
"""

from __future__ import annotations

import contextlib
import ctypes
import functools
import logging
import os
import subprocess
import sys
import tempfile
import threading
import time
import weakref
from collections.abc import Callable
from pathlib import Path
from types import FunctionType
from typing import Any

from ccm import cache
from ccm.native import assembler
from ccm.native.fingerprint import fingerprint
from ccm.native.translate import ENTRY, translate

_POLL_SECONDS = 0.005

# Held around every call of LLVM in this process, and by a fork.
_llvm_lock = threading.RLock()
# Code stays loaded as long as some library has it.
_loaded: weakref.WeakValueDictionary[str, Code] = weakref.WeakValueDictionary()
_underway: dict[str, object] = {}


class Code:
    """A kernel as a C function of a packed record. It runs without the interpreter's lock."""

    def __init__(self, object_code: bytes) -> None:
        import llvmlite.binding as llvm

        with _llvm_lock:
            engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), assembler.target_machine())
            engine.add_object_file(llvm.ObjectFileRef.from_data(object_code))
            engine.finalize_object()
            self.run = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(engine.get_function_address(ENTRY))
        weakref.finalize(self, _unload, engine).atexit = False


def _unload(engine: Any) -> None:
    with _llvm_lock:
        engine.close()


def is_compiling() -> bool:
    return bool(_underway)


@functools.cache
def obstacle() -> str | None:
    """Why this process cannot run machine code, if it cannot."""
    try:
        with _llvm_lock:
            import llvmlite.binding as llvm  # only for runs that last

            llvm.check_jit_execution()
    except (OSError, ImportError) as problem:
        is_forbidden = isinstance(problem, OSError) and problem.errno is not None
        cause = "executable memory is forbidden here" if is_forbidden else "LLVM does not load"
        note = f"{cause}, so the search runs in CPython, which is far slower"
        logging.getLogger("ccm").warning("note: %s", note)
        return note
    return None


def machine_code(kernel: FunctionType, compiles: bool, poll: Callable[[], None]) -> Code | None:
    """None if it is not in the cache and must not be compiled. `poll` may raise, to give up."""
    key, turn = cache.key_for(_toolchain(), fingerprint(kernel)), object()
    try:
        while (code := _loaded.get(key)) is None:
            if _underway.setdefault(key, turn) is turn:
                return _load(kernel, key, compiles, poll)
            if not compiles:
                return None
            time.sleep(_POLL_SECONDS)  # another thread is at the same code
            poll()
        return code
    finally:
        if _underway.get(key) is turn:
            del _underway[key]


def _load(kernel: FunctionType, key: str, compiles: bool, poll: Callable[[], None]) -> Code | None:
    object_code = cache.read(f"{key}.o")
    if object_code is None:
        if not compiles:
            return None
        text = translate(kernel)
        object_code = _assemble_apart(text, poll)
        if not object_code:
            with _llvm_lock:
                object_code = assembler.assemble(text)
        cache.write(f"{key}.o", object_code)
    code = _loaded[key] = Code(object_code)
    return code


@functools.cache
def _toolchain() -> str:
    import llvmlite.binding as llvm

    with _llvm_lock:
        versions = sys.modules["llvmlite"].__version__, llvm.llvm_version_info, sys.version
        return repr((versions, llvm.get_process_triple(), assembler.processor()))


def _assemble_apart(text: str, poll: Callable[[], None]) -> bytes | None:
    """None where no process can be started, as when Python is embedded in another program."""
    if getattr(sys, "frozen", False) or not Path(sys.executable or "").name.startswith("python"):
        return None
    packages = Path(str(sys.modules["llvmlite"].__file__)).parent.parent
    command = [sys.executable, "-P", "-S", assembler.__file__, str(packages)]
    with contextlib.ExitStack() as stack:
        try:
            # Files, since a fork of this process would hold pipes open.
            source, target = (stack.enter_context(tempfile.TemporaryFile()) for _ in range(2))
            source.write(text.encode())
            source.seek(0)
            process = subprocess.Popen(
                command,
                stdin=source,
                stdout=target,
                stderr=subprocess.DEVNULL,
                start_new_session=True,
            )
        except OSError:
            return None
        stack.callback(process.wait)
        stack.callback(process.kill)
        while process.poll() is None:
            time.sleep(_POLL_SECONDS)
            poll()
        target.seek(0)
        return None if process.returncode else target.read()


def _after_fork() -> None:
    _underway.clear()
    _llvm_lock.release()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_llvm_lock.acquire, after_in_parent=_llvm_lock.release, after_in_child=_after_fork
    )
