"""A cell's stars, and their odds of being members."""

import numpy as np

from astrolink_cli.arrays import Array, Floats, Ints
from astrolink_cli.clustering.judges.counts.cells.geometry import (
    DIRECTION,
    MOTION_VARIANCE,
    PARALLAX_VARIANCE,
    RADIUS,
    offsets,
)
from astrolink_cli.clustering.judges.counts.cells.scanning import RING
from astrolink_cli.clustering.judges.counts.counting import FEWEST_DIRECTIONS
from astrolink_cli.neighbours.ball import rows_within
from astrolink_cli.neighbours.tree import build_tree

# A Gaussian whose width on the sky is half the radius has this many times its mean density in the
# cell at its centre: 2 / (1 - e^-2) for the disc, times (4 pi / 3) 8^1.5 / (0.95 (2 pi)^1.5).
_PEAK_OVER_MEAN = 14.6
_PLACE = slice(DIRECTION, DIRECTION + 3)
_VARIANCES = [PARALLAX_VARIANCE, MOTION_VARIANCE]


class Sky:
    """The stars of `star_table`, by their places."""

    def __init__(self, stars: Floats) -> None:
        self.stars = stars
        self._tree = build_tree(stars[:, _PLACE].T)

    def around(self, cell: Floats) -> tuple[Ints, Floats, Floats]:
        """The stars in its disc and its ring; their squared radii; and their chi squared."""
        near = rows_within(self._tree, cell[_PLACE].copy(), RING * cell[RADIUS])[0]
        near = np.sort(near)
        squared_radii, chi_squared = offsets(cell, self.stars[near])
        return near, squared_radii, chi_squared

    def dimensions(self, cell: Floats, stars: Ints) -> float:
        """D = 1 / <cos^2>, over pairs of directions from the centre: 1 on a line, and at most 2."""
        if (count := len(stars)) < FEWEST_DIRECTIONS:
            return 2.0
        spokes = self.stars[stars, _PLACE] - cell[_PLACE]
        spokes /= np.linalg.norm(spokes, axis=1, keepdims=True)
        squared_cosines = np.square(spokes.T @ spokes).sum() - count
        return min(count * (count - 1) / float(squared_cosines), 2.0)

    def typical_variances(self, stars: Ints) -> Floats:
        return np.median(self.stars[stars][:, _VARIANCES], axis=0)

    def odds(self, record: Array) -> tuple[Ints, Floats]:
        """o = 14.6 (C - 1) h exp(-chi^2 / 2 - 2 r^2 / R^2), for the stars where that is over 1.

        The cell holds C times the field's stars. h is under 1 for a star whose errors spread its
        Gaussian more widely than those of the cell's typical star do.
        """
        cell = record["cell"].copy()
        near, squared_radii, chi_squared = self.around(cell)
        typical = cell[_VARIANCES] + record["variances"]
        narrowness = np.minimum(typical / (cell[_VARIANCES] + self.stars[near][:, _VARIANCES]), 1)
        height = np.sqrt(narrowness[:, 0]) * narrowness[:, 1]
        peak = _PEAK_OVER_MEAN * (record["contrast"] - 1)
        odds = peak * height * np.exp(-chi_squared / 2 - 2 * squared_radii)
        return near[odds > 1], odds[odds > 1]
