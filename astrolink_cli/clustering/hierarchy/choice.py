"""Choose the clusters among the groups (section 3.5.4), the hosts and the cores."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from astrolink_cli.arrays import Array, Floats, Ints
from astrolink_cli.clustering.hierarchy.cores import find_cores, without_fringes
from astrolink_cli.clustering.hierarchy.nesting import Cluster, nested
from astrolink_cli.clustering.significance.noise_models import Significance
from astrolink_cli.clustering.structure import Structure

_BODY = 4  # times the rows, and the sigma, of its peak


class Shape(NamedTuple):
    """The settings that say which significant groups are kept."""

    h_style: int
    min_size: int | None
    finds_cores: bool
    is_adaptive: bool


def choose_clusters(structure: Structure, judged: Significance, shape: Shape) -> list[Cluster]:
    """The root first, and every parent before its children."""
    groups, rows = structure.groups, len(structure.density)
    sizes, least = groups["end"] - groups["split"], shape.min_size or 0
    chosen = np.flatnonzero((judged.smaller >= judged.threshold) & (sizes >= least))
    clusters = [Cluster(0, rows, 1.0, np.inf, 0.0, ""), *_hosts(structure, least)]
    clusters += _as_clusters(groups[chosen], "split", "end", "prominence", judged.smaller[chosen])
    if shape.h_style == 1:
        siblings = chosen[judged.larger[chosen] >= judged.threshold]
        # Of those that share a start, the first to merge is the smallest.
        smallest = siblings[np.unique(groups["start"][siblings], return_index=True)[1]]
        bodies = (
            _bodies(groups, judged.larger, siblings, smallest)
            if shape.is_adaptive
            else smallest[:0]
        )
        siblings = np.concatenate([smallest, bodies])
        clusters += _as_clusters(
            groups[siblings], "start", "split", "larger_prominence", judged.larger[siblings]
        )
    if not shape.finds_cores:
        return nested(clusters)
    cores = list(find_cores(structure, groups["split"][chosen], judged.threshold))
    clusters = without_fringes(nested(clusters), structure, judged.threshold, least)
    taken = {cluster[:2] for cluster in clusters}
    cores = [core for core in cores if core.end - core.start >= least and core[:2] not in taken]
    return nested(clusters + cores)


def _bodies(groups: Array, sigma: Floats, siblings: Ints, smallest: Ints) -> Ints:
    """An adaptive metric splits a peak readily. That must not hide the far surer body under it."""
    starts, sizes = groups["start"], groups["split"] - groups["start"]
    peak = smallest[np.searchsorted(starts[smallest], starts[siblings])]
    bodies = siblings[
        (sizes[siblings] > _BODY * sizes[peak]) & (sigma[siblings] > _BODY * sigma[peak])
    ]
    return bodies[np.unique(starts[bodies], return_index=True)[1]]


def _as_clusters(
    groups: Array, start: str, end: str, prominence: str, sigma: Floats
) -> list[Cluster]:
    columns = (groups[start], groups[end], groups[prominence], sigma, groups["saddle"])
    return list(map(Cluster, *(column.tolist() for column in columns)))


def _hosts(structure: Structure, least: int) -> Iterator[Cluster]:
    """Hosts are given and not tested, so no threshold removes one."""
    for start, end, _ in [] if structure.hosts is None else structure.hosts.tolist():
        if end - start >= max(least, 1):
            yield Cluster(
                start, end, float(structure.density[start:end].max()), np.inf, 0.0, "host"
            )
