"""Every point within some distance of one place."""

import numpy as np

from astrolink_cli.arrays import Floats, Ints, int64
from astrolink_cli.kernels import helper, kernel
from astrolink_cli.kernels.lanes import at_most, load_wide, lowest_bit, store, wide
from astrolink_cli.neighbours.tree import LEAF, STACK_DEPTH, Tree, occupied


def rows_within(tree: Tree, centre: Floats, radius: float) -> tuple[Ints, Floats]:
    """Their indices in the input, and their squared distances."""
    places, distances = places_within(tree, centre, radius)
    return tree.source.take(places), distances


def places_within(tree: Tree, centre: Floats, radius: float) -> tuple[Ints, Floats]:
    """Their positions in the tree, in order, and their squared distances."""
    stack, scratch, room = np.empty(STACK_DEPTH, np.int64), np.empty(LEAF), 1 << 16
    while True:
        places, distances = np.empty(room, np.int32), np.empty(room)
        count = _collect(tree, centre, float(radius) ** 2, stack, scratch, places, distances)
        if count <= room:
            return places[:count], distances[:count]
        room = count


@kernel
def _collect(
    tree: Tree,
    centre: Floats,
    reach: float,
    stack: Ints,
    scratch: Floats,
    places: Ints,
    distances: Floats,
) -> int:
    """Counts on when the arrays are full."""
    stack[0] = count = 0
    depth = 1
    while depth:
        depth -= 1
        node = stack[depth]
        if _to_box(tree, node, centre) > reach:
            continue
        if tree.right[node]:
            stack[depth], stack[depth + 1] = tree.right[node], node + 1
            depth += 2
            continue
        leaf, totals = int64(tree.spans[node, 0]), wide(0.0)
        for axis in range(len(centre)):
            gaps = centre[axis] - load_wide(tree.leaves, (leaf * len(centre) + axis) * LEAF)
            totals = totals + gaps * gaps
        store(scratch, 0, totals)
        lanes = at_most(totals, reach) & occupied(tree, leaf)
        while lanes:
            if count < len(places):
                lane = lowest_bit(lanes)
                places[count], distances[count] = leaf * LEAF + lane, scratch[lane]
            lanes &= lanes - 1
            count += 1
    return count


@helper
def _to_box(tree: Tree, node: int, centre: Floats) -> float:
    nearest = 0.0
    for axis in range(len(centre)):
        low, high = tree.boxes[node, axis, 0], tree.boxes[node, axis, 1]
        gap = centre[axis] - min(max(centre[axis], low), high)
        nearest += gap * gap
    return nearest
