"""Join outskirts to their clusters: a row joins if its path uphill leads into one.

A background has peaks of its own, where such paths end, so it is left alone.
"""

import numpy as np

from astrolink_cli.arrays import Ints
from astrolink_cli.clustering.hierarchy.nesting import Cluster, smallest_clusters
from astrolink_cli.kernels import kernel


def ordered_labels(clusters: list[Cluster], uphill: Ints | None) -> Ints:
    """Each position's smallest cluster. Given `uphill`, rows of the root or a host may join one."""
    labels = smallest_clusters(clusters)
    if uphill is not None:
        kinds = np.array([(c.significance == np.inf, c.core) for c in clusters], np.uint8)
        _follow(labels, uphill, *kinds.T.copy())
    return labels


@kernel
def _follow(labels: Ints, uphill: Ints, is_field: Ints, is_core: Ints) -> None:
    for position in range(len(labels)):  # a step uphill always goes back in the ordering
        if is_field[labels[position]] and uphill[position] >= 0:
            label = labels[uphill[position]]
            # The whole field slopes up to a core, so nothing joins one.
            labels[position] = labels[position] if is_core[label] else label
