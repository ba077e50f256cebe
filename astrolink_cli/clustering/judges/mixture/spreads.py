"""The middle and the width of some motions, from their quartiles."""

import numpy as np

from astrolink_cli.arrays import Floats

_NORMAL_IQR = 1.349
_QUARTILES = np.array([0.25, 0.5, 0.75])


def robust_spread(motion: Floats) -> tuple[Floats, Floats]:
    """The median and width of each feature."""
    ranks = [quarters * (motion.shape[1] - 1) // 4 for quarters in (1, 2, 3)]
    return _from_quartiles(motion, *np.sort(motion, axis=1).T[ranks])


def weighted_spread(motion: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """As `robust_spread`."""
    quartiles, targets = np.empty((3, len(motion))), _QUARTILES * weights.sum()
    for feature, values in enumerate(motion):
        order = values.argsort()
        quartiles[:, feature] = values[order[weights.take(order).cumsum().searchsorted(targets)]]
    return _from_quartiles(motion, *quartiles)


def _from_quartiles(
    motion: Floats, low: Floats, middle: Floats, high: Floats
) -> tuple[Floats, Floats]:
    width = (high - low) / _NORMAL_IQR
    if not width.all():
        width = np.where(width > 0, width, motion.std(axis=1))
        width[width == 0] = 1.0
    return middle.copy(), width
