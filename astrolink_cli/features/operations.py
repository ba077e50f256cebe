"""Everything that an expression may do to columns."""

import ast
import functools
import operator
from collections.abc import Callable, Container
from typing import Any

import numpy as np

from astrolink_cli.arrays import Floats
from astrolink_cli.errors import InputError

ARITHMETIC: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.FloorDiv: np.floor_divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
}
_EXACT = {*ARITHMETIC.values(), np.negative, np.positive, np.abs} - {np.divide}
COMPARISONS: dict[type, Callable[..., Any]] = {
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.GtE: operator.ge,
    ast.Gt: operator.gt,
}
_UNARY = (
    "abs sqrt exp log log2 log10 sin cos tan arcsin arccos arctan sinh cosh tanh arcsinh "
    "radians degrees floor ceil sign isnan isfinite"
)


def _folded(function: Callable[..., Any]) -> tuple[Callable[..., Any], range]:
    return lambda *values: functools.reduce(function, values), range(2, 1000)


# Each function, and the numbers of arguments that it takes.
FUNCTIONS: dict[str, tuple[Callable[..., Any], Container[int]]] = {
    **{name: (getattr(np, name), [1]) for name in _UNARY.split()},
    "arctan2": (np.arctan2, [2]),
    "hypot": _folded(np.hypot),
    "min": _folded(np.minimum),
    "max": _folded(np.maximum),
}


def as_real(values: Any) -> Floats:
    """Float64 with NaN for nulls, so that no outcome depends on how a value was stored."""
    with np.errstate(invalid="ignore"):  # a signalling NaN
        real = np.asanyarray(values, np.float64)
    return real if type(real) is np.ndarray else np.ma.filled(real, np.nan)


def arithmetic(operation: Any, *operands: Any) -> Any:
    """Whole numbers stay whole where the result fits 64 bits, so that ids lose no digits."""
    rough = operation(*map(as_real, operands))
    if operation not in _EXACT or not all(map(_is_whole, operands)):
        return rough
    null = ~np.isfinite(rough)
    if np.abs(np.where(null, 0, rough)).max(initial=0) >= 2.0**64:
        return rough
    sides = [np.where(null, 1, np.ma.getdata(side)) for side in operands]
    if operation is np.power and (sides[1].min(initial=0) < 0 or sides[1].max(initial=0) > 64):
        return rough
    fits = all(
        np.abs(as_real(own)).max(initial=0) < 9e18 for own in (*sides, np.where(null, 0, rough))
    )
    exact = np.asarray(operation(*(side.astype(np.int64 if fits else object) for side in sides)))
    if not fits:
        low, high = exact.min(), exact.max()
        if low < -(2**63) or high >= (2**63 if low < 0 else 2**64):
            return rough
        exact = exact.astype(np.int64 if high < 2**63 else np.uint64)
    return np.ma.masked_array(exact, null) if null.any() else exact


def shifted(leftwards: bool, values: Any, bits: Any) -> Any:
    return arithmetic(
        np.multiply if leftwards else np.floor_divide, values, arithmetic(np.power, 2, bits)
    )


def compare(relation: Callable[..., Any], first: Any, second: Any) -> Floats:
    """Two whole numbers are compared as such, because 64-bit ids do not fit a float."""
    if isinstance(second, str):
        return np.asarray(relation(np.ma.filled(first.astype(str), ""), second), float)
    exact = all(_is_whole(side) for side in (first, second))
    sides = [(np.ma.getdata if exact else as_real)(side) for side in (first, second)]
    return np.where(np.isnan(as_real(first)) | np.isnan(as_real(second)), np.nan, relation(*sides))


def logical(either: bool, *values: Any) -> Floats:
    """`or` if `either`, else `and`. Unknown only where the known values do not decide."""
    decided = unknown = np.False_
    for value in values:
        unknown = unknown | np.isnan(value)
        decided = decided | (~np.isnan(value) & ((value != 0) == either))
    return np.where(decided, float(either), np.where(unknown, np.nan, float(not either)))


def bitwise(either: bool, text: str, first: Any, second: Any) -> Any:
    if not (_is_whole(first) and _is_whole(second)):
        raise InputError(
            f"in {text!r}, & and | need whole numbers. Join comparisons with 'and' or 'or'."
        )
    first, second = (np.asanyarray(side).astype(np.int64) for side in (first, second))
    return first | second if either else first & second


def _is_whole(values: Any) -> bool:
    return np.asarray(values).dtype.kind in "biu"
