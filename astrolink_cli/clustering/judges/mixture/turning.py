"""East and north swing round near a pole, and proper motions with them. So fix one pair of axes."""

import numpy as np

from astrolink_cli.arrays import Floats
from astrolink_cli.feature_space import Feature


def turn_motions(
    features: tuple[Feature, ...],
    directions: Floats,
    axes: Floats,
    motion: Floats,
    noise: Floats | None,
) -> Floats | None:
    """Turn `motion` in place, to the longitude and latitude of `axes`. Returns the turned noise."""
    roles = [feature.motion for feature in features if not feature.sky]
    if "longitude" not in roles or "latitude" not in roles:
        return noise
    first, second = roles.index("longitude"), roles.index("latitude")
    x, y, z = directions
    pole = axes[1]
    # The new pole's direction at each star, to the east and to the north, times cos(latitude).
    sine = pole[1] * x - pole[0] * y
    cosine = pole[2] - z * (pole @ directions)
    length = np.maximum(np.hypot(sine, cosine), 1e-300)
    sine, cosine = sine / length, cosine / length

    def turn(east: Floats, north: Floats) -> None:
        east[:], north[:] = cosine * east - sine * north, sine * east + cosine * north

    turn(motion[first], motion[second])
    if noise is None:
        return None
    noise = noise.copy()
    for feature in range(len(roles)):
        turn(noise[:, first, feature], noise[:, second, feature])
    for feature in range(len(roles)):
        turn(noise[:, feature, first], noise[:, feature, second])
    return noise
