"""Make one hierarchy of the clusters of both judges."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from astrolink_cli.arrays import Array, Flags, Floats, Ints
from astrolink_cli.clustering.hierarchy.nesting import Cluster
from astrolink_cli.clustering.mixture.standing import stands_out
from astrolink_cli.clustering.mixture.stars import Stars

_COVERED = 0.7  # of a cluster's upper half in density, by components that then stand for it


class Chances(NamedTuple):
    """For each position, under the components that are significant."""

    component: Ints  # the one that it belongs to, or -1
    own: Floats  # the chance of that one
    any: Floats


class Reconciled(NamedTuple):
    kept: list[Cluster]  # of the saddle test
    refused: list[Cluster]  # those that are only a part of the field


def member_chances(odds: Array, accepted: Flags, rows: int, least: int = 0) -> Chances:
    odds = odds[accepted[odds["component"]]]
    odds = odds[np.argsort(odds["odds"], kind="stable")]
    total = np.bincount(odds["position"], odds["odds"], rows).astype(np.float32)
    component, own = np.full(rows, -1, np.int32), np.zeros(rows, np.float32)
    likely = odds[odds["odds"] > 1]
    component[likely["position"]], own[likely["position"]] = likely["component"], likely["odds"]
    sizes = np.bincount(component[component >= 0], minlength=len(accepted))
    if (small := accepted & (sizes < max(least, 3))).any():
        return member_chances(odds, accepted & ~small, rows, least)
    return Chances(component, own / (1 + total), total / (1 + total))


def reconcile(
    clusters: list[Cluster], density: Floats, chances: Chances, stars: Callable[[], Stars]
) -> Reconciled:
    """A cluster gives way to the component that covers it.

    It stays as the parent of several, unless the rows between them are only the field.
    """
    sizes, kept, refused = np.bincount(chances.component + 1)[1:], clusters[:1], list[Cluster]()
    for cluster in clusters[1:]:
        own, stretch = density[cluster.start : cluster.end], slice(cluster.start, cluster.end)
        middle = min(
            (own.max() + max(own.min(), cluster.boundary)) / 2, np.sort(own)[-min(len(own), 10)]
        )
        upper = cluster.start + np.flatnonzero(own >= middle)
        rest = upper[chances.component[upper] < 0]
        if len(rest) <= (1 - _COVERED) * len(upper) or len(rest) < 5:
            held = np.bincount(chances.component[stretch] + 1, minlength=len(sizes) + 1)[1:]
            between = cluster.start + np.flatnonzero(chances.component[stretch] < 0)
            if (held > sizes / 2).sum() > 1 and (
                len(between) < 5 or stands_out(stars(), between, chances.any)
            ):
                kept.append(cluster)
        else:
            (kept if stands_out(stars(), rest, chances.any) else refused).append(cluster)
    return Reconciled(kept, refused)
