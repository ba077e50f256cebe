"""The prior on clusters, as bounds on a fit, whose motions are in the catalogue's own widths."""

import math
from typing import NamedTuple, Self

import numpy as np

from astrolink_cli.arrays import Floats, Ints
from astrolink_cli.clustering.astrometry import PRECISE
from astrolink_cli.clustering.judges.mixture.motions import Motions
from astrolink_cli.clustering.judges.mixture.stars import Frame
from astrolink_cli.clustering.prior import CROWDED_ERRORS, RESOLVED, Prior, motion_limit

_DEEPEST_PC = 40.0  # the Hyades with their tails, along the line of sight
# A fit is of one cluster, and a wider group is an association of them. Tidal radii are 5 to 20 pc.
_WIDEST_PC = 15.0
_WIDEST_FAR = math.radians(0.3)  # the largest globulars', which a parallax's offset must not cut
_PINNED = 0.98  # of its bound: a step may end just short of it


class Limits(NamedTuple):
    """With no prior, they bound nothing."""

    prior: Prior | None = None
    features: Ints = np.empty(0, int)  # among the motions: the parallax and both proper motions
    origin: Floats = np.empty(0)  # of those, in mas and mas/yr
    unit: Floats = np.empty(0)
    errors: Floats | None = None  # of the parallax and of a proper motion, for the stars at hand

    @classmethod
    def of(cls, prior: Prior | None, frame: Frame) -> Self:
        if prior is None or not frame.unit[flat := prior.astrometry.features.flat_indices].all():
            return cls()
        factors = prior.astrometry.features.factors
        features = np.searchsorted(np.flatnonzero(frame.unit), flat)
        return cls(prior, features, frame.origin[flat] * factors, frame.unit[flat] * factors)

    def among(self, rows: Ints) -> Self:
        if self.prior is None or self.prior.astrometry.errors is None:
            return self
        return self._replace(errors=np.median(self.prior.astrometry.errors_of(rows), axis=1))

    def bounded(self, motions: Motions) -> Motions:
        shrinkage = 1 / np.maximum(self._excess(motions), 1)
        return motions._replace(scatter=motions.scatter * np.outer(shrinkage, shrinkage))

    def is_pinned(self, motions: Motions) -> bool:
        """Whether it would be warmer if it could. Then it is a piece of the Galaxy."""
        return bool(self._excess(motions).max() > _PINNED)

    def has_distance(self, motions: Motions) -> bool:
        """Then the prior alone tells it from the field, however wide it is beside that."""
        return bool(self.prior and self._mean(motions)[0] > PRECISE * self._errors(motions)[0])

    def are_clear(self, motions: Motions) -> bool:
        """Whether the errors are so small that stars of the field seldom pass for its members."""
        return self.errors is not None and bool(self._mean(motions)[0] > RESOLVED * self.errors[0])

    def widest(self, motions: Motions) -> float:
        """In radians, across a cluster's short axis. With no distance, any width may be small."""
        if not self.has_distance(motions):
            return np.inf
        return float(max(_WIDEST_PC * self._mean(motions)[0] / 1000, _WIDEST_FAR))

    def _excess(self, motions: Motions) -> Floats:
        """Each feature's width over its bound: hypot(limit, 3 errors, mu * depth / distance).

        The last term is there because one velocity gives nearer members larger proper motions.
        """
        excess = np.zeros(len(motions.mean))
        if self.prior is None:
            return excess
        parallax, *proper_motion = self._mean(motions)
        widths = self._widths(motions)
        depth = min(widths[0] / max(parallax, 1e-3), _DEEPEST_PC * max(parallax, 0) / 1000)
        limit = motion_limit(self.prior.max_dispersion, parallax)
        at_one_distance = math.hypot(limit, CROWDED_ERRORS * self._errors(motions)[1])
        bounds = np.hypot(at_one_distance, depth * np.array(proper_motion))
        excess[self.features[1:]] = widths[1:] / bounds
        return excess

    def _mean(self, motions: Motions) -> Floats:
        return self.origin + self.unit * motions.mean[self.features, 0]

    def _widths(self, motions: Motions) -> Floats:
        return self.unit * np.sqrt(motions.scatter.diagonal()[self.features])

    def _errors(self, motions: Motions) -> Floats:
        """As in `Astrometry.errors_of`, the width in parallax stands in for unknown errors."""
        return np.full(2, self._widths(motions)[0]) if self.errors is None else self.errors
