"""Means and covariances that are the same to the last bit in any row order.

Floating-point sums depend on their order, and one changed bit can break a tie another way. So
each term is rounded to a fixed grid, and summed as an integer.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from astrolink_cli.arrays import Floats

# Applies a function to each block `[coordinate, point]` of the data, here or on other machines.
MapBlocks = Callable[[Callable[[Floats], Any]], list[Any]]

_GRID = 2.0**46
_SAFE_TERMS = 1 << 16  # this many terms of at most 1, on the grid, fit in an int64


class Moments(NamedTuple):
    low: Floats
    high: Floats
    covariance: Floats
    mean: Floats
    rows: int


def moments(map_blocks: MapBlocks, cross_terms: bool) -> Moments:
    counts, lows, highs = zip(*map_blocks(_extent), strict=True)
    low, high, scale = np.min(lows, axis=0), np.max(highs, axis=0), _GRID * sum(counts)
    span = np.where(high > low, high - low, 1.0)
    totals = sum(map_blocks(partial(_sums, low, span)))
    mean = low + span * np.asarray(totals / scale, float)
    products = sum(map_blocks(partial(_products, mean, span, cross_terms)))
    covariance = np.asarray(products / scale, float) * np.outer(span, span)
    return Moments(low, high, covariance, mean, sum(counts))


def _extent(block: Floats) -> tuple[int, Floats, Floats]:
    return block.shape[1], block.min(axis=1, initial=np.inf), block.max(axis=1, initial=-np.inf)


def _sums(low: Floats, span: Floats, block: Floats) -> Any:
    terms = (
        (values - origin) / size for values, origin, size in zip(block, low, span, strict=True)
    )
    return np.array([_grid_sum(term) for term in terms], object)


def _products(mean: Floats, span: Floats, cross_terms: bool, block: Floats) -> Any:
    offsets = (block - mean[:, None]) / span[:, None]
    totals = np.zeros((len(block), len(block)), object)
    for i in range(len(block)):
        for j in range(0 if cross_terms else i, i + 1):
            totals[i, j] = totals[j, i] = _grid_sum(offsets[i] * offsets[j])
    return totals


def _grid_sum(terms: Floats) -> int:
    terms *= _GRID
    whole = np.rint(terms, out=terms).astype(np.int64)
    return sum(int(whole[i : i + _SAFE_TERMS].sum()) for i in range(0, len(whole), _SAFE_TERMS))
