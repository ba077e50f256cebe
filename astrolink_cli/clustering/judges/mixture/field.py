"""The motions of the field: a few broad populations, whose mean may drift across the sky."""

from typing import NamedTuple

import numpy as np

from astrolink_cli.arrays import Floats
from astrolink_cli.clustering.judges.mixture.spreads import weighted_spread
from astrolink_cli.clustering.judges.mixture.stars import Window

# The populations start at these widths, in the window's own; the narrower lie side by side.
_FIRST_WIDTHS = np.array([0.45, 0.9, 1.8])
_SIDE_BY_SIDE, _STARS_A_POPULATION = 4, 150
_LEAST_WIDTH = 0.15  # so that no population can pose as a cluster


class Field(NamedTuple):
    mean: Floats  # [population, feature]
    scatter: Floats
    shares: Floats  # [population, (of the brightest stars, of the faintest)]: faint ones are far
    drift: Floats  # [feature, (east, north)], for each radian
    width: Floats  # of each feature, over the stars that it was first given


def first_field(motion: Floats, weights: Floats) -> Field:
    middle, width = weighted_spread(motion, weights)
    extra = min(len(weights) // _STARS_A_POPULATION // 2, _SIDE_BY_SIDE)
    widths = np.append(np.full(extra, _FIRST_WIDTHS[0]), _FIRST_WIDTHS)
    count = len(widths)
    mean = np.tile(middle, (count, 1))
    # Each further one starts a width out, along a feature of its own.
    for turn in range(extra):
        feature = len(middle) - 1 - turn // 2 % len(middle)
        mean[turn, feature] += (-1) ** turn * width[feature]
    return Field(
        mean,
        widths[:, None, None] ** 2 * np.diag(width**2),
        np.full((count, 2), 1 / count),
        np.zeros((len(middle), 2)),
        width,
    )


def padded(field: Field) -> Field:
    """With the most populations that a field can have. The added ones, in front, have no share."""
    extra = len(_FIRST_WIDTHS) + _SIDE_BY_SIDE - len(field.mean)
    arrays = (np.pad(own, [(extra, 0)] + [(0, 0)] * (own.ndim - 1)) for own in field[:3])
    return Field(*arrays, *field[3:])  # type: ignore[call-arg]


def unpadded(field: Field) -> Field:
    is_used = field.shares.any(axis=1)
    return Field(field.mean[is_used], field.scatter[is_used], field.shares[is_used], *field[3:])


def least_width(window: Window) -> float:
    """Of a population, in the field's width. Unknown errors make every group look wider."""
    return _LEAST_WIDTH if window.noise is not None else 2 * _LEAST_WIDTH
