"""The steps of `vectors` in LLVM. `Vectors` is a pointer and a shape, and checks no index."""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import NativeValue, models, register_model, typeof_impl, unbox

from astrolink_cli.kernels import vectors
from astrolink_cli.kernels.lanes import NARROW
from astrolink_cli.kernels.lanes_llvm import Vector, reduce_by, step

_WORD = ir.IntType(64)
_DOUBLES, _WORDS = ir.VectorType(ir.DoubleType(), NARROW), ir.VectorType(_WORD, NARROW)
_MANTISSA_BITS, _EXPONENT_BIAS = 52, 1023
_WHOLE = 2.0**_MANTISSA_BITS  # added to a small whole number, it leaves that in the lowest bits


class Vectors(types.Type):
    def __init__(self, dimensions: int) -> None:
        self.dimensions = dimensions
        super().__init__(f"Vectors({dimensions})")


@register_model(Vectors)
class _VectorsModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Vectors) -> None:
        fields = [_DOUBLES.as_pointer(), *[_WORD] * kind.dimensions]
        super().__init__(manager, kind, ir.LiteralStructType(fields))


def from_parts(builder: Any, data: Any, shape: list[Any]) -> Any:
    pointer = builder.bitcast(data, _DOUBLES.as_pointer())
    return cgutils.make_anonymous_struct(builder, [pointer, *shape])


@typeof_impl.register(vectors.Vectors)
def _typeof(value: vectors.Vectors, _: Any) -> Vectors:
    return Vectors(value.lanes.ndim - 1)


@unbox(Vectors)
def _unbox(kind: Vectors, value: Any, call: Any) -> NativeValue:
    """For plain `njit`. The caller's reference keeps the array alive."""
    array_type = types.Array(types.float64, kind.dimensions + 1, "C")
    lanes = call.pyapi.object_getattr_string(value, "lanes")
    native = call.unbox(array_type, lanes)
    array = call.context.make_array(array_type)(call.context, call.builder, native.value)
    call.context.nrt.decref(call.builder, array_type, native.value)
    call.pyapi.decref(lanes)
    shape = cgutils.unpack_tuple(call.builder, array.shape)[:-1]
    return NativeValue(from_parts(call.builder, array.data, shape), native.is_error)


def _entry_type(array: Any, index: Any) -> Any:
    if not isinstance(array, Vectors):
        return None
    left = array.dimensions - (len(index) if isinstance(index, types.BaseTuple) else 1)
    return Vectors(left) if left else Vector(types.float64, NARROW)


def _locate(builder: Any, array: Any, index: Any) -> tuple[Any, list[Any]]:
    """The address of the indexed part, and its shape."""
    data, *shape = cgutils.unpack_tuple(builder, array, len(array.type))
    is_one = isinstance(index.type, ir.IntType)
    indices = [index] if is_one else cgutils.unpack_tuple(builder, index, len(index.type))
    offset = indices[0]
    for axis in range(1, len(shape)):
        offset = builder.mul(offset, shape[axis])
        if axis < len(indices):
            offset = builder.add(offset, indices[axis])
    return builder.gep(data, [offset], inbounds=True), shape[len(indices) :]


def _get(builder: Any, _: Any, array: Any, index: Any) -> Any:
    address, shape = _locate(builder, array, index)
    return from_parts(builder, address, shape) if shape else builder.load(address, align=8)


def _set(builder: Any, nothing: Any, array: Any, index: Any, vector: Any) -> Any:
    builder.store(vector, _locate(builder, array, index)[0], align=8)
    return nothing(None)


def _clear(builder: Any, nothing: Any, array: Any) -> Any:
    data, *shape = cgutils.unpack_tuple(builder, array, len(array.type))
    size = _WORD(8 * NARROW)
    for length in shape:
        size = builder.mul(size, length)
    cgutils.memset(builder, data, size, 0)
    return nothing(None)


def _root(builder: Any, kind: Any, vector: Any) -> Any:
    name = f"llvm.sqrt.v{kind.count}{kind.element.intrinsic_name}"
    signature = ir.FunctionType(kind, [kind])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), [vector])


def _binary_exponent(builder: Any, _: Any, vector: Any) -> Any:
    biased = builder.lshr(builder.bitcast(vector, _WORDS), _WORDS(_MANTISSA_BITS))
    shifted = builder.or_(biased, builder.bitcast(_DOUBLES(_WHOLE), _WORDS))
    return builder.fsub(builder.bitcast(shifted, _DOUBLES), _DOUBLES(_WHOLE + _EXPONENT_BIAS))


def _power_of_two(builder: Any, _: Any, vector: Any) -> Any:
    biased = builder.bitcast(builder.fadd(vector, _DOUBLES(_WHOLE + _EXPONENT_BIAS)), _WORDS)
    return builder.bitcast(builder.shl(biased, _WORDS(_MANTISSA_BITS)), _DOUBLES)


def _if_vectors(kind: Any, array: Any) -> Any:
    return kind if isinstance(array, Vectors) else None


def _length(builder: Any, _: Any, array: Any) -> Any:
    return builder.extract_value(array, 1)


step(operator.getitem, _entry_type, _get, Vectors, types.Any)
step(operator.setitem, lambda a, i, v: _if_vectors(types.none, a), _set, Vectors, types.Any, Vector)
step(len, lambda array: _if_vectors(types.int64, array), _length, Vectors)
step(vectors.clear, lambda array: types.none, _clear, Vectors)
step(vectors.root, lambda vector: vector, _root, Vector)
step(vectors.binary_exponent, lambda vector: vector, _binary_exponent, Vector)
step(vectors.power_of_two, lambda vector: vector, _power_of_two, Vector)
reduce_by(vectors.total, ir.IRBuilder.fadd)
