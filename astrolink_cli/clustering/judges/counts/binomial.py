"""The one statistic of this judge."""

import numpy as np

from astrolink_cli.arrays import Floats


def excess_ratio(trials: Floats, share: Floats, expected: Floats) -> Floats:
    """The log-likelihood ratio for a binomial share's being above the expected one; else 0.

    L = n [p ln(p / q) + (1 - p) ln((1 - p) / (1 - q))], for n trials, share p and expectation q.
    """
    with np.errstate(all="ignore"):
        inside = share * np.log(share / np.maximum(expected, 1e-300))
        outside = (1 - share) * np.log(np.maximum(1 - share, 1e-300) / (1 - expected))
        return np.where((share > expected) & (trials > 0), trials * (inside + outside), 0.0)
