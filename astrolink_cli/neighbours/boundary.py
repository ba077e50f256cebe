"""Which points of one tree lie within the search radii of another tree's points."""

from typing import NamedTuple

import numpy as np

from astrolink_cli.arrays import Floats, Ints
from astrolink_cli.kernels import kernel
from astrolink_cli.kernels.lanes import at_most, load_wide, lowest_bit
from astrolink_cli.neighbours.distances import leaf_to_box, point_to_leaf
from astrolink_cli.neighbours.tree import LEAF, STACK_DEPTH, Tree, coordinates, pack_leaves


class Balls(NamedTuple):
    centres: Floats  # [feature, ball]
    squared_radii: Floats


def balls_touching(tree: Tree, squared_radii: Floats, box: Floats, periods: Floats | None) -> Balls:
    """The balls around the tree's points that reach a box `[feature, (low, high)]`."""
    bits = np.empty(len(tree.leaves), np.uint32)
    _touch(tree._replace(boxes=np.array([box])), _padded(squared_radii), periods, bits)
    positions = _positions(bits, tree)
    return Balls(coordinates(tree, positions).T, squared_radii[positions])


def points_within(tree: Tree, balls: Balls, periods: Floats | None) -> Ints:
    """The positions of the tree's points that lie in any ball, its surface included."""
    bits = np.zeros(len(tree.leaves), np.uint32)
    if len(balls.squared_radii):
        # As further leaves, the centres meet the very arithmetic that the search uses.
        both = tree._replace(leaves=np.concatenate([tree.leaves, pack_leaves(balls.centres)]))
        _mark(both, _padded(balls.squared_radii), periods, bits, np.empty(STACK_DEPTH, np.int64))
    return _positions(bits, tree)


def _padded(squared_radii: Floats) -> Floats:
    return np.pad(squared_radii, (0, -len(squared_radii) % LEAF), constant_values=-1)


def _positions(bits: Ints, tree: Tree) -> Ints:
    lanes = bits.astype("<u4").view(np.uint8)
    return np.flatnonzero(np.unpackbits(lanes, count=len(tree.source), bitorder="little"))


@kernel
def _touch(tree: Tree, radii: Floats, periods: Floats | None, bits: Ints) -> None:
    for leaf in range(len(bits)):
        bits[leaf] = at_most(leaf_to_box(tree, leaf, 0, periods), load_wide(radii, leaf * LEAF))


@kernel
def _mark(tree: Tree, radii: Floats, periods: Floats | None, bits: Ints, stack: Ints) -> None:
    for home in range(len(bits), len(tree.leaves)):
        first = (home - len(bits)) * LEAF
        stack[0], depth = 0, 1
        while depth:
            depth -= 1
            node = stack[depth]
            near = at_most(leaf_to_box(tree, home, node, periods), load_wide(radii, first))
            if near and tree.right[node]:
                stack[depth], stack[depth + 1] = node + 1, tree.right[node]
                depth += 2
                continue
            leaf = np.int64(tree.spans[node, 0])
            while near and bits[leaf] != 0xFFFFFFFF:
                lane = lowest_bit(near)
                near &= near - 1
                distances = point_to_leaf(tree.leaves, home * LEAF + lane, leaf, periods)
                bits[leaf] |= at_most(distances, radii[first + lane])
