"""What a catalogue's motions and errors are measured against.

East and north swing round near a pole, and proper motions with them. So they are *turned* to the
east and north of one frame, whose equator runs through the catalogue's centre.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numpy as np

from astrolink_cli.arrays import FeatureValues, Floats, Ints
from astrolink_cli.clustering.judges.mixture.axes import axes_at
from astrolink_cli.clustering.judges.mixture.spreads import robust_spread
from astrolink_cli.feature_space import Feature

SAMPLE_ROWS = 20_000
QUANTILES = np.linspace(0, 1, 65)
_BLURRED = 1.05  # a ratio of widths that sampling noise does not reach


class Frame(NamedTuple):
    origin: Floats
    unit: Floats  # 0 for a feature that is constant
    error_steps: Floats  # quantiles of the total error
    typical: Floats  # the covariance that stands in for a missing one; zeros if there were none
    centre: Floats = np.zeros(3)  # with no length, proper motions are not turned


class Measured(NamedTuple):
    """The features that are not on the sky, as the catalogue has them."""

    columns: list[Floats]
    noise: Floats | None  # [row, feature, feature]
    directions: Floats
    turning: list[int]  # the proper motions east and north, if both are features

    @classmethod
    def of(
        cls,
        features: tuple[Feature, ...],
        values: FeatureValues,
        noise: Floats | None,
        directions: Floats,
    ) -> Self:
        flat = [index for index, feature in enumerate(features) if not feature.sky]
        roles = [features[index].motion for index in flat]
        turning = [roles.index(role) for role in ("longitude", "latitude") if role in roles]
        return cls([values[i] for i in flat], noise, directions, turning * (len(turning) == 2))

    def turned(self, rows: Ints | slice, centre: Floats) -> tuple[Floats, Floats | None]:
        """`motion[feature, star]` and `noise[feature, feature, star]`."""
        motion = np.array([column[rows] for column in self.columns])
        noise = None if self.noise is None else self.noise[rows].transpose(1, 2, 0).copy()
        if not (self.turning and centre.any()):
            return motion, noise
        x, y, z = directions = self.directions[:, rows]
        pole = axes_at(centre)[1]
        # The new pole's direction at each star, to the east and to the north, times cos(latitude).
        sine = pole[1] * x - pole[0] * y
        cosine = pole[2] - z * (pole @ directions)
        length = np.maximum(np.sqrt(sine * sine + cosine * cosine), 1e-300)
        sine, cosine = sine / length, cosine / length
        first, second = self.turning
        for values in (motion,) if noise is None else (motion, noise.swapaxes(0, 1), noise):
            east, north = values[first], values[second]
            east[:], north[:] = cosine * east - sine * north, sine * east + cosine * north
        return motion, noise


def frame_of(measured: Measured, sample: Ints, centre_of: Callable[[Ints], Floats]) -> Frame:
    """Motions are not turned if that blurs them: they are then in another frame than the places."""
    centre, nowhere = centre_of(sample), np.zeros(3)
    turned, plain = (robust_spread(measured.turned(sample, at)[0])[1] for at in (centre, nowhere))
    centre = centre * (turned.prod() / plain.prod() < _BLURRED)
    stride = 1 + len(measured.columns[0]) // SAMPLE_ROWS
    motion, noise = measured.turned(slice(None, None, stride), centre)
    origin, unit = robust_spread(motion)
    varies = np.array([np.ptp(column) > 0 for column in measured.columns])
    varies |= np.ptp(motion, axis=1) > 0  # turning makes a constant proper motion vary
    typical, steps = np.zeros((len(motion), len(motion))), np.zeros(len(QUANTILES))
    if noise is not None:
        variances = noise.diagonal()
        known = (column[~np.isnan(column)] for column in variances.T)
        typical = np.diag(
            [float(_quantiles(column, 0.5)) if len(column) else 0.0 for column in known]
        )
        variances = np.where(np.isnan(variances), typical.diagonal(), variances)
        steps = _quantiles(variances @ (varies / unit**2), QUANTILES)
    return Frame(origin, unit * varies, steps, typical, centre)


def _quantiles(values: Floats, shares: Any) -> Any:
    return np.sort(values)[np.rint(np.multiply(shares, len(values) - 1)).astype(int)]
