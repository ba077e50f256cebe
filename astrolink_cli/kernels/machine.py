"""The processor that we compile for, and loading machine code into this process."""

import functools
import os

import llvmlite.binding as llvm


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


def load(code: bytes, symbol: str) -> int:
    """Link an object file into this process, and return the address of its kernel."""
    engine = _engine()
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return int(engine.get_function_address(symbol))


@functools.cache
def _engine() -> llvm.ExecutionEngine:
    """It owns all the code. To make one takes longer than to link a kernel."""
    return llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())
