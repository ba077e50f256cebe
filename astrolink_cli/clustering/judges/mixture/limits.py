"""The prior on clusters, as bounds on a fit, whose motions are in the catalogue's own widths."""

import math
from typing import NamedTuple, Self

import numpy as np

from astrolink_cli.arrays import Floats, Ints, median
from astrolink_cli.clustering.astrometry import PRECISE
from astrolink_cli.clustering.judges.mixture.frame import Frame
from astrolink_cli.clustering.judges.mixture.motions import Motions
from astrolink_cli.clustering.prior import CROWDED_ERRORS, RESOLVED, Prior, motion_limit
from astrolink_cli.kernels import helper

_DEEPEST_PC = 40.0  # the Hyades with their tails, along the line of sight
# A fit is of one cluster, and a wider group is an association of them. Tidal radii are 5 to 20 pc.
_WIDEST_PC = 15.0
_WIDEST_FAR = math.radians(0.3)  # the largest globulars', which a parallax's offset must not cut
_PINNED = 0.98  # of its bound: a step may end just short of it
_PARALLAX, _EAST, _NORTH = range(3)


class Bounds(NamedTuple):
    """What a kernel needs of the prior. With no `max_dispersion`, they bound nothing."""

    max_dispersion: float = 0.0
    features: Ints = np.zeros(3, np.int64)  # among the motions: the parallax and proper motions
    origin: Floats = np.zeros(3)  # of those, in mas and mas/yr
    unit: Floats = np.zeros(3)
    parallax_error: float = math.nan  # of the stars at hand, if known
    motion_error: float = math.nan


class Limits(NamedTuple):
    prior: Prior | None = None
    bounds: Bounds = Bounds()

    @classmethod
    def of(cls, prior: Prior | None, frame: Frame) -> Self:
        if prior is None or not frame.unit[flat := prior.astrometry.features.flat_indices].all():
            return cls()
        factors = prior.astrometry.features.factors
        features = np.searchsorted(np.flatnonzero(frame.unit), flat).astype(np.int64)
        origin, unit = frame.origin[flat] * factors, frame.unit[flat] * factors
        return cls(prior, Bounds(float(prior.max_dispersion), features, origin, unit))

    def among(self, rows: Ints) -> Self:
        if self.prior is None or self.prior.astrometry.errors is None:
            return self
        parallax, motion = median(self.prior.astrometry.errors_of(rows)).tolist()
        bounds = self.bounds._replace(parallax_error=parallax, motion_error=motion)
        return self._replace(bounds=bounds)

    def bounded(self, motions: Motions) -> Motions:
        scatter = motions.scatter.copy()
        hold_within(self.bounds, motions.mean, scatter)
        return motions._replace(scatter=scatter)

    def is_pinned(self, motions: Motions) -> bool:
        return is_pinned(self.bounds, motions.mean, motions.scatter)

    def has_distance(self, motions: Motions) -> bool:
        """Then the prior alone tells it from the field, however wide it is beside that."""
        error = _known_or_width(self.bounds.parallax_error, self.bounds, motions.scatter)
        return bool(self.prior and self._parallax(motions) > PRECISE * error)

    def are_clear(self, motions: Motions) -> bool:
        """Whether the errors are so small that stars of the field seldom pass for its members."""
        return bool(self._parallax(motions) > RESOLVED * self.bounds.parallax_error)

    def widest(self, motions: Motions) -> float:
        """In radians, across a cluster's short axis. With no distance, any width may be small."""
        if not self.has_distance(motions):
            return np.inf
        return float(max(_WIDEST_PC * self._parallax(motions) / 1000, _WIDEST_FAR))

    def _parallax(self, motions: Motions) -> float:
        return _mean(self.bounds, motions.mean, _PARALLAX)


@helper
def hold_within(bounds: Bounds, mean: Floats, scatter: Floats) -> None:
    """Shrink each proper motion that is too warm, and keep its correlations."""
    for axis in range(_EAST, _NORTH + 1):
        excess, feature = _excess(bounds, mean, scatter, axis), bounds.features[axis]
        for other in range(len(scatter) if excess > 1 else 0):
            scatter[feature, other] /= excess
            scatter[other, feature] /= excess


@helper
def is_pinned(bounds: Bounds, mean: Floats, scatter: Floats) -> bool:
    """Whether it would be warmer if it could. Then it is a piece of the Galaxy."""
    excess = max(_excess(bounds, mean, scatter, _EAST), _excess(bounds, mean, scatter, _NORTH))
    return bool(excess > _PINNED)


@helper
def _excess(bounds: Bounds, mean: Floats, scatter: Floats, axis: int) -> float:
    """A proper motion's width over its bound: hypot(limit, 3 errors, mu * depth / distance).

    The last term is there because one velocity gives nearer members larger proper motions.
    """
    if not bounds.max_dispersion:
        return 0.0
    parallax = _mean(bounds, mean, _PARALLAX)
    seen_depth = _width(bounds, scatter, _PARALLAX) / max(parallax, 1e-3)
    depth = min(seen_depth, _DEEPEST_PC * max(parallax, 0.0) / 1000)
    limit = motion_limit(bounds.max_dispersion, parallax)
    error = CROWDED_ERRORS * _known_or_width(bounds.motion_error, bounds, scatter)
    by_depth = depth * _mean(bounds, mean, axis)
    return _width(bounds, scatter, axis) / math.sqrt(limit**2 + error**2 + by_depth**2)


@helper
def _mean(bounds: Bounds, mean: Floats, axis: int) -> float:
    return bounds.origin[axis] + bounds.unit[axis] * mean[bounds.features[axis], 0]


@helper
def _width(bounds: Bounds, scatter: Floats, axis: int) -> float:
    feature = bounds.features[axis]
    return bounds.unit[axis] * math.sqrt(scatter[feature, feature])


@helper
def _known_or_width(error: float, bounds: Bounds, scatter: Floats) -> float:
    """As in `Astrometry.errors_of`, the width in parallax stands in for unknown errors."""
    return _width(bounds, scatter, _PARALLAX) if math.isnan(error) else error
