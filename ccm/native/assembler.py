"""LLVM's text form to object code. As a script, it does that from standard input to output.

The script starts often, so this file imports nothing of ccm's.
"""

from __future__ import annotations

import functools
import sys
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


def target_machine() -> Any:
    import llvmlite.binding as llvm

    cpu, features = processor()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(cpu=cpu, features=features, opt=2, jit=True)


def assemble(text: str) -> bytes:
    import llvmlite.binding as llvm

    target = target_machine()
    module = llvm.parse_assembly(text)
    module.triple, module.data_layout = target.triple, str(target.target_data)
    module.verify()
    tuning = llvm.create_pipeline_tuning_options(speed_level=2)
    # Search loops are short and irregular: these passes only cost time.
    tuning.loop_vectorization = tuning.slp_vectorization = tuning.loop_unrolling = False
    builder = llvm.create_pass_builder(target, tuning)
    builder.getModulePassManager().run(module, builder)
    return bytes(target.emit_object(module))


if __name__ == "__main__":
    sys.path.append(sys.argv[1])  # the folder that holds llvmlite
    sys.stdout.buffer.write(assemble(sys.stdin.buffer.read().decode()))
