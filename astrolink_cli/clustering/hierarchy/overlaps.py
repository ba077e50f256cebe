"""Settle where a stretch and a listed finding hold the same rows."""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from astrolink_cli.arrays import Floats, Ints
from astrolink_cli.clustering.hierarchy.claims import Claims
from astrolink_cli.clustering.hierarchy.nesting import Cluster, nest, smallest_clusters
from astrolink_cli.clustering.judge import Objection
from astrolink_cli.clustering.structure import Structure

_COVERED = 0.7  # of a stretch's upper half in density, by listed findings that then stand for it
_FEWEST_OWN = 5  # rows, without which a stretch is nothing but the findings in it
_LEAST_UPPER = 10  # rows of a stretch that count as its upper half


def without_covered(
    stretches: list[Cluster], density: Floats, claims: Claims, objections: Sequence[Objection]
) -> tuple[list[Cluster], list[Cluster]]:
    """The stretches that stay, and those that a judge of the field refuses.

    A stretch gives way to the listed finding that covers its peak, but stays as the parent of
    several.
    """
    sizes = np.bincount(claims.finding + 1)[1:]
    chance = cache(lambda: claims.chance_by_position(len(density)))

    def is_field(rows: Ints) -> bool:
        return any(objects(rows, chance()) for objects in objections)

    kept, refused = list[Cluster](), list[Cluster]()
    for cluster in stretches:
        inside = claims.between(cluster.start, cluster.end)
        owners = claims.finding[inside]
        if cluster.significance == np.inf or not (objections or (owners >= 0).any()):
            kept.append(cluster)
            continue
        is_free = np.ones(cluster.end - cluster.start, bool)
        is_free[claims.position[inside][owners >= 0] - cluster.start] = False
        is_upper = _upper_half(density[cluster.start : cluster.end], cluster.boundary)
        own = cluster.start + np.flatnonzero(is_upper & is_free)
        if len(own) > (1 - _COVERED) * is_upper.sum() and len(own) >= _FEWEST_OWN:
            (refused if is_field(own) else kept).append(cluster)
        elif _is_a_parent(owners, sizes, cluster.start + np.flatnonzero(is_free), is_field):
            kept.append(cluster)
    return kept, refused


def _upper_half(density: Floats, boundary: float) -> Floats:
    middle = (density.max() + max(density.min(), boundary)) / 2
    rank = min(len(density), _LEAST_UPPER)
    return density >= min(middle, np.partition(density, -rank)[-rank])


def _is_a_parent(
    owners: Ints, sizes: Ints, between: Ints, is_field: Callable[[Ints], bool]
) -> bool:
    """Whether it holds most of several findings, and more than the field between them."""
    findings, held = np.unique(owners[owners >= 0], return_counts=True)
    if (held > sizes[findings] / 2).sum() < 2:
        return False
    return len(between) < _FEWEST_OWN or not is_field(between)


def holders(stretches: list[Cluster], claims: Claims, findings: Ints) -> Ints:
    """For each of these findings, the smallest stretch that holds most of its rows."""
    won = claims.finding >= 0
    keys = np.sort(claims.finding[won].astype(np.int64) << 32 | claims.position[won])
    base = findings.astype(np.int64) << 32
    first, last = np.searchsorted(keys, [base, base + (1 << 32)])
    starts, ends = np.array([cluster[:2] for cluster in stretches]).T
    parents = np.array(nest(stretches)[1])
    # Any stretch that holds most of them holds the middle one.
    holder = smallest_clusters(stretches)[keys[(first + last) // 2] - base]
    while True:
        low, high = np.searchsorted(keys, [base + starts[holder], base + ends[holder]])
        is_short = 2 * (high - low) <= last - first
        if not is_short.any():
            return holder
        holder[is_short] = parents[holder[is_short]]


def rival_odds(stretches: list[Cluster], structure: Structure, claims: Claims) -> Floats:
    """A claimed row's odds in a stretch that is no ancestor of its finding; else 0.

    A stretch gives a row the odds rho / rho(boundary).
    """
    won = np.flatnonzero(claims.finding >= 0)
    findings, index = np.unique(claims.finding[won], return_inverse=True)
    holder = holders(stretches, claims, findings)[index]
    rival = smallest_clusters(stretches)[claims.position[won]]
    starts, ends = np.array([cluster[:2] for cluster in stretches]).T
    is_ancestor = (starts[rival] <= starts[holder]) & (ends[rival] >= ends[holder])
    boundaries = np.array([cluster.boundary for cluster in stretches])
    height = structure.density[claims.position[won]] - boundaries[rival]
    odds = np.zeros(len(claims.position), np.float32)
    odds[won] = np.exp(np.minimum(height * structure.method.span, 30)) * ~is_ancestor
    return odds
