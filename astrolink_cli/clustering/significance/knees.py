"""A cluster on the field's own peak has no saddle, but it leaves a knee in the ordered density.

For a smooth peak, log-density against the log of the number of denser rows is concave: it falls
ever faster. Around a core it falls, then flattens on the field, and so sags below its hull.
"""

import math
from typing import NamedTuple

import numpy as np

from astrolink_cli.arrays import Array, Floats, Ints
from astrolink_cli.clustering.significance import calibrated_model
from astrolink_cli.clustering.structure import Structure
from astrolink_cli.kernels import helper, kernel

FEWEST_KERNELS = 3  # rows, in units of k_den, that can show a knee
_SAMPLES_PER_E_FOLD = 40
_NOISE_HEIGHT = 1.0  # about the tallest peak of noise, in the calibration's units
_DENSITY_NOISE = 0.12  # of the sorted log-density, in the calibration's units


class Knee(NamedTuple):
    rows: int  # denser than the knee
    level: float
    strength: float  # the sag, over its uncertainty

    @property
    def significance(self) -> float:
        log_chance = -self.strength / calibrated_model.table()["core_scale"]
        return float(calibrated_model.to_sigma(np.array(log_chance)))

    def is_on_fringe(self, saddle: float, units: float) -> bool:
        """Whether all between the knee and the saddle is as flat as noise."""
        return (self.level - saddle) * units < _NOISE_HEIGHT


def peaked_fields(structure: Structure) -> Array:
    """Those in which a core is looked for."""
    rows = structure.fields["end"] - structure.fields["start"]
    return structure.fields[rows >= FEWEST_KERNELS * structure.method.k_den]


def find_knee(density: Floats, k_den: int, units: float) -> Knee | None:
    """`units` converts the density to those of the calibration."""
    if len(density) < FEWEST_KERNELS * k_den:
        return None
    ranked, first = np.sort(density), k_den // 2
    samples = int(_SAMPLES_PER_E_FOLD * math.log(len(density) / first))
    scratch, strength = np.empty((2, samples), np.int64), np.zeros(1)
    rows = _strongest_sag(ranked, first, _DENSITY_NOISE / units, scratch[0], scratch[1], strength)
    return Knee(rows, float(ranked[-rows]), float(strength[0]))


def core_bounds(
    knee: Knee, density: Floats, start: int, end: int, groups: Array
) -> tuple[int, int] | None:
    """The rows of `start:end` that are denser than the knee, if they are one peak."""
    peak = start + int(np.argmax(density[start:end]))
    holders = groups[(groups["split"] <= peak) & (peak < groups["end"])]
    first = int(holders["split"][holders["saddle"] < knee.level].max(initial=start))
    last = peak + int(np.argmax(np.append(density[peak:end], -np.inf) < knee.level))
    return (first, last) if last - first >= knee.rows / 2 else None


@kernel
def _strongest_sag(
    ranked: Floats, first: int, noise: float, rows: Ints, hull: Ints, strength: Floats
) -> int:
    """Sample the curve evenly in log rows, and return the rows at the knee."""
    step, corners = math.log(len(ranked) / first) / (len(rows) - 1), 0
    for sample in range(len(rows)):
        rows[sample] = np.rint(first * math.exp(step * sample))
        if sample and rows[sample] == rows[sample - 1]:
            continue
        while corners > 1 and _sag(ranked, hull[corners - 2], hull[corners - 1], rows[sample]) >= 0:
            corners -= 1
        hull[corners] = rows[sample]
        corners += 1
    knee, sample = first, 0
    for corner in range(1, corners):
        left, right = hull[corner - 1], hull[corner]
        deepest, sag = left, 0.0
        while rows[sample] < right:
            depth = _sag(ranked, left, rows[sample], right)
            if depth > sag:
                deepest, sag = rows[sample], depth
            sample += 1
        # Where the curve is steep, a few rows more or fewer look like a deep sag.
        scatter = math.sqrt((deepest - left) * (right - deepest) / (right - left)) / deepest
        slope = (ranked[-left] - ranked[-right]) / math.log(right / left)
        found = sag / math.sqrt(noise * noise + scatter * slope * scatter * slope)
        if found > strength[0]:
            knee, strength[0] = deepest, found
    return knee


@helper
def _sag(ranked: Floats, left: int, middle: int, right: int) -> float:
    """How far the curve at `middle` rows lies below the chord between two other points."""
    share = math.log(middle / left) / math.log(right / left)
    return ranked[-left] + share * (ranked[-right] - ranked[-left]) - ranked[-middle]
