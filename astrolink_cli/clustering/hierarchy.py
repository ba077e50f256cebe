"""Choose the clusters among the groups (section 3.5.4), the hosts and the cores."""

from collections.abc import Iterator

import numpy as np

from astrolink_cli.arrays import Array, Floats
from astrolink_cli.clustering.cores import find_cores, without_fringes
from astrolink_cli.clustering.nesting import Cluster, nested
from astrolink_cli.clustering.structure import Structure
from astrolink_cli.clustering.verdict import Verdict
from astrolink_cli.settings import Settings


def choose_clusters(structure: Structure, verdict: Verdict, settings: Settings) -> list[Cluster]:
    """The root first, and every parent before its children."""
    groups, rows = structure.groups, len(structure.density)
    sizes, least = groups["end"] - groups["split"], settings.min_size or 0
    chosen = np.flatnonzero((verdict.smaller >= verdict.threshold) & (sizes >= least))
    clusters = [Cluster(0, rows, 1.0, np.inf, 0.0), *_hosts(structure, least)]
    clusters += _as_clusters(groups[chosen], "split", "end", "prominence", verdict.smaller[chosen])
    if settings.h_style == 1:
        siblings = chosen[verdict.larger[chosen] >= verdict.threshold]
        # Of those that share a start, the first to merge is the smallest.
        siblings = siblings[np.unique(groups["start"][siblings], return_index=True)[1]]
        clusters += _as_clusters(
            groups[siblings], "start", "split", "larger_prominence", verdict.larger[siblings]
        )
    cores = list(find_cores(structure, groups["split"][chosen], verdict.threshold, settings))
    if settings.finds_cores:
        clusters = without_fringes(nested(clusters), structure, verdict.threshold, least)
    taken = {cluster[:2] for cluster in clusters}
    cores = [core for core in cores if core.end - core.start >= least and core[:2] not in taken]
    return nested(clusters + cores)


def _as_clusters(
    groups: Array, start: str, end: str, prominence: str, sigma: Floats
) -> list[Cluster]:
    columns = (groups[start], groups[end], groups[prominence], sigma, groups["saddle"])
    return list(map(Cluster, *(column.tolist() for column in columns)))


def _hosts(structure: Structure, least: int) -> Iterator[Cluster]:
    """Hosts are given and not tested, so no threshold removes one."""
    for start, end, _ in [] if structure.hosts is None else structure.hosts.tolist():
        if end - start >= max(least, 1):
            yield Cluster(start, end, float(structure.density[start:end].max()), np.inf, 0.0)
