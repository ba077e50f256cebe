"""Every point within a box, on a grid of 16-bit integers.

A box in many features meets hundreds of leaves. So 32 leaves are a *branch*, and one vector step
tests the boxes of 32 leaves or of 32 branches, where a walk down the tree would guess at each.
"""

from typing import NamedTuple, Self

import numpy as np

from astrolink_cli.arrays import Floats, Ints
from astrolink_cli.kernels import helper
from astrolink_cli.kernels.lanes import (
    aligned_empty,
    at_most,
    bit_count,
    excess,
    load_wide,
    lowest_bit,
    maximum,
    prefetch,
    wide,
)
from astrolink_cli.neighbours.tree import LEAF, Tree, pack_leaves
from astrolink_cli.runtime.threads import each_chunk

_EDGE = 2**15 - 2  # of the grid. A spare lane lies beyond it
_BLOCK_LEAVES = 256


class BoxIndex(NamedTuple):
    """The last axes are `[feature, lane]`. A place is rounded, and held within the grid's edges."""

    per_step: Floats  # for each feature, the steps in one unit of the tree
    points: Ints  # by leaf
    leaf_lows: Ints  # by branch
    leaf_highs: Ints
    branch_lows: Ints
    branch_highs: Ints

    @classmethod
    def of(cls, tree: Tree, per_step: Floats) -> Self:
        points = aligned_empty(tree.leaves.shape, np.int16)

        def fill(start: int, stop: int) -> None:
            points[start:stop] = _on_grid(tree.leaves[start:stop], per_step)

        each_chunk(fill, len(points), _BLOCK_LEAVES)
        points[-1, :, len(tree.source) % LEAF or LEAF :] = _EDGE + 1
        lows, highs = _on_grid(tree.boxes[tree.right == 0], per_step).T
        firsts = np.arange(0, len(points), LEAF)
        branches = np.minimum.reduceat(lows, firsts, 1), np.maximum.reduceat(highs, firsts, 1)
        return cls(per_step, points, *map(_in_lanes, (lows, highs, *branches)))


def _on_grid(values: Floats, per_step: Floats) -> Floats:
    places = values * per_step[:, None]
    return np.rint(places.clip(-_EDGE, _EDGE, out=places), out=places)


@helper
def on_grid(index: BoxIndex, value: float, feature: int) -> float:
    return np.rint(min(max(value * index.per_step[feature], -_EDGE), _EDGE))


def _in_lanes(edges: Floats) -> Ints:
    spare = (0, -edges.shape[1] % LEAF)
    return pack_leaves(np.pad(edges, ((0, 0), spare), constant_values=_EDGE + 1)).astype(np.int16)


class Hits(NamedTuple):
    """The leaves that have points in a box, and a bit for each of those points."""

    leaves: Ints
    lanes: Ints


@helper
def collect_box(index: BoxIndex, box: Ints, hits: Hits) -> int:
    """For `box[feature, (low, high)]` on the grid. Counts its leaves; -1 if `hits` is full."""
    count = points = 0
    for group in range(len(index.branch_lows)):
        branches = _meeting(index.branch_lows, index.branch_highs, group, box)
        while branches:
            branch = group * LEAF + lowest_bit(branches)
            branches &= branches - 1
            leaves = _meeting(index.leaf_lows, index.leaf_highs, branch, box)
            _prefetch_leaves(index.points, branch, leaves, len(box))
            while leaves:
                leaf = branch * LEAF + lowest_bit(leaves)
                leaves &= leaves - 1
                lanes = _meeting(index.points, index.points, leaf, box)
                points += bit_count(lanes)
                if points >= len(hits.leaves):
                    return -1
                hits.leaves[count], hits.lanes[count] = leaf, lanes
                count += int(lanes != 0)
    return count


@helper
def _prefetch_leaves(points: Ints, branch: int, leaves: int, features: int) -> None:
    while leaves:
        for axis in range(features):
            prefetch(points, ((branch * LEAF + lowest_bit(leaves)) * features + axis) * LEAF)
        leaves &= leaves - 1


@helper
def _meeting(lows: Ints, highs: Ints, entry: int, box: Ints) -> int:
    """A bit for each of 32 boxes that meets this one."""
    gap = wide(np.int16(0))
    for axis in range(len(box)):
        offset = (entry * len(box) + axis) * LEAF
        above = excess(load_wide(lows, offset), box[axis, 1])
        below = excess(box[axis, 0], load_wide(highs, offset))
        gap = maximum(gap, maximum(above, below))
    return at_most(gap, np.int16(0))
