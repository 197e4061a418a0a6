"""LLVM's text form to object code. As a script, it does that from standard input to output.

The script starts often, so it imports no more of ccm than the cache.
"""

from __future__ import annotations

import functools
import os
import sys
import types
from typing import Any


@functools.cache
def processor() -> tuple[str, str]:
    import llvmlite.binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    if sys.platform == "win32":
        llvm.load_library_permanently("ucrtbase.dll")
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        features = ""
    return llvm.get_host_cpu_name(), features


def target_machine(level: int = 2) -> Any:
    import llvmlite.binding as llvm

    cpu, features = processor()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(cpu=cpu, features=features, opt=level, jit=True)


def assemble(text: str, is_quick: bool = False) -> bytes:
    """Quick code is made in a tenth of the time, and computes the same."""
    import llvmlite.binding as llvm

    target = target_machine(0 if is_quick else 2)
    module = llvm.parse_assembly(text)
    module.triple, module.data_layout = target.triple, str(target.target_data)
    module.verify()
    tuning = llvm.create_pipeline_tuning_options(speed_level=0 if is_quick else 2)
    # Search loops are short and irregular: these passes only cost time.
    tuning.loop_vectorization = tuning.slp_vectorization = tuning.loop_unrolling = False
    builder = llvm.create_pass_builder(target, tuning)
    passes = llvm.create_new_module_pass_manager() if is_quick else builder.getModulePassManager()
    if is_quick:
        passes.add_sroa_pass()
        passes.add_always_inliner_pass()
        passes.add_simplify_cfg_pass()
    passes.run(module, builder)
    return bytes(target.emit_object(module))


def _assemble_for_the_cache(text: str, entry: str) -> bytes:
    """The process that asked may have ended by then, and another may have made the same."""
    package = sys.modules["ccm"] = types.ModuleType("ccm")  # without all that `ccm` imports
    package.__path__ = [os.path.dirname(os.path.dirname(os.path.abspath(__file__)))]
    from ccm import cache

    with cache.turn_to_compile(entry):
        if (object_code := cache.read(entry, creates=False)) is None:
            cache.write(entry, object_code := assemble(text), creates=False)
    return object_code


if __name__ == "__main__":
    packages, wanted = sys.argv[1:]  # the folder that holds llvmlite; `quick`, `best`, or an entry
    sys.path.append(packages)
    given = sys.stdin.buffer.read().decode()
    if wanted in ("quick", "best"):
        sys.stdout.buffer.write(assemble(given, wanted == "quick"))
    else:
        sys.stdout.buffer.write(_assemble_for_the_cache(given, wanted))
