"""Log-likelihood ratios for shares of a count."""

from typing import Any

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


def share_gain(hits: Any, tries: Any, other_hits: Any, other_tries: Any) -> Any:
    """The log-likelihood ratio for the first share's being the higher of the two."""
    apart = _binomial(hits, tries) + _binomial(other_hits, other_tries)
    gain = apart - _binomial(hits + other_hits, tries + other_tries)
    return gain * (hits * other_tries > other_hits * tries)


def _binomial(hits: Any, tries: Any) -> Any:
    share = np.minimum(np.maximum(hits / np.maximum(tries, 1), 1e-12), 1 - 1e-12)
    return hits * np.log(share) + (tries - hits) * np.log1p(-share)
