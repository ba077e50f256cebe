"""A distance from a mean parallax, which may be near zero or below it."""

from typing import NamedTuple

import numpy as np

from astrolink_cli.arrays import Floats
from astrolink_cli.measurement.quantiles import quantile

# The Galaxy's furthest clusters lie at 100 to 150 kpc. Only a parallax near zero feels this.
_PRIOR_LENGTH = 100.0
_FURTHEST = 10 * _PRIOR_LENGTH
_REACH = 6  # errors to either side of the parallax
_STEPS = 400


class Distance(NamedTuple):
    """The posterior, on a grid that is even in log distance."""

    kpc: Floats
    chance: Floats

    def percentiles(self, *percents: float) -> list[float]:
        return list(map(float, quantile(self.kpc, self.chance, np.divide(percents, 100))))


def distance_from(parallax: float, error: float) -> Distance:
    """p(log d) ~ exp(-d / 100 kpc) Gaussian(parallax | 1 / d, error^2), with parallaxes in mas."""
    nearest = 1 / (max(parallax, 0) + _REACH * error)
    furthest = 1 / max(parallax - _REACH * error, 1 / _FURTHEST)
    kpc = np.geomspace(nearest, furthest, _STEPS)
    log_chance = -kpc / _PRIOR_LENGTH - 0.5 * ((parallax - 1 / kpc) / error) ** 2
    return Distance(kpc, np.exp(log_chance - log_chance.max()))
