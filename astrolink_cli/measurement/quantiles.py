"""Quantiles of weighted values."""

from typing import Any

import numpy as np

from astrolink_cli.arrays import Floats

MAD_TO_SIGMA = 1.4826  # 1 / the upper quartile of a unit Gaussian


def quantile(values: Floats, weights: Floats, share: Any) -> Any:
    """Each value stands at the middle of its own weight."""
    order = np.argsort(values)
    below = np.cumsum(weights[order]) - weights[order] / 2
    return np.interp(np.multiply(share, weights.sum()), below, values[order])


def robust_spread(offsets: Floats, weights: Floats) -> float:
    """The standard deviation of a Gaussian with the same median offset."""
    return MAD_TO_SIGMA * float(quantile(abs(offsets), weights, 0.5))
