"""Turns a kernel into machine code through LLVM, and keeps the code in the user's cache."""

from __future__ import annotations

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

from ccm import cache
from ccm.native.translate import ENTRY, translate

_lock = threading.Lock()
_loaded: dict[str, tuple[Callable[[int], None], Any]] = {}


def machine_code(
    kernel: FunctionType, generated: str, compiles: bool
) -> Callable[[int], None] | None:
    """The kernel as a C function of a packed record. It runs without the interpreter's lock."""
    with _lock:
        key = cache.key_for(_toolchain(), kernel.__module__, kernel.__name__, generated)
        if key not in _loaded:
            code = cache.read(f"{key}.o")
            if code is None:
                if not compiles:
                    return None
                code = _compile(kernel)
                cache.write(f"{key}.o", code)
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
