"""Vector steps for kernels. These bodies say what each means; `lanes_llvm` has the fast form.

A vector also takes +, - and *, with another vector or with a number.
"""

import math
from typing import Any, TypeAlias

import numpy as np

from astrolink_cli.arrays import Array

WIDE = 32
NARROW = 8
TAG_BITS = 31
TAG_MASK = (1 << TAG_BITS) - 1

Vector: TypeAlias = Any


def load_wide(array: Array, offset: int) -> Vector:
    return array.reshape(-1)[offset : offset + WIDE].copy()


def load_narrow(array: Array, offset: int) -> Vector:
    return array.reshape(-1)[offset : offset + NARROW].copy()


def store(array: Array, offset: int, vector: Vector) -> None:
    array.reshape(-1)[offset : offset + len(vector)] = vector


def wide(value: float) -> Vector:
    return np.full(WIDE, value)


def narrow(value: float) -> Vector:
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


def shift_in(before: Vector, vector: Vector) -> Vector:
    """The vector moved up one lane, with the last lane of `before` in front."""
    return np.concatenate([before[-1:], vector[:-1]])


def lowest_bit(bits: int) -> int:
    return (int(bits) & -int(bits)).bit_length() - 1


def bit_count(bits: int) -> int:
    return int(bits).bit_count()


def tagged(vector: Vector, first_tag: int) -> Vector:
    """Each lane with its low `TAG_BITS` replaced by `first_tag` + lane."""
    return ((vector.view(np.int64) & ~TAG_MASK) | (first_tag + np.arange(len(vector)))).view(float)


def as_bits(value: float) -> int:
    return np.float64(value).view(np.int64)  # type: ignore[return-value]


def as_float(bits: int) -> float:
    return float(np.int64(bits).view(np.float64))


def aligned_empty(shape: tuple[int, ...], dtype: type = np.float64) -> Array:
    """An array that starts on a cache line, so that no vector load straddles two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    buffer = np.empty(size + 64, np.uint8)
    start = -buffer.ctypes.data % 64
    return buffer[start : start + size].view(dtype).reshape(shape)
