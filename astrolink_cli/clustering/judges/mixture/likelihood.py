"""The one likelihood, as in `docs/sky.md`:

    ln L = sum_i w_i [ln(1 + sum_c o_c r_c) - ln(1 + O)] + k sum_i w_i ln[(1 + O) / <1 + O>]

At each star, o_c is a cluster's shape, O their sum, and r_c = g_c / f the ratio of its motions to
the field's. <> is the mean over the window's area. The first sum is that of the motions *given* the
places, which no footprint or dark lane can change. The second is that of the star counts.
"""

import math
from typing import NamedTuple

import numpy as np

from astrolink_cli.arrays import Floats, Ints
from astrolink_cli.clustering.judges.mixture.motions import Motions
from astrolink_cli.clustering.judges.mixture.packing import ELIGIBLE, FIELD_DENSITY, WEIGHT
from astrolink_cli.clustering.judges.mixture.profiles import ODDS
from astrolink_cli.clustering.judges.mixture.shapes import Shape
from astrolink_cli.clustering.judges.mixture.stars import Window
from astrolink_cli.clustering.judges.mixture.student import DENSITY
from astrolink_cli.kernels import helper
from astrolink_cli.kernels.elementary import log
from astrolink_cli.kernels.lanes import Vector, narrow
from astrolink_cli.kernels.vectors import Vectors, total

# Dust changes star counts by tens of per cent, as Poisson noise does those of about this many.
_COUNTED_STARS = 60
_ANGLES = np.linspace(0, 2 * np.pi, 24, endpoint=False)
_DIRECTIONS = np.array([np.cos(_ANGLES), np.sin(_ANGLES)])
_COSINES = np.maximum(_DIRECTIONS.T @ _DIRECTIONS, 1e-9)
_RING_EDGES = np.append(0, np.geomspace(2e-3, 1, 14))  # in the window's radius
_RADII = np.sqrt((_RING_EDGES[1:] ** 2 + _RING_EDGES[:-1] ** 2) / 2)
_RING_AREAS = np.diff(_RING_EDGES**2)


class Component(NamedTuple):
    shape: Shape
    motions: Motions


class Footprint(NamedTuple):
    """Places that stand for a window's area, closest together about its centre."""

    offsets: Floats
    areas: Floats  # they add up to 1
    trust: float  # k


class Clusters(NamedTuple):
    """Components while they are being fitted. The first axis runs over them."""

    kind: Ints
    value_count: Ints
    values: Floats
    value_bounds: Floats  # [component, value, (low, high)]
    unit: Floats
    term_count: Ints
    mean: Floats
    scatter: Floats
    freedom: Ints
    terms: Vectors  # [component, block, term]
    students: Vectors  # [component, block, entry]
    shapes: Vectors  # [component, block, entry]
    footprint_shapes: Vectors


class Observed(NamedTuple):
    stars: Vectors
    footprint: Vectors  # whose weights are areas
    counts_weight: float  # k


def footprint_of(window: Window, stretch: Floats) -> Footprint:
    """The convex hull of its stars, in rings that are stretched as the cluster is."""
    support = np.maximum((_DIRECTIONS.T @ (window.offsets / stretch[:, None])).max(axis=1), 1e-6)
    reach = (support / _COSINES).min(axis=1)
    offsets = (stretch[:, None] * _DIRECTIONS * reach)[..., None] * _RADII
    areas = np.outer(reach**2, _RING_AREAS).ravel()
    trust = _COUNTED_STARS / (_COUNTED_STARS + window.weights.sum())
    return Footprint(offsets.reshape(2, -1), areas / areas.sum(), trust)


@helper
def log_likelihood(clusters: Clusters, observed: Observed) -> float:
    """Against the field alone."""
    stars, k = observed.stars, observed.counts_weight
    at_stars = weights = narrow(0.0)
    for block in range(len(stars)):
        odds, posterior = total_odds(clusters, stars, block)
        weight = stars[block, WEIGHT]
        at_stars = at_stars + weight * (log(1 + posterior) - (1 - k) * log(1 + odds))
        weights = weights + weight
    return total(at_stars) - k * total(weights) * math.log(1 + mean_odds(clusters, observed))


@helper
def total_odds(clusters: Clusters, stars: Vectors, block: int) -> tuple[Vector, Vector]:
    """O, and sum_c o_c r_c."""
    odds = members = narrow(0.0)
    for c in range(len(clusters.kind)):
        odds = odds + clusters.shapes[c, block, ODDS]
        members = members + clusters.shapes[c, block, ODDS] * clusters.students[c, block, DENSITY]
    return odds, members * stars[block, ELIGIBLE] / stars[block, FIELD_DENSITY]


@helper
def motion_ratio(clusters: Clusters, c: int, stars: Vectors, block: int) -> Vector:
    """r_c, which is 0 for a star that may not be a member."""
    star = stars[block]
    return clusters.students[c, block, DENSITY] * star[ELIGIBLE] / star[FIELD_DENSITY]


@helper
def membership(clusters: Clusters, c: int, stars: Vectors, block: int) -> Vector:
    """o_c r_c / (1 + sum_c o_c r_c)"""
    posterior = clusters.shapes[c, block, ODDS] * motion_ratio(clusters, c, stars, block)
    return posterior / (1 + total_odds(clusters, stars, block)[1])


@helper
def mean_odds(clusters: Clusters, observed: Observed) -> float:
    mean = 0.0
    for c in range(len(clusters.kind)):
        mean += mean_over_area(clusters.footprint_shapes[c], observed.footprint, ODDS)
    return mean


@helper
def mean_over_area(shape: Vectors, footprint: Vectors, entry: int) -> float:
    sums = narrow(0.0)
    for block in range(len(footprint)):
        sums = sums + footprint[block, WEIGHT] * shape[block, entry]
    return total(sums)
