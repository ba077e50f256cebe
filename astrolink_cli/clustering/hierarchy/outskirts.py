"""Join outskirts to their clusters: a row joins if its path uphill leads into one.

A background has peaks of its own, where such paths end, so it is left alone.
"""

import numpy as np

from astrolink_cli.arrays import Floats, Ints
from astrolink_cli.clustering.hierarchy.nesting import Cluster, smallest_clusters
from astrolink_cli.clustering.structure import Structure
from astrolink_cli.kernels import kernel

_EDGE_DEPTH = 0.15  # in log-density: within the noise of the estimate
_RICH = 8  # clusters, from which the rows between them are taken to be their debris


def ordered_labels(clusters: list[Cluster], structure: Structure) -> Ints:
    """Each position's smallest cluster. With `extend`, rows of the root or a host may join one."""
    labels = smallest_clusters(clusters)
    if (uphill := structure.uphill) is not None:
        is_field = np.array([cluster.significance == np.inf for cluster in clusters], np.uint8)
        in_a_field = len(clusters) - is_field.sum() < _RICH * max(len(structure.fields), 1)
        floors = [_floor(cluster, structure, in_a_field) for cluster in clusters]
        _follow(labels, uphill, structure.density, is_field, np.array(floors))
    return labels


def _floor(cluster: Cluster, structure: Structure, in_a_field: bool) -> float:
    """The least density of a row that may join."""
    if cluster.core:  # the whole field slopes up to it
        return np.inf
    if in_a_field and _is_complete(cluster, structure.density):
        return cluster.boundary - _EDGE_DEPTH / structure.method.span
    return -np.inf


def _is_complete(cluster: Cluster, density: Floats) -> bool:
    """Most of its rows lie nearer its peak than its edge: it fades before it meets the field.

    What still slopes up to it is the field in its shadow.
    """
    own = density[cluster.start : cluster.end]
    return cluster.significance < np.inf and bool(np.mean(own > (own.max() + own.min()) / 2) > 0.5)


@kernel
def _follow(labels: Ints, uphill: Ints, density: Floats, is_field: Ints, floors: Floats) -> None:
    for position in range(len(labels)):  # a step uphill always goes back in the ordering
        if is_field[labels[position]] and uphill[position] >= 0:
            label = labels[uphill[position]]
            labels[position] = label if density[position] >= floors[label] else labels[position]
