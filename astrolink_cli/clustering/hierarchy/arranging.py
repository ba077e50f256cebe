"""The ordering in which every cluster is a stretch. It is the last step of a hierarchy."""

from typing import Literal, NamedTuple

import numpy as np

from astrolink_cli.arrays import Array, Floats, Ints
from astrolink_cli.clustering.hierarchy.nesting import Cluster, nest
from astrolink_cli.clustering.structure import Moves
from astrolink_cli.runtime.threads import take


class Arrangement(NamedTuple):
    clusters: list[Cluster]  # in nested order
    labels: Ints  # for each cluster that was given, its row in `clusters`
    moves: Moves


def arrange(
    clusters: list[Cluster], parents: list[int], labels: Ints, density: Floats, groups: Array
) -> Arrangement:
    """Stretches stay where they are. Any other family moves to the end of the one that holds it.

    Each of `clusters` is followed by its descendants. `labels` has each position's smallest.
    """
    anchor = _anchors(clusters, parents)
    ends = np.array([cluster.end for cluster in clusters])
    is_listed = ends == 0
    positions = np.flatnonzero(take(anchor != np.arange(len(anchor)), labels))
    label = labels[positions]
    # Where stretches end together, the inner one's families come first. A list begins at its peak.
    keys = (-density[positions] * is_listed[label], label, -anchor[label], ends[anchor[label]])
    order = np.lexsort(keys)
    destinations = ends[anchor[label[order]]]

    def staying(bounds: Ints) -> Ints:
        return bounds - np.searchsorted(positions, bounds)

    def moved(bounds: Ints, side: Literal["left", "right"]) -> Ints:
        return staying(bounds) + destinations.searchsorted(bounds, side)

    stayers = np.delete(np.arange(len(density), dtype=np.int32), positions)
    source = np.insert(stayers, staying(destinations), positions[order])
    groups = groups.copy()
    groups["start"] = moved(groups["start"], "right")
    groups["split"] = moved(groups["split"], "right")
    groups["end"] = moved(groups["end"], "left")
    groups = groups[(groups["start"] < groups["split"]) & (groups["split"] < groups["end"])]
    placed = [
        _placed(cluster, start, end, density, source)
        for cluster, start, end in zip(
            clusters, *_bounds(take(labels, source), parents), strict=True
        )
    ]
    nested = sorted(range(len(placed)), key=lambda row: (placed[row].start, -placed[row].end))
    new_labels = np.argsort(nested).astype(np.int32)
    return Arrangement([placed[row] for row in nested], new_labels, Moves(source, groups))


def _anchors(clusters: list[Cluster], parents: list[int]) -> Ints:
    """For each cluster, the nearest of itself and its ancestors that stays where it is."""
    stretches = [row for row, cluster in enumerate(clusters) if cluster.end]
    stretches.sort(key=lambda row: (clusters[row].start, -clusters[row].end))
    enclosing = nest([clusters[row] for row in stretches])[1]
    around = {row: stretches[outer] for row, outer in zip(stretches, enclosing, strict=True)}
    anchors = [0]
    for row, parent in enumerate(parents[1:], 1):
        stays = anchors[parent] == parent == around.get(row)
        anchors.append(row if stays else anchors[parent])
    return np.array(anchors)


def _bounds(ordered_labels: Ints, parents: list[int]) -> tuple[list[int], list[int]]:
    """The first position of each cluster's family, and that after its last."""
    breaks = np.flatnonzero(ordered_labels[1:] != ordered_labels[:-1]) + 1
    firsts, lasts = np.append(0, breaks), np.append(breaks, len(ordered_labels))
    starts, ends = np.full(len(parents), len(ordered_labels)), np.zeros(len(parents), int)
    np.minimum.at(starts, ordered_labels[firsts], firsts)
    np.maximum.at(ends, ordered_labels[firsts], lasts)
    first, last = starts.tolist(), ends.tolist()
    for row in range(len(parents) - 1, 0, -1):
        first[parents[row]] = min(first[parents[row]], first[row])
        last[parents[row]] = max(last[parents[row]], last[row])
    return first, last


def _placed(cluster: Cluster, start: int, end: int, density: Floats, source: Ints) -> Cluster:
    """A listed cluster's boundary is its least density."""
    if not cluster.end:
        levels = density[source[start:end]]
        cluster = cluster._replace(prominence=float(np.ptp(levels)), boundary=float(levels.min()))
    return cluster._replace(start=start, end=end)
