"""Join outskirts to their clusters: a row joins if its path uphill leads into one.

A background has peaks of its own, where such paths end, so it is left alone.
"""

import numpy as np

from astrolink_cli.arrays import Flags, Ints
from astrolink_cli.clustering.aggregation import MergeTree
from astrolink_cli.clustering.structure import in_ordering
from astrolink_cli.kernels import kernel


def uphill_positions(tree: MergeTree, counts: Ints | None, uphill: Ints) -> Ints:
    """For each row in the ordering, the position of its next step uphill, or -1."""
    return in_ordering(
        tree, counts, np.where(uphill < 0, -1, tree.position[uphill]).astype(np.int32)
    )


def extend(labels: Ints, uphill: Ints, is_core: Flags) -> None:
    """The whole field slopes up to a core, so nothing joins one."""
    _follow(labels, uphill, is_core.view(np.uint8))


@kernel
def _follow(labels: Ints, uphill: Ints, closed: Ints) -> None:
    for position in range(len(labels)):  # a step uphill always goes back in the ordering
        if labels[position] == 0 and uphill[position] >= 0:
            label = labels[uphill[position]]
            labels[position] = 0 if closed[label] else label
