"""The sizes of cells, in pc and km/s; and in a star's own units, at its parallax."""

from astrolink_cli.arrays import Floats
from astrolink_cli.clustering.judges.counts.cells.geometry import (
    CENTRE,
    MOTION_VARIANCE,
    PARALLAX,
    PARALLAX_VARIANCE,
    RADIUS,
)
from astrolink_cli.clustering.prior import KM_S
from astrolink_cli.kernels import helper

# From an open cluster's core to an association. Radii go up by root 2, and speeds by 2.
LEAST_PC, RADII = 1.0, 11
LEAST_KM_S, SPEEDS = 0.15, 5
DEPTH = 12.0  # pc for each km/s of scatter: so far stars drift apart in 12 million years
WIDEST = 0.13  # radians: over more, an unknown radial velocity changes the motions by several km/s
RING = 2.0  # the outer radius of a cell's surroundings, in its own; and likewise in motion
STEPS_TO_RING = 2  # radii


@helper
def chord(parallax: float, radius: int) -> float:
    return float(LEAST_PC * 2 ** (radius / 2) * parallax / 1000)


@helper
def place_cell(star: Floats, radius: int, speed: int, cell: Floats) -> None:
    for column in range(CENTRE):
        cell[column] = star[column]
    km_s, parallax = LEAST_KM_S * 2.0**speed, star[PARALLAX]
    cell[PARALLAX_VARIANCE] = (parallax * min(km_s * DEPTH * parallax / 1000, WIDEST)) ** 2
    cell[MOTION_VARIANCE] = (km_s * parallax / KM_S) ** 2
    cell[RADIUS] = chord(parallax, radius)
