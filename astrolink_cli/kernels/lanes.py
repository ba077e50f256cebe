"""Vector steps for kernels. These bodies say what each means; `lanes_llvm` has the fast form.

A vector also takes +, -, * and /, with another vector, an integer or a number of its own type.
One of integers takes +, &, | and << instead.
"""

import ctypes
import math
from typing import Any, TypeAlias

import numpy as np

from astrolink_cli.arrays import Array

WIDE = 32
NARROW = 8
AHEAD = 24  # steps of a short loop that a fetch from memory takes

Vector: TypeAlias = Any


def load_wide(array: Array, offset: int) -> Vector:
    return array.reshape(-1)[offset : offset + WIDE].copy()


def load_narrow(array: Array, offset: int) -> Vector:
    return array.reshape(-1)[offset : offset + NARROW].copy()


def store(array: Array, offset: int, vector: Vector) -> None:
    array.reshape(-1)[offset : offset + len(vector)] = vector


def prefetch(array: Array, offset: int) -> None:
    """Start to fetch this item from memory. It changes nothing, and any offset is safe."""


def wide(value: Any) -> Vector:
    return np.full(WIDE, value)


def narrow(value: Any) -> Vector:
    return np.full(NARROW, value)


def minimum(first: Vector, second: Vector) -> Vector:
    return np.minimum(first, second)


def maximum(first: Vector, second: Vector) -> Vector:
    return np.maximum(first, second)


def least(vector: Vector) -> float:
    return vector.min()


def greatest(vector: Vector) -> float:
    return vector.max()


def at_most(first: Vector, second: Vector) -> int:
    """A bit for each lane, set where first <= second."""
    return int.from_bytes(np.packbits(first <= second, bitorder="little").tobytes(), "little")


def excess(first: Vector, second: Vector) -> Vector:
    """first - second for 16-bit integers, held within their range."""
    return (np.asarray(first, np.int32) - second).clip(-(2**15), 2**15 - 1).astype(np.int16)


def shift_in(before: Vector, vector: Vector) -> Vector:
    """The vector moved up one lane, with the last lane of `before` in front."""
    return np.concatenate([before[-1:], vector[:-1]])


def lowest_bit(bits: int) -> int:
    return (int(bits) & -int(bits)).bit_length() - 1


def bit_count(bits: int) -> int:
    return int(bits).bit_count()


def to_single(vector: Vector) -> Vector:
    return vector.astype(np.float32)


def to_whole(vector: Vector) -> Vector:
    """Cut down to 32-bit integers."""
    return vector.astype(np.int32)


def squared_gaps(pair: Any, pairs: Vector) -> Vector:
    """A *pair* is two 16-bit numbers in one of 32 bits. This adds up the squares of both gaps."""
    gaps = _halves(pair) - _halves(pairs)
    return np.square(gaps, dtype=np.int32).sum(axis=1, dtype=np.int32)


def held_between(pair: Any, lows: Vector, highs: Vector) -> Vector:
    """The pair, with each of its halves clipped to those of a low pair and a high one."""
    return _halves(pair).clip(_halves(lows), _halves(highs)).view(np.int32).ravel()


def _halves(pairs: Any) -> Array:
    return np.atleast_1d(pairs).view(np.int16).reshape(-1, 2)


def ordinals(vector: Vector) -> Vector:
    """The bits of single-precision lanes. If none is negative, they sort as the lanes do."""
    return vector.view(np.int32)


def as_bits(value: float) -> int:
    return np.float64(value).view(np.int64)  # type: ignore[return-value]


def single_bits(value: float) -> int:
    return int(np.float32(value).view(np.int32))


def from_single_bits(bits: int) -> float:
    return float(np.int32(bits).view(np.float32))


def aligned_empty(shape: tuple[int, ...], dtype: type = np.float64) -> Array:
    """An array that starts on a cache line, so that no vector load straddles two."""
    buffer: Array = np.empty(math.prod(shape) + 64, dtype)
    start = -ctypes.addressof(ctypes.c_char.from_buffer(buffer)) % 64  # type: ignore[arg-type]
    return np.ndarray(shape, dtype, buffer, start)
