"""Turns a kernel into machine code through LLVM, and keeps the code in the user's cache."""

from __future__ import annotations

import contextlib
import ctypes
import functools
import hashlib
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from types import FunctionType
from typing import Any

import llvmlite
import llvmlite.binding as llvm

from ccm.errors import Error
from ccm.files import cache_folder, write_atomically
from ccm.native.translate import ENTRY, translate

_CACHED_FILES = 1000
_DIGEST_BYTES = 32
_lock = threading.Lock()
_loaded: dict[str, tuple[Callable[[int], None], Any]] = {}


def machine_code(kernel: FunctionType, generated: str, compiles: bool) -> Callable[[int], None] | None:
    """The kernel as a C function of a packed record. It runs without the interpreter's lock."""
    with _lock:
        parts = (_toolchain(), kernel.__module__, kernel.__name__, generated)
        key = hashlib.sha256("\0".join(parts).encode()).hexdigest()[:32]
        if key not in _loaded:
            path = cache_folder() / f"{key}.o"
            code = _read(path)
            if code is None:
                if not compiles:
                    return None
                code = _compile(kernel)
                _store(path, code)
            engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target())
            engine.add_object_file(llvm.ObjectFileRef.from_data(code))
            engine.finalize_object()
            function = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(engine.get_function_address(ENTRY))
            _loaded[key] = function, engine
        return _loaded[key][0]


@functools.cache
def _processor() -> tuple[str, str]:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    if sys.platform == "win32":
        llvm.load_library_permanently("ucrtbase.dll")
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        features = ""
    return llvm.get_host_cpu_name(), features


@functools.cache
def _toolchain() -> str:
    """Everything but the program that the machine code depends on."""
    digest = hashlib.sha256(repr((llvmlite.__version__, sys.platform, _processor())).encode())
    package = Path(__file__).parent.parent
    for pattern in ("limits.py", "native/*.py", "kernels/*.py"):
        for path in sorted(package.glob(pattern)):
            digest.update(path.read_bytes())
    return digest.hexdigest()


def _target() -> Any:
    cpu, features = _processor()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(cpu=cpu, features=features, opt=2, jit=True)


def _compile(kernel: FunctionType) -> bytes:
    target = _target()
    module = llvm.parse_assembly(translate(kernel))
    module.triple, module.data_layout = target.triple, str(target.target_data)
    module.verify()
    tuning = llvm.create_pipeline_tuning_options(speed_level=2)
    # Search loops are short and irregular: these passes only cost time.
    tuning.loop_vectorization = tuning.slp_vectorization = tuning.loop_unrolling = False
    builder = llvm.create_pass_builder(target, tuning)
    builder.getModulePassManager().run(module, builder)
    return bytes(target.emit_object(module))


def _read(path: Path) -> bytes | None:
    """The cached code, unless it is missing or damaged."""
    try:
        content = path.read_bytes()
    except OSError:
        return None
    code = content[_DIGEST_BYTES:]
    return code if hashlib.sha256(code).digest() == content[:_DIGEST_BYTES] else None


def _store(path: Path, code: bytes) -> None:
    """A cache that cannot be written only costs the next run a compilation."""
    with contextlib.suppress(OSError, Error):
        path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
        write_atomically(path, hashlib.sha256(code).digest() + code)
        cached = list(path.parent.glob("?" * len(path.stem) + ".o"))
        if len(cached) > _CACHED_FILES:
            for old in sorted(cached, key=lambda p: p.stat().st_mtime)[: _CACHED_FILES // 2]:
                old.unlink()
