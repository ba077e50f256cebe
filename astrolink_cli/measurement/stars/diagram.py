"""Whether a cluster's colour-magnitude diagram is unlike that of the field around it."""

import numpy as np
from scipy.spatial import KDTree

from astrolink_cli.arrays import Floats, Ints
from astrolink_cli.measurement.quantiles import robust_spread

FEWEST_STARS = 8
_MOST_STARS = 200  # more would cost time, and the answer is long past doubt by then
_TWINS = 3  # field stars for each member
_SHUFFLES = 300  # they give the spread of the score to 4%
_COLOUR_WIDTH, _MAGNITUDE_WIDTH = 0.04, 0.4  # mag: a main sequence's width, and that over its slope
_MATCHED = ("parallax", "pmra", "pmdec")


def cmd_significance(members: dict[str, Floats], field: dict[str, Floats]) -> float:
    """In sigma; NaN with too few stars. Members come with the surest first.

    Each member is set beside field stars of like magnitude, parallax and motion: its twins. If it
    is a field star itself, any twin could stand in for it. So the members' score is compared with
    the scores of samples that take one star at random from each set.
    """
    members, field = _with_photometry(members), _with_photometry(field)
    count = min(len(members["colour"]), _MOST_STARS, len(field["colour"]) // (2 * _TWINS))
    if count < FEWEST_STARS:
        return np.nan
    members = {role: values[:count] for role, values in members.items()}
    twins = _twins(members, field)
    colour, magnitude = (
        np.vstack([members[role], field[role][twins]]).ravel() for role in ("colour", "magnitude")
    )
    choices = np.random.default_rng(0).integers(_TWINS + 1, size=(_SHUFFLES + 1, count))
    choices[0] = 0
    scores = _scores(colour, magnitude, choices * count + np.arange(count))
    spread = scores[1:].std()
    return float((scores[0] - scores[1:].mean()) / spread) if spread > 0 else np.nan


def _with_photometry(stars: dict[str, Floats]) -> dict[str, Floats]:
    is_known = np.isfinite(stars["colour"] + stars["magnitude"])
    roles = [role for role in ("colour", "magnitude", *_MATCHED) if role in stars]
    return {role: stars[role][is_known] for role in roles}


def _twins(members: dict[str, Floats], field: dict[str, Floats]) -> Ints:
    """`[twin, member]`. No field star serves twice, or it would predict its own colour."""
    scales = {"magnitude": _MAGNITUDE_WIDTH}
    for role in field.keys() & _MATCHED:
        known = field[role][np.isfinite(field[role])]
        if len(known) and (spread := robust_spread(known - np.median(known), np.ones(len(known)))):
            scales[role] = spread
    own, others = (
        np.nan_to_num(np.column_stack([stars[role] / scales[role] for role in sorted(scales)]))
        for stars in (members, field)
    )
    nearest = KDTree(others).query(own, _TWINS * len(own))[1]
    is_free = np.ones(len(others), bool)
    twins = np.empty((_TWINS, len(own)), int)
    for twin, member in np.ndindex(twins.shape):
        twins[twin, member] = nearest[member, is_free[nearest[member]].argmax()]
        is_free[twins[twin, member]] = False
    return twins


def _scores(colour: Floats, magnitude: Floats, samples: Ints) -> Floats:
    """For each sample: the sum over its stars of log(1 + seen / expected).

    `seen` is the density of the sample's other stars at that star's place in the diagram, and
    `expected` the same for the average sample.
    """
    squared = (np.subtract.outer(colour, colour) / _COLOUR_WIDTH) ** 2
    squared += (np.subtract.outer(magnitude, magnitude) / _MAGNITUDE_WIDTH) ** 2
    nearness = np.exp(-np.minimum(squared, 100).astype(np.float32) / 2)
    np.fill_diagonal(nearness, 0)
    is_drawn = np.zeros((len(samples), len(colour)), np.float32)
    np.put_along_axis(is_drawn, samples, 1, axis=1)
    seen = is_drawn @ nearness
    expected = (1 + nearness.sum(axis=0)) / (_TWINS + 1)
    return (is_drawn * np.log1p(seen / expected)).sum(axis=1, dtype=float)
