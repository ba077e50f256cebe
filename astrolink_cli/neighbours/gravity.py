"""The gravitational potential of many points, by the tree method of Barnes & Hut 1986.

The library pytreegrav does this too, but compiles for half a minute in every process.
"""

import numpy as np

from astrolink_cli.arrays import Floats, Ints, int64
from astrolink_cli.kernels import helper, kernel
from astrolink_cli.kernels.lanes import Vector, load_wide, store, wide
from astrolink_cli.kernels.vectors import root
from astrolink_cli.neighbours.tree import LEAF, STACK_DEPTH, Tree
from astrolink_cli.runtime.threads import each_chunk

# A node counts as one point if its diagonal is less than this times its distance. The potential is
# then right to about 0.1%, which tests/measurement/test_particles.py checks.
_OPENING = 0.8
_CHUNK_LEAVES = 256


def potential(tree: Tree, masses: Floats, softening: float) -> Floats:
    """-sum over the other points of m / sqrt(r^2 + softening^2), in the order of the input."""
    count, leaves = len(masses), len(tree.leaves)
    ordered = np.zeros((leaves, LEAF))
    ordered.ravel()[:count] = masses[tree.source]
    moments = np.column_stack([np.einsum("lan,ln->la", tree.leaves, ordered), ordered.sum(axis=1)])
    running = np.vstack([np.zeros(4), np.cumsum(moments, axis=0)])
    nodes = running[tree.spans[:, 1]] - running[tree.spans[:, 0]]  # [node, (x, y, z, mass)]
    nodes[:, :3] /= np.where(nodes[:, 3:] > 0, nodes[:, 3:], 1)
    # Rounding in the running sums must not put the centre of a light node outside it.
    nodes[:, :3] = nodes[:, :3].clip(tree.boxes[:, :, 0], tree.boxes[:, :, 1])
    reach = (np.ptp(tree.boxes, axis=2) ** 2).sum(axis=1) / _OPENING**2
    sums, others = np.empty((leaves, LEAF)), 1 - np.eye(LEAF)

    def walk(start: int, stop: int) -> None:
        stack = np.empty(STACK_DEPTH, np.int64)
        _walk(tree, ordered, others, nodes, reach, float(softening) ** 2, start, stop, stack, sums)

    each_chunk(walk, leaves, _CHUNK_LEAVES)
    found = np.empty(count)
    found[tree.source] = -sums.ravel()[:count]
    return found


@kernel
def _walk(
    tree: Tree,
    masses: Floats,
    others: Floats,  # [lane, lane]: 0 for a point and itself
    nodes: Floats,
    reach: Floats,
    softening: float,
    start: int,
    stop: int,
    stack: Ints,
    sums: Floats,
) -> None:
    """The points of a leaf walk the tree together. `reach` and `softening` are squared."""
    for leaf in range(start, stop):
        own = 0
        while tree.right[own]:
            right = int64(tree.right[own])
            own = right if leaf >= tree.spans[right, 0] else own + 1
        stack[0] = 0
        depth, total = 1, wide(0.0)
        while depth:
            depth -= 1
            node = stack[depth]
            if nodes[node, 3] <= 0:
                continue
            nearest = 0.0
            for axis in range(3):
                low, high = tree.boxes[own, axis, 0], tree.boxes[own, axis, 1]
                gap = nodes[node, axis] - min(max(nodes[node, axis], low), high)
                nearest += gap * gap
            if nearest > reach[node]:
                x, y, z = nodes[node, 0], nodes[node, 1], nodes[node, 2]
                total = total + nodes[node, 3] / _distances(tree.leaves, leaf, x, y, z, softening)
            elif tree.right[node]:
                stack[depth], stack[depth + 1] = tree.right[node], node + 1
                depth += 2
            else:
                other = int64(tree.spans[node, 0])
                for lane in range(LEAF):
                    x = tree.leaves[other, 0, lane]
                    y = tree.leaves[other, 1, lane]
                    z = tree.leaves[other, 2, lane]
                    mass = wide(masses[other, lane])
                    if other == leaf:
                        mass = mass * load_wide(others, lane * LEAF)
                    total = total + mass / _distances(tree.leaves, leaf, x, y, z, softening)
        store(sums, leaf * LEAF, total)


@helper
def _distances(leaves: Floats, leaf: int, x: float, y: float, z: float, softening: float) -> Vector:
    """Softened, from a place to each point of a leaf."""
    in_x = load_wide(leaves, 3 * leaf * LEAF) - x
    in_y = load_wide(leaves, (3 * leaf + 1) * LEAF) - y
    in_z = load_wide(leaves, (3 * leaf + 2) * LEAF) - z
    return root((softening + in_x * in_x) + (in_y * in_y + in_z * in_z))
