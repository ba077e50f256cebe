"""The steps of `lanes` on LLVM vector types, which LLVM lowers to what the processor has."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from astrolink_cli.kernels import lanes
from astrolink_cli.kernels.lanes import NARROW, WIDE

_HALF, _LANE, _SINGLE = ir.IntType(16), ir.IntType(32), ir.FloatType()


class Vector(types.Type):
    def __init__(self, dtype: Any, width: int) -> None:
        self.dtype, self.width = types.unliteral(dtype), width
        super().__init__(f"Vector({self.dtype}, {width})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Vector) -> None:
        element = manager.lookup(kind.dtype).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, kind.width))


def step(function: Any, typer: Callable[..., Any], emit: Callable[..., Any], *kinds: Any) -> None:
    """Type `function` by `typer`. `emit` gets a builder, the result's LLVM type and the values."""
    type_callable(function)(lambda context: typer)

    @lower_builtin(function, *kinds)
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        values = [
            context.make_array(kind)(context, builder, value).data
            if isinstance(kind, types.Array)
            else value
            for kind, value in zip(signature.args, values, strict=True)
        ]
        return emit(builder, context.get_value_type(signature.return_type), *values)


def _shuffle(builder: Any, first: Any, second: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.VectorType(_LANE, len(order))(order))


def _spread(builder: Any, kind: Any, value: Any) -> Any:
    if isinstance(value.type, ir.VectorType):
        return value
    if isinstance(value.type, ir.IntType) and not isinstance(kind.element, ir.IntType):
        value = builder.sitofp(value, kind.element)
    first = builder.insert_element(kind(None), value, _LANE(0))
    return _shuffle(builder, first, first, [0] * kind.count)


def _pointer(builder: Any, kind: Any, data: Any, offset: Any) -> Any:
    return builder.bitcast(builder.gep(data, [offset]), kind.as_pointer())


def _load(builder: Any, kind: Any, data: Any, offset: Any) -> Any:
    return builder.load(_pointer(builder, kind, data, offset), align=8)


def _store(builder: Any, nothing: Any, data: Any, offset: Any, vector: Any) -> Any:
    builder.store(vector, _pointer(builder, vector.type, data, offset), align=8)
    return nothing(None)


def _prefetch(builder: Any, nothing: Any, data: Any, offset: Any) -> Any:
    address = _pointer(builder, ir.IntType(8), data, offset)
    kind = ir.FunctionType(ir.VoidType(), [address.type, _LANE, _LANE, _LANE])
    to_read, to_keep, as_data = _LANE(0), _LANE(3), _LANE(1)
    fetch = builder.module.declare_intrinsic("llvm.prefetch.p0", fnty=kind)
    builder.call(fetch, [address, to_read, to_keep, as_data])
    return nothing(None)


def _is_whole(vector: Any) -> bool:
    return isinstance(vector.type.element, ir.IntType)


def _compare(builder: Any, relation: str, first: Any, second: Any) -> Any:
    compare = builder.icmp_signed if _is_whole(first) else builder.fcmp_ordered
    return compare(relation, first, second)


def _at_most(builder: Any, word: Any, first: Any, second: Any) -> Any:
    flags = _compare(builder, "<=", first, _spread(builder, first.type, second))
    return builder.zext(builder.bitcast(flags, ir.IntType(first.type.count)), word)


def _shift_in(builder: Any, kind: Any, before: Any, vector: Any) -> Any:
    return _shuffle(builder, before, vector, list(range(kind.count - 1, 2 * kind.count - 1)))


def _choose(relation: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(_compare(builder, relation, a, b), a, b)


def reduce_by(function: Any, combine: Callable[..., Any]) -> None:
    def emit(builder: Any, _: Any, vector: Any) -> Any:
        while (half := vector.type.count // 2) > 0:
            halves = (_shuffle(builder, vector, vector, [*range(i, i + half)]) for i in (0, half))
            vector = combine(builder, *halves)
        return builder.extract_element(vector, _LANE(0))

    step(function, lambda vector: vector.dtype, emit, Vector)


def _add(builder: Any, first: Any, second: Any) -> Any:
    return (builder.add if _is_whole(first) else builder.fadd)(first, second)


def _excess(builder: Any, first: Any, second: Any) -> Any:
    name, signature = (
        f"llvm.ssub.sat.v{first.type.count}i16",
        ir.FunctionType(first.type, [first.type] * 2),
    )
    return builder.call(
        cgutils.get_or_insert_function(builder.module, signature, name), [first, second]
    )


def _to_single(builder: Any, kind: Any, vector: Any) -> Any:
    return (builder.sitofp if _is_whole(vector) else builder.fptrunc)(vector, kind)


def _to_whole(builder: Any, kind: Any, vector: Any) -> Any:
    return builder.fptosi(vector, kind)


def _halves(builder: Any, kind: Any, pairs: Any) -> Any:
    return builder.bitcast(_spread(builder, kind, pairs), ir.VectorType(_HALF, 2 * kind.count))


def _squared_gaps(builder: Any, kind: Any, pair: Any, pairs: Any) -> Any:
    """LLVM knows this pattern as one instruction: x86's `pmaddwd`."""
    gaps = builder.sub(_halves(builder, kind, pair), _halves(builder, kind, pairs))
    gaps = builder.sext(gaps, ir.VectorType(_LANE, 2 * kind.count))
    squares = builder.mul(gaps, gaps)
    lanes = ([*range(first, 2 * kind.count, 2)] for first in (0, 1))
    return builder.add(*(_shuffle(builder, squares, squares, half) for half in lanes))


def _held_between(builder: Any, kind: Any, *pairs: Any) -> Any:
    value, low, high = (_halves(builder, kind, part) for part in pairs)
    return builder.bitcast(_choose("<")(builder, _choose(">")(builder, value, low), high), kind)


def _single_bits(builder: Any, word: Any, value: Any) -> Any:
    return builder.sext(builder.bitcast(builder.fptrunc(value, _SINGLE), _LANE), word)


def _from_single_bits(builder: Any, double: Any, bits: Any) -> Any:
    return builder.fpext(builder.bitcast(builder.trunc(bits, _LANE), _SINGLE), double)


def _either_vector(first: Any, second: Any) -> Any:
    return next((kind for kind in (first, second) if isinstance(kind, Vector)), None)


def _lanewise(function: Any, combine: Callable[..., Any]) -> None:
    def emit(builder: Any, kind: Any, first: Any, second: Any) -> Any:
        return combine(builder, _spread(builder, kind, first), _spread(builder, kind, second))

    for kinds in ((Vector, Vector), (Vector, types.Number), (types.Number, Vector)):
        step(function, _either_vector, emit, *kinds)


def _sized(width: int, load: Any, fill: Any) -> None:
    step(load, lambda array, offset: Vector(array.dtype, width), _load, types.Array, types.Integer)
    step(fill, lambda value: Vector(value, width), _spread, types.Number)


def _reinterpret(builder: Any, kind: Any, value: Any) -> Any:
    return builder.bitcast(value, kind)


def _lowest_bit(builder: Any, word: Any, bits: Any) -> Any:
    return builder.cttz(bits, ir.IntType(1)(1))


_sized(WIDE, lanes.load_wide, lanes.wide)
_sized(NARROW, lanes.load_narrow, lanes.narrow)
for _plain, _in_place, _operation in (
    (operator.add, operator.iadd, _add),
    (operator.sub, operator.isub, ir.IRBuilder.fsub),
    (operator.mul, operator.imul, ir.IRBuilder.fmul),
    (operator.and_, operator.iand, ir.IRBuilder.and_),
    (operator.or_, operator.ior, ir.IRBuilder.or_),
    (operator.lshift, operator.ilshift, ir.IRBuilder.shl),
    (operator.truediv, operator.itruediv, ir.IRBuilder.fdiv),
):
    _lanewise(_plain, _operation)
    _lanewise(_in_place, _operation)
_lanewise(lanes.excess, _excess)
_lanewise(lanes.minimum, _choose("<"))
_lanewise(lanes.maximum, _choose(">"))
step(lanes.store, lambda array, at, vector: types.none, _store, types.Array, types.Integer, Vector)
step(lanes.prefetch, lambda array, at: types.none, _prefetch, types.Array, types.Integer)
step(lanes.at_most, lambda first, second: types.int64, _at_most, Vector, types.Any)
step(lanes.shift_in, _either_vector, _shift_in, Vector, Vector)
step(lanes.lowest_bit, lambda bits: types.int64, _lowest_bit, types.Integer)
step(lanes.as_bits, lambda value: types.int64, _reinterpret, types.Float)
step(lanes.single_bits, lambda value: types.int64, _single_bits, types.Float)
step(lanes.from_single_bits, lambda bits: types.float64, _from_single_bits, types.Integer)
step(lanes.ordinals, lambda vector: Vector(types.int32, WIDE), _reinterpret, Vector)
step(lanes.bit_count, lambda bits: types.int64, lambda b, _, bits: b.ctpop(bits), types.Integer)
step(lanes.to_single, lambda vector: Vector(types.float32, vector.width), _to_single, Vector)
step(lanes.to_whole, lambda vector: Vector(types.int32, vector.width), _to_whole, Vector)
step(lanes.squared_gaps, lambda pair, pairs: pairs, _squared_gaps, types.Any, Vector)
step(lanes.held_between, lambda pair, lows, highs: lows, _held_between, types.Any, Vector, Vector)
reduce_by(lanes.least, _choose("<"))
reduce_by(lanes.greatest, _choose(">"))
