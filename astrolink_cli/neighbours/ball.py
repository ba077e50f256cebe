"""Every point within some distance of one place."""

import math
from typing import Any

import numpy as np

from astrolink_cli.arrays import Floats, Ints, int64
from astrolink_cli.kernels import helper, kernel
from astrolink_cli.kernels.lanes import (
    at_most,
    bit_count,
    load_wide,
    lowest_bit,
    ordinals,
    store,
    to_single,
    wide,
)
from astrolink_cli.neighbours.tree import LEAF, STACK_DEPTH, Tree, occupied

_NAME = 0xFFFFFFFF
_FIRST_ROOM = 1 << 16


def places_within(tree: Tree, centre: Floats, radius: float) -> Ints:
    """Their positions in the tree, in order."""
    return _keys_within(tree, centre, radius, tree.source[:0]) & _NAME


def rows_within(tree: Tree, centre: Floats, radius: float) -> Ints:
    """Their indices in the input."""
    return _keys_within(tree, centre, radius, tree.source) & _NAME


def nearest_rows(tree: Tree, centre: Floats, count: int, reach: float) -> Ints:
    """Nearest first, for points on a surface. `reach` is a guess, and changes only the time."""
    keys = _keys_within(tree, centre, reach, tree.source)
    while len(keys) < min(count, len(tree.source)):
        reach *= min(1.1 * math.sqrt(count / (len(keys) + 1)), 4) + 0.05
        keys = _keys_within(tree, centre, reach, tree.source)
    if len(keys) > 2 * count > 0:
        keys.partition(count)
        keys = keys[:count]
    keys.sort()
    return keys[:count] & _NAME


def _keys_within(tree: Tree, centre: Floats, radius: float, names: Ints) -> Ints:
    """A *key* is a squared distance in single precision, and below it the point's name.

    With no `names`, that is its position in the tree.
    """
    stack, scratch, room = np.empty(STACK_DEPTH, np.int64), np.empty(LEAF, np.int32), _FIRST_ROOM
    while True:
        keys = np.empty(room, np.int64)
        count = _collect(tree, centre, float(radius) ** 2, names, stack, scratch, keys)
        if count <= room:
            return keys[:count]
        room = count


@kernel
def _collect(
    tree: Tree, centre: Floats, reach: float, names: Ints, stack: Ints, scratch: Ints, keys: Ints
) -> int:
    """Counts on when `keys` is full."""
    stack[0] = count = 0
    depth = 1
    while depth:
        depth -= 1
        node = stack[depth]
        if _to_box(tree, np.uint64(node), centre) > reach:
            continue
        if tree.right[node]:
            stack[depth], stack[depth + 1] = tree.right[node], node + 1
            depth += 2
            continue
        leaf, totals = int64(tree.spans[node, 0]), wide(0.0)
        for axis in range(len(centre)):
            gaps = centre[axis] - load_wide(tree.leaves, (leaf * len(centre) + axis) * LEAF)
            totals = totals + gaps * gaps
        store(scratch, 0, ordinals(to_single(totals)))
        lanes = at_most(totals, reach) & occupied(tree, leaf)
        slot, count = count, count + bit_count(lanes)
        while lanes and count <= len(keys):
            lane = lowest_bit(lanes)
            place = leaf * LEAF + lane
            name = names[np.uint64(place)] if len(names) else place
            keys[np.uint64(slot)] = int64(scratch[np.uint64(lane)]) << 32 | name
            lanes &= lanes - 1
            slot += 1
    return count


@helper
def _to_box(tree: Tree, node: Any, centre: Floats) -> float:
    nearest = 0.0
    for axis in range(len(centre)):
        low, high = tree.boxes[node, axis, 0], tree.boxes[node, axis, 1]
        gap = centre[axis] - min(max(centre[axis], low), high)
        nearest += gap * gap
    return nearest
