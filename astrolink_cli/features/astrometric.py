"""Which features are a parallax and proper motions, if any are."""

import math

import numpy as np

from astrolink_cli.feature_space import AstrometricFeatures, Feature, sky_pair
from astrolink_cli.features.derived.frames import galactic
from astrolink_cli.features.roles import MOTIONS, role_of, sky_among
from astrolink_cli.formats.units import conversion

_UNITS = {"parallax": "mas", "longitude": "mas/yr", "latitude": "mas/yr"}


def astrometric_features(features: tuple[Feature, ...]) -> AstrometricFeatures | None:
    """A feature with no unit is taken to have Gaia's."""
    parts = [item.motion or MOTIONS.get(role_of(item.name) or item.name) for item in features]
    if not all(part in parts for part in _UNITS):
        return None
    indices = [parts.index(part) for part in _UNITS]
    factors = [
        conversion(features[index].unit or unit, unit) or 0.0
        for index, unit in zip(indices, _UNITS.values(), strict=True)
    ]
    if not all(factors):
        return None
    flat_indices = [sum(not item.sky for item in features[:index]) for index in indices]
    return AstrometricFeatures(indices, flat_indices, factors, *_sky(features, indices[1]))


def _sky(features: tuple[Feature, ...], motion: int) -> tuple[list[tuple[int, float]], np.ndarray]:
    """The two angles, and the rotation from their frame to that of the proper motions."""
    names = [item.name for item in features]
    if features[motion].motion:
        return [(index, features[index].radians) for index in sky_pair(features)], np.eye(3)
    if not (pair := sky_among(names)):
        return [], np.eye(3)
    angles = [
        (index, features[index].radians or math.radians(_degrees(features[index])))
        for index in map(names.index, pair)
    ]
    is_equatorial = role_of(pair[0]) == "ra"
    if is_equatorial == (role_of(names[motion]) == "pmra"):
        return angles, np.eye(3)
    return angles, galactic() if is_equatorial else galactic().T


def _degrees(feature: Feature) -> float:
    return conversion(feature.unit or "deg", "deg") or 1.0
