"""The views of a long cluster: its width and its motions, against its own length."""

from functools import partial

import numpy as np

from astrolink_cli.arrays import Floats, Ints
from astrolink_cli.clustering.judges.mixture.stars import axes_along
from astrolink_cli.feature_space import sky_pair, unit_vectors
from astrolink_cli.figures.thinning import axis_title, feature_at
from astrolink_cli.figures.views import Axis
from astrolink_cli.results.record import Record

_MOST_MOTIONS = 3


def along_track(result: Record, members: Ints) -> list[tuple[Axis, Axis]]:
    """Angles are along and across the great circle that fits the members best."""
    features, values = result.rows.features, result.rows.values

    def directions(at: Ints) -> Floats:
        return unit_vectors(*(values[i][at] * features[i].radians for i in sky_pair(features)))

    axes = axes_along(directions(members), np.ones(len(members)))

    def along(at: Ints) -> Floats:
        forward, _, outward = axes @ directions(at)
        return np.degrees(np.arctan2(forward, outward))

    def across(at: Ints) -> Floats:
        return np.degrees(np.arcsin((axes[1] @ directions(at)).clip(-1, 1)))

    motions = [
        Axis(axis_title(feature), partial(feature_at, result, index))
        for index, feature in enumerate(features)
        if not feature.sky
    ]
    length = Axis("along the track [deg]", along)
    return [(length, own) for own in (Axis("across [deg]", across), *motions[:_MOST_MOTIONS])]
