"""A cluster on the field's own peak has no saddle, but it leaves a knee in the ordered density.

For a smooth peak, log-density against the log of the number of denser rows is concave: it falls
ever faster. Around a core it falls, then flattens on the field, and so sags below its hull.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from astrolink_cli.arrays import Array, Floats
from astrolink_cli.clustering import calibrated_model

_SAMPLES_PER_E_FOLD = 40
_DENSITY_NOISE = 0.12  # of the sorted log-density, in the calibration's units


class Knee(NamedTuple):
    rows: int  # denser than the knee
    level: float
    strength: float  # the sag, over its uncertainty


class Core(NamedTuple):
    start: int
    end: int
    level: float
    significance: float


def find_knee(density: Floats, k_den: int, units: float) -> Knee | None:
    if len(density) < 3 * k_den:
        return None
    first = k_den // 2
    samples = int(_SAMPLES_PER_E_FOLD * math.log(len(density) / first))
    rows = np.unique(np.geomspace(first, len(density), samples).round().astype(int))
    x, y = np.log(rows), np.sort(density)[-rows]
    hull: list[int] = []
    for new in range(len(x)):
        while len(hull) > 1:
            a, b = hull[-2:]
            if (y[b] - y[a]) * (x[new] - x[a]) > (y[new] - y[a]) * (x[b] - x[a]):
                break
            hull.pop()
        hull.append(new)
    sag = np.interp(x, x[hull], y[hull]) - y
    knees = []
    for a, b in itertools.pairwise(hull):
        deepest = a + int(np.argmax(sag[a:b]))
        # Where the curve is steep, a few rows more or fewer look like a deep sag.
        above, below = rows[deepest] - rows[a], rows[b] - rows[deepest]
        scatter = math.sqrt(above * below / (above + below)) / rows[deepest]
        noise = math.hypot(_DENSITY_NOISE / units, scatter * (y[a] - y[b]) / (x[b] - x[a]))
        knees.append(Knee(int(rows[deepest]), float(y[deepest]), float(sag[deepest] / noise)))
    return max(knees, key=lambda knee: knee.strength)


def find_core(density: Floats, groups: Array, k_den: int, units: float) -> Core | None:
    """The core of a stretch that starts the ordering. `units` converts to those of the table."""
    knee = find_knee(density, k_den, units)
    if knee is None:
        return None
    peak = int(np.argmax(density))
    holders = groups[(groups["split"] <= peak) & (peak < groups["end"])]
    start = int(holders["split"][holders["saddle"] < knee.level].max(initial=0))
    end = peak + int(np.argmax(np.append(density[peak:], -np.inf) < knee.level))
    if end - start < knee.rows / 2:  # the dense rows are scattered, and not one peak
        return None
    scale = calibrated_model.table()["core_scale"]
    log_chance = np.array(-knee.strength / scale)
    return Core(start, end, knee.level, float(calibrated_model.to_sigma(log_chance)))
