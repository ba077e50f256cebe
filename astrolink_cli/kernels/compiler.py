"""Turn a kernel into an object file with numba. Imported only when the cache has no entry."""

from collections.abc import Callable, Iterator
from itertools import count
from typing import Any

import llvmlite.binding as llvm
import numba
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array

from astrolink_cli.kernels import machine
from astrolink_cli.kernels.plain import OPTIONS, register

_C_LIBRARY = {"log", "exp", "pow", "sin", "cos", "sqrt", "memset", "memcpy", "memmove"}
_WORD = ir.IntType(64)


def compile_kernel(
    function: Callable[..., Any], layout: tuple[Any, ...], helpers: list[Callable[..., Any]]
) -> tuple[bytes, bool]:
    """The object file, and whether it can be loaded in a process that has not imported numba."""
    module = lower(function, layout, helpers)
    needed = {
        symbol.name
        for symbol in (*module.functions, *module.global_variables)
        if symbol.is_declaration and not symbol.name.startswith("llvm.")
    }
    return machine.target_machine().emit_object(module), needed <= _C_LIBRARY


def lower(
    function: Callable[..., Any], layout: tuple[Any, ...], helpers: list[Callable[..., Any]]
) -> llvm.ModuleRef:
    """With no numba runtime, so that the code can load without numba."""
    register([function, *helpers], forceinline=True, _nrt=False)
    unpack = _unpacker(layout)

    def entry(frame: Any) -> int:
        returned = function(*unpack(frame))
        return 0 if returned is None else returned

    compiled = numba.cfunc(types.int64(types.CPointer(types.int64)), _nrt=False, **OPTIONS)(entry)
    module = _isolate(compiled.inspect_llvm(), compiled.native_name.removeprefix("cfunc."))
    signature = str(module.get_function(machine.ENTRY_SYMBOL).global_value_type)
    if signature != "i32 (ptr, ptr, ptr)":  # a call by another convention would crash
        raise TypeError(f"numba's calling convention has changed, to {signature}")
    return module


def _isolate(assembly: str, entry_name: str) -> llvm.ModuleRef:
    """Keep the entry and what it calls. Numba's wrappers go, and their need for Python too."""
    module = llvm.parse_assembly(assembly)
    for symbol in (*module.functions, *module.global_variables):
        if symbol.name == entry_name:
            symbol.name = machine.ENTRY_SYMBOL
            symbol.linkage = "external"
        elif not symbol.is_declaration:
            symbol.linkage = "internal"
    passes = llvm.create_new_module_pass_manager()
    passes.add_global_dead_code_eliminate_pass()
    passes.add_strip_dead_prototype_pass()
    tuning = llvm.create_pipeline_tuning_options()
    passes.run(module, llvm.create_pass_builder(machine.target_machine(), tuning))
    return module


def _numba_type(layout: tuple[Any, ...]) -> Any:
    match layout:
        case ("array", dtype, dimensions, _):
            return types.Array(numba.from_dtype(dtype), dimensions, "C")
        case ("tuple", kind, *parts):
            return types.BaseTuple.from_types([_numba_type(part) for part in parts], kind)
    return {"none": types.none, "float": types.float64, "int": types.int64}[layout[0]]


def _unpacker(layout: tuple[Any, ...]) -> Any:
    """An intrinsic that rebuilds the arguments from the words that `dispatch` flattened them to."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        words = (builder.load(builder.gep(values[0], [_WORD(index)])) for index in count())
        return _rebuild(context, builder, layout, words)

    return intrinsic(lambda typing_context, frame: (_numba_type(layout)(frame), generate))


def _rebuild(context: Any, builder: Any, layout: tuple[Any, ...], words: Iterator[Any]) -> Any:
    kind = _numba_type(layout)
    if isinstance(kind, types.BaseTuple):
        parts = [_rebuild(context, builder, part, words) for part in layout[2:]]
        return context.make_tuple(builder, kind, parts)
    if isinstance(kind, types.Array):
        array = context.make_array(kind)(context, builder)
        data = builder.inttoptr(next(words), array.data.type)
        shape = [next(words) for _ in range(kind.ndim)]
        shape[kind.ndim - len(layout[3]) :] = map(_WORD, layout[3])
        item_size = _WORD(context.get_abi_sizeof(context.get_data_type(kind.dtype)))
        strides = [item_size]
        for length in shape[:0:-1]:
            strides.insert(0, builder.mul(strides[0], length))
        populate_array(array, data, shape, strides, item_size, meminfo=None)
        return array._getvalue()
    if kind is types.none:
        return context.get_dummy_value()
    return builder.bitcast(next(words), context.get_value_type(kind))
