"""The one likelihood, as in `docs/sky.md`:

    ln L = sum_i w_i [ln(1 + sum_c o_c r_c) - ln(1 + O)] + k sum_i w_i ln[(1 + O) / <1 + O>]

At each star, o_c is a cluster's shape, O their sum, and r_c = g_c / f the ratio of its motions to
the field's. <> is the mean over the window's area. The first sum is that of the motions *given* the
places, which no footprint or dark lane can change. The second is that of the star counts.
"""

import math
from typing import NamedTuple

import numpy as np

from astrolink_cli.arrays import Floats
from astrolink_cli.clustering.judges.mixture.motions import Motions
from astrolink_cli.clustering.judges.mixture.shapes import Shape
from astrolink_cli.clustering.judges.mixture.stars import Window

# Dust changes star counts by tens of per cent, as Poisson noise does those of about this many.
_COUNTED_STARS = 60
_ANGLES, _RINGS = 24, 14
_INNERMOST = 2e-3  # of the window's radius


class Component(NamedTuple):
    shape: Shape
    motions: Motions


class Footprint(NamedTuple):
    """Places that stand for a window's area, closest together about its centre."""

    offsets: Floats
    areas: Floats  # they add up to 1
    trust: float  # k


class Terms(NamedTuple):
    """One component at a window's stars, or the sum of several."""

    odds: Floats  # o
    posterior: Floats  # o r
    mean_odds: float  # <o>

    def plus(self, other: "Terms") -> "Terms":
        return Terms(*(own + more for own, more in zip(self, other, strict=True)))  # type: ignore[operator]


NO_TERMS = Terms(np.zeros(1), np.zeros(1), 0.0)


def footprint_of(window: Window, stretch: Floats) -> Footprint:
    """The convex hull of its stars, in rings that are stretched as the cluster is."""
    angles = np.linspace(0, 2 * np.pi, _ANGLES, endpoint=False)
    directions = np.array([np.cos(angles), np.sin(angles)])
    support = np.maximum((directions.T @ (window.offsets / stretch[:, None])).max(axis=1), 1e-6)
    reach = (support / np.maximum(directions.T @ directions, 1e-9)).min(axis=1)
    edges = np.append(0, np.geomspace(_INNERMOST, 1, _RINGS))
    radii = np.sqrt((edges[1:] ** 2 + edges[:-1] ** 2) / 2)
    offsets = (stretch[:, None] * directions * reach)[..., None] * radii
    areas = np.outer(reach**2, np.diff(edges**2)).ravel()
    trust = _COUNTED_STARS / (_COUNTED_STARS + window.weights.sum())
    return Footprint(offsets.reshape(2, -1), areas / areas.sum(), trust)


def log_likelihood(terms: Terms, weights: Floats, trust: float) -> float:
    """Against the field alone."""
    at_stars = np.log1p(terms.posterior) - (1 - trust) * np.log1p(terms.odds)
    return float(weights @ at_stars) - trust * weights.sum() * math.log1p(terms.mean_odds)


def shape_step(
    slopes: Floats, area_slopes: Floats, own: Terms, whole: Terms, weights: Floats, trust: float
) -> Floats:
    """Fisher scoring for one component's shape. No entry of the step exceeds 1.

    `slopes` are the derivatives of ln o at the stars, and `area_slopes` those of <o>.
    """
    prior = own.odds / (1 + whole.odds)
    posterior = own.posterior / (1 + whole.posterior)
    by_motion = slopes * (posterior - prior)
    by_counts = slopes * prior - area_slopes[:, None] / (1 + whole.mean_odds)
    gradient = (by_motion + trust * by_counts) @ weights
    information = (by_motion * weights) @ by_motion.T + trust * (by_counts * weights) @ by_counts.T
    step = np.linalg.solve(information + 0.5 * np.eye(len(slopes)), gradient)
    return step / max(1.0, np.abs(step).max())
