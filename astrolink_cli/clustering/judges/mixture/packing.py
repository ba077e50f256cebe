"""A window as the kernels read it: `stars[block, entry]`, each a vector over eight stars."""

from typing import Any

import numpy as np

from astrolink_cli.arrays import Flags, Floats
from astrolink_cli.clustering.judges.mixture.stars import Window
from astrolink_cli.kernels import fixed, kernel
from astrolink_cli.kernels.lanes import NARROW, load_narrow
from astrolink_cli.kernels.matrices import pair
from astrolink_cli.kernels.vectors import Vectors, blocks_for

ONE, ALONG, ACROSS = 0, 1, 2  # the terms in which the field's mean motion is linear
WEIGHT = 3  # 0 in the lanes that fill up the last block
FAINTNESS = 4
ELIGIBLE = 5  # 1 if it may be a member
FIELD_DENSITY = 6
IN_FIELD = 7  # its weight as a star of the field
MOTION = 8  # the first feature. After the last comes the lower triangle of the errors' covariance
_USUAL_MOTIONS = 3  # a parallax and two proper motions


def packed_places(offsets: Floats, weights: Floats | float = 1.0) -> Vectors:
    """With the entries up to `WEIGHT` only."""
    return _packed(_rows_of(offsets, weights, WEIGHT + 1))


def packed(
    window: Window,
    in_field: Floats | float = 0.0,
    field_density: Floats | float = 1.0,
    is_eligible: Flags | bool = True,
) -> Vectors:
    features, count = window.motion.shape
    rows = _rows_of(window.offsets, window.weights, MOTION + features + pair(features, 0))
    rows[FAINTNESS] = window.brightness[1]
    rows[ELIGIBLE] = is_eligible
    rows[FIELD_DENSITY] = field_density
    rows[IN_FIELD] = in_field
    rows[MOTION : MOTION + features] = window.motion
    for i in range(features):
        first = MOTION + features + pair(i, 0)
        rows[first : first + i + 1] = 0 if window.noise is None else window.noise[i, : i + 1]
    stars = _packed(rows)
    stars.lanes[-1:, FIELD_DENSITY, count % NARROW or NARROW :] = 1  # it is divided by
    return stars


def _rows_of(offsets: Floats, weights: Floats | float, entries: int) -> Floats:
    rows = np.empty((entries, offsets.shape[1]))
    rows[ONE] = 1
    rows[ALONG : ACROSS + 1] = offsets
    rows[WEIGHT] = weights
    return rows


def _packed(rows: Floats) -> Vectors:
    vectors = Vectors.empty(blocks_for(rows.shape[1]), len(rows))
    pack_rows(rows, vectors)
    return vectors


def pack_rows(rows: Floats, vectors: Vectors) -> None:
    """From `rows[entry, star]`. The lanes that are left over get zeros."""
    whole, rest = divmod(rows.shape[1], NARROW)
    _pack_whole_blocks(rows, vectors)
    if rest:
        vectors.lanes[whole] = 0
        vectors.lanes[whole, : len(rows), :rest] = rows[:, -rest:]


def unrolled(scatter: Floats) -> Any:
    """For `[..., feature, feature]`: the usual number of motions gets code of its own."""
    return fixed(scatter) if scatter.shape[-1] == _USUAL_MOTIONS else scatter


@kernel
def _pack_whole_blocks(rows: Floats, vectors: Vectors) -> None:
    entries, count = rows.shape
    for block in range(count // NARROW):
        for entry in range(entries):
            vectors[block, entry] = load_narrow(rows, entry * count + block * NARROW)
