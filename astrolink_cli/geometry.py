"""The shape of feature space: which features lie on the sphere, and which wrap around."""

from dataclasses import dataclass

import numpy as np

from astrolink_cli.arrays import Floats


@dataclass(frozen=True)
class Feature:
    name: str
    unit: str = ""
    period: float = 0.0  # the length of the periodic box; 0 if the feature does not wrap
    sky: str = ""  # "longitude", "latitude" or ""
    radians: float = 0.0  # for a sky feature, the size of its unit


def sky_pair(features: tuple[Feature, ...]) -> list[int]:
    """The indices of longitude and latitude, or nothing."""
    roles = [feature.sky for feature in features]
    return [roles.index(role) for role in ("longitude", "latitude") if role in roles]


def unit_vectors(longitude: Floats, latitude: Floats) -> Floats:
    """`[3, point]` on the unit sphere, from angles in radians."""
    across = np.cos(latitude)
    return np.array([across * np.cos(longitude), across * np.sin(longitude), np.sin(latitude)])
