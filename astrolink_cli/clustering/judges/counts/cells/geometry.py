"""A *cell* is a disc on the sky times a ball in parallax and proper motion.

Stars and cells are rows of floats, whose first seven columns are alike: so the mean of some stars
is the centre of a cell. A proper motion is a vector of three, which no pole makes swing round.
"""

from typing import Any

import numpy as np

from astrolink_cli.arrays import Floats, Ints
from astrolink_cli.clustering.astrometry import Astrometry, tangent_axes
from astrolink_cli.kernels import helper, kernel

DIRECTION, PARALLAX, MOTION = 0, 3, 4  # in mas and mas/yr
CENTRE = 7  # columns
PARALLAX_VARIANCE, MOTION_VARIANCE = 7, 8  # of a star's errors, or of a cell's own scatter
RADIUS = 9  # of a cell: a chord
STAR_COLUMNS, CELL_COLUMNS = 9, 10
ALIKE = 8.0  # the chi squared of a cell's edge: 95% of a Gaussian in three dimensions lie within


def star_table(astrometry: Astrometry, rows: Ints) -> Floats:
    """`[star, column]`"""
    directions = astrometry.directions(rows)
    motion = np.einsum("es,eas->as", astrometry.proper_motion(rows), tangent_axes(directions))
    errors = np.zeros((2, len(rows))) if astrometry.errors is None else astrometry.errors[:, rows]
    return np.vstack([directions, astrometry.parallax(rows), motion, errors**2]).T.copy()


def offsets(cell: Floats, stars: Floats) -> Floats:
    """`[(squared radii from its centre, chi squared), star]`"""
    found = np.empty((2, len(stars)))
    _offsets(cell, stars, found)
    return found


@kernel
def _offsets(cell: Floats, stars: Floats, found: Floats) -> None:
    for star in range(len(stars)):
        found[0, star] = squared_chord(cell, stars, star) / cell[RADIUS] ** 2
        found[1, star] = chi_squared(cell, stars, star)


@helper
def squared_chord(cell: Floats, stars: Floats, star: int) -> Any:
    total = 0.0
    for axis in range(DIRECTION, DIRECTION + 3):
        total += (stars[star, axis] - cell[axis]) ** 2
    return total


@helper
def chi_squared(cell: Floats, stars: Floats, star: int) -> Any:
    """dp^2 / (s_p^2 + e_p^2) + |mu - f (m - (m . n) n)|^2 / (s_mu^2 + e_mu^2)

    The star has the direction n, the errors e, and dp more parallax than the cell, whose motion is
    m and whose scatter is s. A nearer member moves faster, by the factor
    f = 1 + (dp / p) s_p^2 / (s_p^2 + e_p^2).
    """
    gap = stars[star, PARALLAX] - cell[PARALLAX]
    pull = gap / (cell[PARALLAX_VARIANCE] + stars[star, PARALLAX_VARIANCE])
    nearness = 1 + pull * cell[PARALLAX_VARIANCE] / cell[PARALLAX]
    outward = 0.0
    for axis in range(3):
        outward += cell[MOTION + axis] * stars[star, DIRECTION + axis]
    residual = 0.0
    for axis in range(3):
        expected = nearness * (cell[MOTION + axis] - outward * stars[star, DIRECTION + axis])
        residual += (stars[star, MOTION + axis] - expected) ** 2
    return gap * pull + residual / (cell[MOTION_VARIANCE] + stars[star, MOTION_VARIANCE])
