"""Every point within some distance of one place."""

import numpy as np

from astrolink_cli.arrays import Floats, Ints, int64
from astrolink_cli.kernels import kernel
from astrolink_cli.neighbours.tree import LEAF, STACK_DEPTH, Tree


def rows_within(tree: Tree, centre: Floats, radius: float) -> tuple[Ints, Floats]:
    """Their indices in the input, and their squared distances."""
    stack, room = np.empty(STACK_DEPTH, np.int64), 1 << 13
    while True:
        rows, distances = np.empty(room, np.int32), np.empty(room)
        count = _collect(tree, centre, float(radius) ** 2, stack, rows, distances)
        if count <= room:
            return rows[:count], distances[:count]
        room = count


@kernel
def _collect(
    tree: Tree, centre: Floats, reach: float, stack: Ints, rows: Ints, distances: Floats
) -> int:
    """Counts on when the arrays are full."""
    stack[0] = count = 0
    depth = 1
    while depth:
        depth -= 1
        node, nearest = stack[depth], 0.0
        for axis in range(len(centre)):
            low, high = tree.boxes[node, axis, 0], tree.boxes[node, axis, 1]
            gap = centre[axis] - min(max(centre[axis], low), high)
            nearest += gap * gap
        if nearest > reach:
            continue
        if tree.right[node]:
            stack[depth], stack[depth + 1] = tree.right[node], node + 1
            depth += 2
            continue
        leaf = int64(tree.spans[node, 0])
        for lane in range(min(LEAF, len(tree.source) - leaf * LEAF)):
            total = 0.0
            for axis in range(len(centre)):
                gap = centre[axis] - tree.leaves[leaf, axis, lane]
                total += gap * gap
            if total <= reach:
                if count < len(rows):
                    rows[count], distances[count] = tree.source[leaf * LEAF + lane], total
                count += 1
    return count
