"""The parallaxes and proper motions of a run's rows, in mas and mas/yr."""

from typing import NamedTuple

import numpy as np

from astrolink_cli.arrays import FeatureValues, Floats, Ints, median
from astrolink_cli.feature_space import AstrometricFeatures, unit_vectors
from astrolink_cli.runtime.threads import each_chunk

PRECISE = 5.0  # a parallax over its error, from which it gives a distance to a fifth
_NORMAL_MAD = 1.4826


class Astrometry(NamedTuple):
    features: AstrometricFeatures
    values: FeatureValues
    errors: Floats | None  # [(parallax, proper motion), row]

    def parallax(self, rows: Ints | slice) -> Floats:
        return self.values[self.features.indices[0]][rows] * self.features.factors[0]

    def proper_motion(self, rows: Ints | slice) -> Floats:
        """`[(east, north), row]`"""
        pairs = zip(self.features.indices[1:], self.features.factors[1:], strict=True)
        return np.array([self.values[index][rows] * factor for index, factor in pairs])

    def directions(self, rows: Ints | slice) -> Floats:
        """`[3, row]`: unit vectors in the frame of the proper motions. With no sky, all alike."""
        if not self.features.sky:
            return unit_vectors(*np.zeros((2, len(self.parallax(rows)))))
        angles = (self.values[index][rows] * radians for index, radians in self.features.sky)
        return self.features.rotation @ unit_vectors(*angles)

    def errors_of(self, rows: Ints) -> Floats:
        """`[(parallax, proper motion), row]`, for the members of one group.

        A cluster is thin in parallax, and Gaia's two errors are about equal. So with no error
        columns, the scatter of the group's parallaxes stands in for both.
        """
        if self.errors is not None:
            return self.errors.take(rows, axis=1)
        return np.full((2, len(rows)), robust_scatter(self.parallax(rows)))

    def is_precise(self, rows: Ints) -> bool:
        """Whether a group's stars have distances, so that its size is known in pc."""
        return bool(median(self.parallax(rows) - PRECISE * self.errors_of(rows)[0]) > 0)


def astrometric_errors(features: AstrometricFeatures, noise: Floats) -> Floats | None:
    """`[(parallax, proper motion), row]`, from covariances. The median stands for a missing one."""
    pairs = list(zip(features.flat_indices, features.factors, strict=True))
    errors = np.empty((2, len(noise)), noise.dtype)

    def fill(start: int, stop: int) -> None:
        block = noise[start:stop]
        parallax, east, north = (block[:, at, at] * np.float32(factor**2) for at, factor in pairs)
        errors[:, start:stop] = np.sqrt([parallax, (east + north) / 2])

    each_chunk(fill, len(noise))
    for column in errors:
        if not (is_known := column > 0).any():
            return None
        if not is_known.all():
            column[~is_known] = median(column[is_known])
    return errors


def robust_scatter(values: Floats) -> float:
    """The standard deviation of a Gaussian with the same median absolute deviation."""
    return _NORMAL_MAD * float(median(abs(values - median(values))))


def tangent_axes(directions: Floats) -> Floats:
    """`[(east, north), 3, row]`"""
    x, y, z = directions
    across = np.maximum(np.hypot(x, y), 1e-300)
    return np.array([[-y / across, x / across, 0 * z], [-z * x / across, -z * y / across, across]])
