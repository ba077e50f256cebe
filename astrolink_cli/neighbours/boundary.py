"""Neighbours across the boundary of a tree: who must ask, and what becomes of the answers."""

import numpy as np

from astrolink_cli.arrays import Array, Floats, Ints
from astrolink_cli.kernels import kernel
from astrolink_cli.kernels.lanes import at_most, load_wide
from astrolink_cli.neighbours.distances import leaf_to_box
from astrolink_cli.neighbours.lists import Neighbours, offer
from astrolink_cli.neighbours.tree import LEAF, Tree


def balls_touching(
    tree: Tree, start: int, squared_radii: Floats, boxes: Floats, periods: Floats | None
) -> tuple[Ints, Ints]:
    """Each box and ball that touch. The balls' centres begin with the leaf at `start`."""
    radii = np.pad(squared_radii, (0, -len(squared_radii) % LEAF), constant_values=-1)
    bits = np.empty((len(boxes), len(radii) // LEAF), "<u4")
    _touch(tree._replace(boxes=boxes), start // LEAF, radii, periods, bits)
    box, leaf = np.nonzero(bits)
    hit, lane = np.divmod(
        np.flatnonzero(np.unpackbits(bits[box, leaf].view(np.uint8), bitorder="little")), LEAF
    )
    return box[hit], leaf[hit] * LEAF + lane


@kernel
def _touch(tree: Tree, first: int, radii: Floats, periods: Floats | None, bits: Ints) -> None:
    for box in range(bits.shape[0]):
        for leaf in range(bits.shape[1]):
            distances = leaf_to_box(tree.leaves, first + leaf, tree, box, periods)
            bits[box, leaf] = at_most(distances, load_wide(radii, leaf * LEAF))


@kernel
def add_neighbours(lists: Neighbours, more: Neighbours, ties: Array) -> None:
    """Keep the nearest of both, behind the query itself."""
    k = lists.positions.shape[1]
    for row in range(len(lists.positions)):
        lists.squared_distances[row, 0] = -1.0
        for slot in range(more.positions.shape[1]):
            distance = more.squared_distances[row, slot]
            if distance < np.inf:
                offer(lists, row, k, more.positions[row, slot], distance, ties)
        lists.squared_distances[row, 0] = 0.0
