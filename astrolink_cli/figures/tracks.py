"""The views of a long cluster: its width and its motions, against its own length."""

import numpy as np

from astrolink_cli.arrays import Floats, Ints
from astrolink_cli.clustering.judges.mixture.axes import axes_along
from astrolink_cli.figures.views import Axis, Scene

_MOST_MOTIONS = 3


def along_track(scene: Scene, members: Ints) -> list[tuple[Axis, Axis]]:
    """Angles are along and across the great circle that fits the members best."""
    directions = scene.directions
    assert directions is not None  # only the sky has tracks
    axes = axes_along(directions[:, members], np.ones(len(members)))

    def along(at: Ints) -> Floats:
        forward, _, outward = axes @ directions[:, at]
        return np.degrees(np.arctan2(forward, outward))

    def across(at: Ints) -> Floats:
        return np.degrees(np.arcsin((axes[1] @ directions[:, at]).clip(-1, 1)))

    motions = [scene.of_feature(i) for i, feature in enumerate(scene.features) if not feature.sky]
    length = Axis("along the track [deg]", along)
    return [(length, own) for own in (Axis("across [deg]", across), *motions[:_MOST_MOTIONS])]
