"""A coarse copy of a tree in 16-bit integers, which take half the vector steps of single floats.

A *branch* is a largest subtree of up to 32 leaves, so that one vector holds a number for each.
Every branch has a *grid* of its own, on which its points and its leaves' boxes lie. A place there
is cut down to a whole number of steps, so a distance is wrong by less than one step's diagonal.
"""

import math
from typing import NamedTuple

import numpy as np

from astrolink_cli.arrays import Floats, Ints, int64
from astrolink_cli.kernels import helper, kernel
from astrolink_cli.kernels.lanes import (
    Vector,
    aligned_empty,
    held_between,
    load_wide,
    squared_gaps,
    store,
    to_whole,
    wide,
)
from astrolink_cli.neighbours.tree import LEAF, Tree
from astrolink_cli.runtime.threads import each_chunk

LEAST_LENGTH = 1e-150  # its square is still a normal number
_MIDDLE = 1 << 14  # the centre of a grid, in steps
_MARGIN = 2  # in half a box. A wider one takes in more queries, but with coarser steps
_FINEST = 2.0**-40  # of a period
_BLOCK_BRANCHES = 64


class Grids(NamedTuple):
    """A *pair* holds the places in two features, as the halves of a 32-bit integer."""

    of_node: Ints  # the branch that each node is, or -1
    centres: Floats  # [branch, feature]
    steps: Floats
    boxes: Ints  # [branch, pair, (low, high), leaf]
    points: Ints  # [leaf, pair, lane]
    half_box: int  # in steps: no point lies farther from the centre, in any feature
    margin: int  # in steps around the box, within which no squared distance overflows


def grids_of(tree: Tree) -> Grids:
    too_large = np.flatnonzero(tree.spans[:, 1] - tree.spans[:, 0] > LEAF)
    children = np.concatenate([[0], too_large + 1, tree.right[too_large]])
    nodes = np.sort(np.setdiff1d(children, too_large, assume_unique=True))
    of_node = np.full(len(tree.right), -1, np.int32)
    of_node[nodes] = np.arange(len(nodes))
    features = tree.leaves.shape[1]
    pairs = (features + 1) // 2
    widest_gap = min(math.isqrt((2**31 - 1) // features), _MIDDLE) - 1
    half_box = widest_gap // (2 + _MARGIN)
    low, high = np.moveaxis(tree.boxes[nodes], 2, 0)
    centres = 0.5 * (low + high)
    half_widths = np.maximum(high - centres, centres - low).max(axis=1)
    grids = Grids(
        of_node,
        centres,
        steps=np.maximum(half_widths / (half_box - 1), LEAST_LENGTH),
        boxes=aligned_empty((len(nodes), pairs, 2, LEAF), np.int32),
        points=aligned_empty((len(tree.leaves), pairs, LEAF), np.int32),
        half_box=half_box,
        margin=widest_gap - 2 * half_box,
    )
    grids.boxes[...] = 0
    each_chunk(lambda a, b: _place_leaves(tree, nodes[a:b], grids), len(nodes), _BLOCK_BRANCHES)
    return grids


@helper
def put_on_grid(steps_from_centre: Vector, feature: int, pairs: Ints, first: int) -> None:
    """Into the vectors of `pairs` that begin at `first`. The features must come in turn."""
    places, offset = to_whole(steps_from_centre + _MIDDLE), first + (feature >> 1) * LEAF
    if feature & 1:
        places = load_wide(pairs, offset) | places << np.int32(16)
    store(pairs, offset, places)


@helper
def half_of_pair(steps_from_centre: float, feature: int) -> int:
    return int(steps_from_centre + _MIDDLE) << 16 * (feature & 1)


@helper
def step_error(grids: Grids, branch: int) -> float:
    """The most by which a distance on the grid is wrong: a diagonal, with room for rounding."""
    return 1.001 * math.sqrt(grids.centres.shape[1]) * grids.steps[branch]


@helper
def margin_of(grids: Grids, branch: int, periods: Floats | None) -> float:
    """How far from the branch's box a query may lie, to be measured on its grid.

    In a periodic box, the image of the query that is nearest to the centre must be so to every
    point. And a step must be far above the rounding of the period.
    """
    step = grids.steps[branch]
    margin = grids.margin * step
    if periods is not None:
        for period in periods:
            margin = min(margin, 0.5 * period - 2 * grids.half_box * step)
            if step < _FINEST * period < np.inf:
                return -1.0
    return margin


@helper
def to_boxes(grids: Grids, branch: int, queries: Ints, query: int) -> Vector:
    """Squared distances in steps, from one of `queries[pair, query]` to each leaf's box."""
    pairs, total = grids.boxes.shape[1], wide(np.int32(0))
    for pair in range(pairs):
        place, first = queries[pair, np.uint64(query)], (branch * pairs + pair) * 2 * LEAF
        lows, highs = load_wide(grids.boxes, first), load_wide(grids.boxes, first + LEAF)
        total = total + squared_gaps(place, held_between(place, lows, highs))
    return total


@helper
def to_points(grids: Grids, leaf: int, queries: Ints, query: int) -> Vector:
    """Likewise to each point of a leaf."""
    pairs, total = grids.points.shape[1], wide(np.int32(0))
    for pair in range(pairs):
        points = load_wide(grids.points, (leaf * pairs + pair) * LEAF)
        total = total + squared_gaps(queries[pair, np.uint64(query)], points)
    return total


@kernel
def _place_leaves(tree: Tree, roots: Ints, grids: Grids) -> None:
    features, pairs = tree.leaves.shape[1], grids.points.shape[1]
    for root in roots:
        branch = grids.of_node[root]
        first, end = int64(tree.spans[root, 0]), int64(tree.spans[root, 1])
        per_step = 1 / grids.steps[branch]
        for node in range(root, root + 2 * (end - first) - 1):
            leaf = int64(tree.spans[node, 0])
            for feature in range(0 if tree.right[node] else features):
                centre = grids.centres[branch, feature]
                offsets = load_wide(tree.leaves, (leaf * features + feature) * LEAF) - centre
                put_on_grid(offsets * per_step, feature, grids.points, leaf * pairs * LEAF)
                for side in range(2):
                    half = half_of_pair(
                        (tree.boxes[node, feature, side] - centre) * per_step, feature
                    )
                    grids.boxes[branch, feature >> 1, side, leaf - first] |= half
