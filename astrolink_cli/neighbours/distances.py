"""Squared distances, in open space or in a periodic box.

Every form here does the same float64 operations in the same order. Rounding is monotonic, so a
box's distance never exceeds that of a point inside it, and pruning needs no safety margin.

`periods` holds a box length for each feature (infinity where it does not wrap), or is None.
Periodic coordinates lie in [0, length].
"""

from typing import Any

import numpy as np

from astrolink_cli.arrays import Floats
from astrolink_cli.kernels import helper
from astrolink_cli.kernels.lanes import Vector, load_wide, maximum, minimum, wide
from astrolink_cli.neighbours.tree import LEAF, Tree, coordinate


@helper
def between(leaves: Floats, first: int, second: int, periods: Floats | None) -> float:
    return across(leaves, first, leaves, second, periods)


@helper
def across(
    queries: Floats, first: int, leaves: Floats, second: int, periods: Floats | None
) -> float:
    total = 0.0
    for feature in range(leaves.shape[1]):
        gap = coordinate(queries, first, feature) - coordinate(leaves, second, feature)
        if periods is not None:
            gap = min(abs(gap), periods[feature] - abs(gap))
        total += gap * gap
    return total


@helper
def point_to_leaf(
    queries: Floats, position: int, leaves: Floats, leaf: int, periods: Floats | None
) -> Vector:
    dimensions = leaves.shape[1]
    total = wide(0.0)
    for feature in range(dimensions):
        values = load_wide(leaves, (leaf * dimensions + feature) * LEAF)
        gap = values - coordinate(queries, position, feature)
        if periods is not None:
            gap = maximum(gap, 0.0 - gap)
            gap = minimum(gap, periods[feature] - gap)
        total = total + gap * gap
    return total


@helper
def leaf_to_box(
    queries: Floats, leaf: int, tree: Tree, node: int, periods: Floats | None
) -> Vector:
    dimensions = tree.leaves.shape[1]
    total = wide(0.0)
    for feature in range(dimensions):
        values = load_wide(queries, (leaf * dimensions + feature) * LEAF)
        low, high = tree.boxes[node, feature, 0], tree.boxes[node, feature, 1]
        gap = values - minimum(maximum(values, low), high)
        if periods is not None:
            farthest = maximum(values - low, high - values)
            gap = minimum(maximum(gap, 0.0 - gap), periods[feature] - farthest)
        total = total + gap * gap
    return total


@helper
def point_to_box(
    queries: Floats, position: int, tree: Tree, node: Any, periods: Floats | None
) -> float:
    total = 0.0
    for feature in range(tree.leaves.shape[1]):
        gap = gap_to_box(
            coordinate(queries, position, feature), tree, node, np.uint64(feature), periods
        )
        total += gap * gap
    return total


@helper
def gap_to_box(value: float, tree: Tree, node: Any, feature: Any, periods: Floats | None) -> float:
    low, high = tree.boxes[node, feature, 0], tree.boxes[node, feature, 1]
    gap = value - min(max(value, low), high)
    if periods is not None:
        gap = min(abs(gap), periods[feature] - max(value - low, high - value))
    return gap


@helper
def wrapped(gap: float, periods: Floats | None, feature: int) -> float:
    """With its sign, and by the shorter way round."""
    if periods is not None:  # noqa: SIM102 (numba drops the branch only for a plain test)
        if abs(gap) > 0.5 * periods[feature]:
            gap -= periods[feature] if gap > 0 else -periods[feature]
    return gap


@helper
def nearest_image(gaps: Any, periods: Floats | None, feature: int) -> Any:
    """As `wrapped`, for vectors too. Adding 1.5 * 2**52 rounds to a whole number."""
    if periods is not None:
        turns = (gaps * (1 / periods[feature]) + 1.5 * 2.0**52) - 1.5 * 2.0**52
        gaps = gaps - turns * min(periods[feature], 1e300)
    return gaps
