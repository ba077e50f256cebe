"""Names for the array types that the package passes around, and tables of records."""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Flags: TypeAlias = NDArray[np.bool_]
FeatureValues: TypeAlias = Sequence[Floats] | Floats  # [feature, row]

# In a kernel `int` keeps a narrow type, and this widens it.
int64: Callable[[Any], int] = np.int64  # type: ignore[assignment]


def as_records(columns: dict[str, Array]) -> Array:
    fields = [(name, values.dtype, values.shape[1:]) for name, values in columns.items()]
    table = np.empty(len(next(iter(columns.values()))), fields)
    for name, values in columns.items():
        table[name] = values
    return table


def with_columns(table: Array, **columns: Array) -> Array:
    return as_records({name: table[name] for name in table.dtype.names or ()} | columns)


def run_indices(starts: Ints, lengths: Ints) -> Ints:
    """The ranges `start:start + length`, one after another."""
    ends = np.cumsum(lengths)
    return np.repeat(starts - (ends - lengths), lengths) + np.arange(ends[-1] if len(ends) else 0)


def distinct_of(values: Ints) -> Ints:
    """In order. `np.unique` goes by a hash table, which takes ten times as long."""
    ranked = np.sort(values)
    return ranked[np.append(True, ranked[1:] != ranked[:-1])[: len(ranked)]]


def median(values: Floats) -> Any:
    """Along the last axis, for finite values. NumPy's takes ten times as long on a short one."""
    ranked, count = np.sort(values), values.shape[-1]
    return (ranked[..., count // 2] + ranked[..., (count - 1) // 2]) / 2
