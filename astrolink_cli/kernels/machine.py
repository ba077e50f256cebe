"""The processor that we compile for, and loading machine code into this process."""

import functools
import os

import llvmlite.binding as llvm

ENTRY_SYMBOL = "astrolink_kernel"

_engines: list[llvm.ExecutionEngine] = []  # each owns its code, so it must outlive every call


@functools.cache
def processor() -> tuple[str, str, str]:
    """The target's triple, name and features, with numba's own overrides honoured."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    name = os.environ.get("NUMBA_CPU_NAME")
    features = os.environ.get("NUMBA_CPU_FEATURES")
    if features is None:
        features = "" if name else llvm.get_host_cpu_features().flatten()
    return llvm.get_process_triple(), name or llvm.get_host_cpu_name(), features


def target_machine() -> llvm.TargetMachine:
    triple, name, features = processor()
    return llvm.Target.from_triple(triple).create_target_machine(
        cpu=name, features=features, opt=3, codemodel="jitdefault", jit=True
    )


def load(code: bytes) -> int:
    """Link an object file into this process, and return the address of its kernel."""
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    _engines.append(engine)
    return int(engine.get_function_address(ENTRY_SYMBOL))
