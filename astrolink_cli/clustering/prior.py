"""What is known of a star cluster before any search: it is cold in km/s, and small in pc."""

from typing import NamedTuple

import numpy as np

from astrolink_cli.arrays import Floats, Ints
from astrolink_cli.clustering.astrometry import Astrometry, robust_scatter, tangent_axes

KM_S = 4.74047  # for 1 mas/yr at a parallax of 1 mas
# A farther group may scatter as much as one at this parallax, in mas: 0.7 mas/yr for 5 km/s. Those
# are the limits of Cantat-Gaudin and Anders (2020), and globulars and dwarf galaxies are within.
_FARTHEST = 0.66
_ERROR_ALLOWANCE = 1.5  # crowding makes Gaia's errors larger than stated (Vasiliev et al. 2021)
# The standard deviation across a group's short axis. That of an OB association is up to 30 pc.
_WIDEST_PC = 50.0
# Depth shows in the parallaxes if they are 20 times their errors, as all over 5 mas are.
_RESOLVED, _NEARBY = 20.0, 5.0
_STREAM = 4.0  # widths in its length, from which a group may be a stream
_ROWS_A_TERM = 5  # for each term of a stream's drift, or the terms would fit away its scatter
_MOST_ROWS = 2000  # which give a scatter to 3%


def motion_limit(max_dispersion: float, parallax: float) -> float:
    """The greatest intrinsic scatter of a cluster's proper motions, in mas/yr."""
    return max_dispersion * max(parallax, _FARTHEST) / KM_S


class Prior(NamedTuple):
    astrometry: Astrometry
    max_dispersion: float  # km/s, in one dimension

    def refuses(self, rows: Ints) -> bool:
        rows = rows[:: 1 + len(rows) // _MOST_ROWS]
        directions = self.astrometry.directions(rows)
        along, across = _principal_offsets(directions)
        parallax = float(np.median(self.astrometry.parallax(rows)))
        width = robust_scatter(across)
        if 1000 * width > _WIDEST_PC * parallax and self.astrometry.is_precise(rows):
            return True
        is_stream = robust_scatter(along) > _STREAM * width
        return self._warmth(rows, directions, parallax, along if is_stream else None) > 1

    def _warmth(
        self, rows: Ints, directions: Floats, parallax: float, along: Floats | None
    ) -> float:
        """The scatter of (mu - A v) / hypot(limit, 1.5 error), which is under 1 for a cluster.

        A v is the proper motion that one velocity v gives a star, at its place and its distance.
        A stream's velocity turns along its orbit, so there v is a quadratic in the offset `along`.
        """
        parallax_errors, motion_errors = self.astrometry.errors_of(rows)
        terms = tangent_axes(directions)
        if parallax > min(_RESOLVED * np.median(parallax_errors), _NEARBY):
            terms = terms * self.astrometry.parallax(rows) / parallax
        if along is not None and 2 * len(rows) >= _ROWS_A_TERM * 3 * terms.shape[1]:
            offsets = along / along.std()
            terms = np.concatenate([terms * offsets**power for power in range(3)], axis=1)
        limit = motion_limit(self.max_dispersion, parallax)
        allowed = np.hypot(limit, _ERROR_ALLOWANCE * motion_errors)
        design = np.hstack(terms / allowed).T
        motions = (self.astrometry.proper_motion(rows) / allowed).ravel()
        velocity = np.linalg.lstsq(design, motions, rcond=None)[0]
        return robust_scatter(motions - design @ velocity)


def _principal_offsets(directions: Floats) -> Floats:
    """`[(along, across), row]`: offsets along the directions' best great circle, and from it."""
    axes = np.linalg.eigh(directions @ directions.T)[1]
    across, along, outward = axes.T @ directions
    return np.array([np.arctan2(along, outward * np.copysign(1, outward.sum())), across])
