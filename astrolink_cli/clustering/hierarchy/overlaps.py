"""Settle where a stretch and a listed finding hold the same rows."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from astrolink_cli.arrays import Flags, Floats, Ints
from astrolink_cli.clustering.hierarchy.claims import Claims
from astrolink_cli.clustering.hierarchy.nesting import Cluster, nest, smallest_clusters
from astrolink_cli.clustering.judge import Objection
from astrolink_cli.clustering.structure import Structure

_SAME = 0.8  # of a stretch
_PEAK_ROWS = 5  # the densest of a stretch: a listed finding that holds one of them holds its peak
_LARGE = 100  # rows: from about here a saddle outlines a group better than a ball does
_BETWEEN = 0.5  # of a parent's rows, at most, lie in none of the findings that it holds
_NO_FIELD = 2 / 3  # of all rows: the leaves of surveys and simulations hold about 0.4
_LEAST_UPPER = 10  # rows of a stretch that count as its upper half


def repeats_of_stretches(stretches: list[Cluster], claims: Claims) -> Ints:
    """The listed findings that add nothing to a stretch of an earlier judge.

    Such a one is most of that stretch. And where the leaves hold most of all the rows, there is no
    field that could give the small ones a fringe, so they stand as they are.
    """
    findings, sizes = np.unique(claims.finding[claims.finding >= 0], return_counts=True)
    holder = holders(stretches, claims, findings)
    starts, ends, lines = np.array([(*own[:2], own.finding) for own in stretches]).T
    rows = ends - starts
    is_leaf = (lines >= 0) & (np.append(starts[1:], ends[0]) >= ends)
    has_no_fringe = is_leaf & (rows < _LARGE) & (rows[is_leaf].sum() > _NO_FIELD * rows[0])
    is_same = (sizes >= _SAME * rows[holder]) | has_no_fringe[holder]
    return findings[is_same & (lines[holder] >= 0) & (lines[holder] < findings)]


def without_covered(
    stretches: list[Cluster], density: Floats, claims: Claims, objections: Sequence[Objection]
) -> tuple[list[Cluster], list[Cluster]]:
    """The stretches that stay, and those that a judge of the field refuses.

    A stretch gives way to the listed finding that holds its peak. It stays if it is large and
    that finding is not, or if it is little but the parent of several. Either way, the rows that are
    left to it must differ from the field: a bridge of field stars joins no two clusters.
    """
    sizes = np.bincount(claims.finding + 1)[1:]
    chance = cache(lambda: claims.chance_by_position(len(density)))
    kept, refused = list[Cluster](), list[Cluster]()
    for cluster in stretches:
        inside = claims.between(cluster.start, cluster.end)
        is_won = claims.finding[inside] >= 0
        if cluster.significance == np.inf or not (objections or is_won.any()):
            kept.append(cluster)
            continue
        own = density[cluster.start : cluster.end]
        is_free = np.ones(len(own), bool)
        is_free[claims.position[inside][is_won] - cluster.start] = False
        free = np.flatnonzero(is_free)
        is_covered = not is_free[own >= _nth_highest(own, _PEAK_ROWS)].all()
        findings, held = np.unique(claims.finding[inside][is_won], return_counts=True)
        gives_way = is_covered and (
            len(own) < _LARGE or sizes[findings].max() >= _LARGE or not len(free)
        )
        is_parent = (held > sizes[findings] / 2).sum() > 1 and len(free) <= _BETWEEN * len(own)
        if gives_way and not is_parent:
            continue
        is_judged = not gives_way or len(free) >= _LEAST_UPPER
        if is_judged and any(
            objects(cluster.start + free[_upper_half(own[free], cluster.boundary)], chance())
            for objects in objections
        ):
            refused += [] if is_covered else [cluster]
        else:
            kept.append(cluster)
    return kept, refused


def _nth_highest(values: Floats, rank: int) -> float:
    index = max(len(values) - rank, 0)
    return float(np.partition(values, index)[index])


def _upper_half(density: Floats, boundary: float) -> Flags:
    middle = (density.max() + max(density.min(), boundary)) / 2
    return density >= min(middle, _nth_highest(density, _LEAST_UPPER))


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
