"""Turn a kernel into an object file with numba. Imported only when the cache has no entry."""

from collections.abc import Callable, Iterator
from itertools import count
from typing import Any

import llvmlite.binding as llvm
import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array

from astrolink_cli.kernels import machine
from astrolink_cli.kernels.plain import OPTIONS, register
from astrolink_cli.kernels.unoptimised import Pipeline, linked
from astrolink_cli.kernels.vectors_llvm import Vectors, from_parts

_C_LIBRARY = {"log", "exp", "pow", "sin", "cos", "sqrt", "memset", "memcpy", "memmove"}
_BARE = {
    "pipeline_class": Pipeline,
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
    "_nrt": False,
}
_WORD = ir.IntType(64)
# After Python's own header: the data, the number of dimensions, and the shape.
_ARRAY_FIELDS = ir.LiteralStructType(
    [cgutils.voidptr_t, ir.IntType(32), _WORD.as_pointer()]
).as_pointer()


def compile_kernel(
    function: Callable[..., Any],
    layout: tuple[Any, ...],
    helpers: list[Callable[..., Any]],
    symbol: str,
) -> tuple[bytes, bool]:
    """The object file, and whether it can be loaded in a process that has not imported numba."""
    module = lower(function, layout, helpers, symbol)
    needed = {
        value.name
        for value in (*module.functions, *module.global_variables)
        if value.is_declaration and not value.name.startswith("llvm.")
    }
    return machine.target_machine().emit_object(module), needed <= _C_LIBRARY


def lower(
    function: Callable[..., Any],
    layout: tuple[Any, ...],
    helpers: list[Callable[..., Any]],
    symbol: str,
) -> llvm.ModuleRef:
    """With no numba runtime, so that the code can load without numba."""
    register([function, *helpers], **_BARE)
    unpack = _unpacker(layout)

    def entry(frame: Any) -> int:
        returned = function(*unpack(frame))
        return 0 if returned is None else returned

    entry_type = types.int64(types.CPointer(types.int64))
    (compiled,) = numba.njit(entry_type, **_BARE, **OPTIONS)(entry).overloads.values()
    module = _optimised(linked(compiled.library), compiled.fndesc.llvm_func_name, symbol)
    signature = str(module.get_function(symbol).global_value_type)
    if signature != "i32 (ptr, ptr, ptr)":  # a call by another convention would crash
        raise TypeError(f"numba's calling convention has changed, to {signature}")
    return module


def _optimised(module: llvm.ModuleRef, entry_name: str, new_name: str) -> llvm.ModuleRef:
    """Keep the entry and what it calls. Numba's runtime goes, and its need for Python too."""
    for symbol in (*module.functions, *module.global_variables):
        if symbol.name == entry_name:
            symbol.name = new_name
            symbol.linkage = "external"
        elif not symbol.is_declaration:
            symbol.linkage = "internal"
    tuning = llvm.create_pipeline_tuning_options(speed_level=3)
    # Long loops are written on vectors. To vectorise the others adds a quarter to the wait.
    tuning.loop_vectorization = tuning.loop_interleaving = False
    builder = llvm.create_pass_builder(machine.target_machine(), tuning)
    builder.getModulePassManager().run(module, builder)
    return module


def _numba_type(layout: tuple[Any, ...]) -> Any:
    match layout:
        case ("array", dtype, dimensions, _):
            return types.Array(numba.from_dtype(dtype), dimensions, "C")
        case ("vectors", dimensions):
            return Vectors(dimensions)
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
    if isinstance(kind, Vectors):
        return from_parts(builder, *_data_and_shape(builder, next(words), kind.dimensions))
    if isinstance(kind, types.Array):
        array = context.make_array(kind)(context, builder)
        data, shape = _data_and_shape(builder, next(words), kind.ndim)
        data = builder.bitcast(data, array.data.type)
        shape[kind.ndim - len(layout[3]) :] = map(_WORD, layout[3])
        item_size = _WORD(layout[1].itemsize)
        strides = [item_size]
        for length in shape[:0:-1]:
            strides.insert(0, builder.mul(strides[0], length))
        populate_array(array, data, shape, strides, item_size, meminfo=None)
        return array._getvalue()
    if kind is types.none:
        return context.get_dummy_value()
    return builder.bitcast(next(words), context.get_value_type(kind))


def _data_and_shape(builder: Any, address: Any, dimensions: int) -> tuple[Any, list[Any]]:
    """From NumPy's `PyArrayObject`, whose fields are part of its stable C interface."""
    fields = builder.inttoptr(builder.add(address, _WORD(object.__basicsize__)), _ARRAY_FIELDS)
    data, _, lengths = cgutils.unpack_tuple(builder, builder.load(fields), 3)
    return data, [builder.load(builder.gep(lengths, [_WORD(axis)])) for axis in range(dimensions)]
