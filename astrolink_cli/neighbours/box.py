"""Every point within a box."""

from astrolink_cli.arrays import Floats, Ints, int64
from astrolink_cli.kernels import helper
from astrolink_cli.kernels.lanes import at_most, load_wide, lowest_bit, wide
from astrolink_cli.neighbours.tree import LEAF, Tree


@helper
def collect_box(tree: Tree, box: Floats, stack: Ints, rows: Ints) -> int:
    """Their indices in the input, for `box[feature, (low, high)]`. It stops if `rows` overflows."""
    stack[0] = count = 0
    depth = 1
    while depth:
        depth -= 1
        node, meets = stack[depth], True
        for axis in range(len(box)):
            meets &= tree.boxes[node, axis, 0] <= box[axis, 1]
            meets &= tree.boxes[node, axis, 1] >= box[axis, 0]
        if not meets:
            continue
        if tree.right[node]:
            stack[depth], stack[depth + 1] = tree.right[node], node + 1
            depth += 2
            continue
        leaf = int64(tree.spans[node, 0])
        lanes = (1 << min(LEAF, len(tree.source) - leaf * LEAF)) - 1
        for axis in range(len(box)):
            values = load_wide(tree.leaves, (leaf * len(box) + axis) * LEAF)
            lanes &= at_most(values, wide(box[axis, 1])) & at_most(wide(box[axis, 0]), values)
        while lanes:
            if count == len(rows):
                return count + 1
            rows[count] = tree.source[leaf * LEAF + lowest_bit(lanes)]
            lanes &= lanes - 1
            count += 1
    return count
