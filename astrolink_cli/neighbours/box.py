"""Every point within a box, in single precision.

A box in many features meets hundreds of leaves. So 32 leaves are a *branch*, and one vector step
tests the boxes of 32 leaves or of 32 branches, where a walk down the tree would guess at each.
"""

from typing import NamedTuple, Self

import numpy as np

from astrolink_cli.arrays import Floats, Ints
from astrolink_cli.kernels import helper
from astrolink_cli.kernels.lanes import at_most, bit_count, load_wide, lowest_bit, maximum, wide
from astrolink_cli.neighbours.tree import LEAF, Tree, pack_leaves


class BoxIndex(NamedTuple):
    """The last axes are `[feature, lane]`. Spare lanes are infinitely far."""

    points: Floats  # by leaf
    leaf_lows: Floats  # by branch
    leaf_highs: Floats
    branch_lows: Floats
    branch_highs: Floats

    @classmethod
    def of(cls, tree: Tree) -> Self:
        points = tree.leaves.astype(np.float32)
        points[-1, :, len(tree.source) % LEAF or LEAF :] = np.inf
        lows, highs = tree.boxes[tree.right == 0].T
        firsts = np.arange(0, len(points), LEAF)
        branches = np.minimum.reduceat(lows, firsts, 1), np.maximum.reduceat(highs, firsts, 1)
        return cls(points, *map(_in_lanes, (lows, highs, *branches)))


def _in_lanes(edges: Floats) -> Floats:
    spare = (0, -edges.shape[1] % LEAF)
    return pack_leaves(np.pad(edges, ((0, 0), spare), constant_values=np.inf)).astype(np.float32)


class Hits(NamedTuple):
    """The leaves that have points in a box, and a bit for each of those points."""

    leaves: Ints
    lanes: Ints


@helper
def collect_box(index: BoxIndex, box: Floats, hits: Hits) -> int:
    """For `box[feature, (low, high)]`. Returns how many leaves; or -1 if its points fill `hits`."""
    count = points = 0
    for group in range(len(index.branch_lows)):
        branches = _meeting(index.branch_lows, index.branch_highs, group, box)
        while branches:
            branch = group * LEAF + lowest_bit(branches)
            branches &= branches - 1
            leaves = _meeting(index.leaf_lows, index.leaf_highs, branch, box)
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
def _meeting(lows: Floats, highs: Floats, entry: int, box: Floats) -> int:
    """A bit for each of 32 boxes that meets this one."""
    gap = wide(np.float32(0))
    for axis in range(len(box)):
        offset = (entry * len(box) + axis) * LEAF
        above, below = (
            load_wide(lows, offset) - box[axis, 1],
            box[axis, 0] - load_wide(highs, offset),
        )
        gap = maximum(gap, maximum(above, below))
    return at_most(gap, np.float32(0))
