"""Arrays whose entries are vectors, so that a kernel works on eight rows as it would on one.

These bodies say what each step means; `vectors_llvm` has the fast form. Every step rounds alike on
every processor, which libm's and NumPy's vector functions do not.
"""

from typing import Any, Self

import numpy as np

from astrolink_cli.arrays import Floats
from astrolink_cli.kernels.lanes import NARROW, Vector, aligned_empty


class Vectors:
    """A full index gives a vector of doubles, and a shorter one a view. None may be negative."""

    __slots__ = ("lanes",)

    def __init__(self, lanes: Floats) -> None:
        self.lanes = lanes  # [..., lane]

    @classmethod
    def empty(cls, *shape: int) -> Self:
        return cls(aligned_empty((*shape, NARROW)))

    def __len__(self) -> int:
        return len(self.lanes)

    def __getitem__(self, index: Any) -> Any:
        part = self.lanes[index]
        return part.copy() if part.ndim == 1 else Vectors(part)

    def __setitem__(self, index: Any, vector: Vector) -> None:
        self.lanes[index] = vector


def blocks_for(count: int) -> int:
    """A *block* is as many rows as a vector has lanes."""
    return -(-count // NARROW)


def unpacked(vectors: Vectors, entry: int, count: int) -> Floats:
    """One entry of `vectors[..., block, entry]`, as `[..., row]` for the first `count` rows."""
    lanes = vectors.lanes[..., entry, :]
    return lanes.reshape(*lanes.shape[:-2], lanes.shape[-2] * NARROW)[..., :count].copy()


def clear(vectors: Vectors) -> None:
    vectors.lanes[...] = 0


def total(vector: Vector) -> float:
    """By halves, so that the order of the sums is fixed."""
    while len(vector) > 1:
        vector = vector[: len(vector) // 2] + vector[len(vector) // 2 :]
    return vector[0]


def root(vector: Vector) -> Vector:
    return np.sqrt(vector)


def binary_exponent(vector: Vector) -> Vector:
    """floor(log2(x)), for normal, positive x."""
    return np.frexp(vector)[1] - 1.0


def power_of_two(vector: Vector) -> Vector:
    """2^k, for whole k from -1022 to 1023."""
    return np.ldexp(1.0, vector.astype(int))
