"""Which points of one tree lie within the search radii of another tree's points."""

from typing import NamedTuple

import numpy as np

from astrolink_cli.arrays import Floats, Ints, int64
from astrolink_cli.kernels import helper, kernel
from astrolink_cli.kernels.lanes import at_most, load_wide, lowest_bit
from astrolink_cli.neighbours.distances import between, leaf_to_box, point_to_leaf
from astrolink_cli.neighbours.tree import (
    LEAF,
    STACK_DEPTH,
    Tree,
    coordinates,
    occupied,
    pack_leaves,
)


class Balls(NamedTuple):
    centres: Floats  # [feature, ball]
    squared_radii: Floats


def balls_touching(tree: Tree, squared_radii: Floats, box: Floats, periods: Floats | None) -> Balls:
    """The balls around the tree's points that reach a box `[feature, (low, high)]`."""
    bits = np.empty(len(tree.leaves), np.uint32)
    _touch(tree._replace(boxes=np.array([box])), _padded(squared_radii), periods, bits)
    positions = _positions(bits, tree)
    return Balls(coordinates(tree, positions).T, squared_radii[positions])


def points_within(tree: Tree, balls: Balls, k: int, periods: Floats | None) -> Ints:
    """The positions of the points that are among the k nearest in any ball, ties included."""
    bits = np.zeros(len(tree.leaves), np.uint32)
    if len(balls.squared_radii):
        # As further leaves, the centres meet the very arithmetic that the search uses.
        both = tree._replace(leaves=np.concatenate([tree.leaves, pack_leaves(balls.centres)]))
        radii, stack = _padded(balls.squared_radii), np.empty(STACK_DEPTH, np.int64)
        _visit(both, periods, radii, np.empty((LEAF, k)), bits, stack)
    return _positions(bits, tree)


def _padded(squared_radii: Floats) -> Floats:
    return np.pad(squared_radii, (0, -len(squared_radii) % LEAF), constant_values=-1)


def _positions(bits: Ints, tree: Tree) -> Ints:
    lanes = bits.astype("<u4").view(np.uint8)
    return np.flatnonzero(np.unpackbits(lanes, count=len(tree.source), bitorder="little"))


@kernel
def _touch(tree: Tree, radii: Floats, periods: Floats | None, bits: Ints) -> None:
    for leaf in range(len(bits)):
        bits[leaf] = at_most(
            leaf_to_box(tree.leaves, leaf, tree, 0, periods), load_wide(radii, leaf * LEAF)
        )


@kernel
def _visit(
    tree: Tree, periods: Floats | None, radii: Floats, nearest: Floats, bits: Ints, stack: Ints
) -> None:
    """Walk twice: to shrink each ball until it holds k points, then to mark those."""
    for walk in range(2 * (len(tree.leaves) - len(bits))):
        home, first, marking = len(bits) + walk // 2, walk // 2 * LEAF, walk % 2
        for lane in range(0 if marking else LEAF):
            for slot in range(nearest.shape[1]):
                nearest[lane, slot] = radii[first + lane]
        stack[0], depth = 0, 1
        while depth:
            depth -= 1
            node = stack[depth]
            near = at_most(
                leaf_to_box(tree.leaves, home, tree, node, periods), load_wide(radii, first)
            )
            left, right = node + 1, int64(tree.right[node])
            if near and right:
                axis = tree.axis[node]
                left_first = tree.leaves[home, axis, lowest_bit(near)] < tree.boxes[right, axis, 0]
                stack[depth], stack[depth + 1] = (right, left) if left_first else (left, right)
                depth += 2
                continue
            leaf = int64(tree.spans[node, 0])
            while near:
                lane = lowest_bit(near)
                near &= near - 1
                distances = point_to_leaf(
                    tree.leaves, home * LEAF + lane, tree.leaves, leaf, periods
                )
                hits = at_most(distances, radii[first + lane]) & occupied(tree, leaf)
                if marking:
                    bits[leaf] |= hits
                elif hits:
                    radii[first + lane] = _shrink(tree, periods, home, lane, leaf, hits, nearest)


@helper
def _shrink(
    tree: Tree, periods: Floats | None, home: int, lane: int, leaf: int, hits: int, nearest: Floats
) -> float:
    """Sort a leaf's hits into a ball's k least distances, and return the largest of those."""
    last = nearest.shape[1] - 1
    while hits:
        distance = between(tree.leaves, home * LEAF + lane, leaf * LEAF + lowest_bit(hits), periods)
        hits &= hits - 1
        for slot in range(last + 1):
            held = nearest[lane, slot]
            nearest[lane, slot], distance = min(held, distance), max(held, distance)
    return nearest[lane, last]
