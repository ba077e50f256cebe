"""Significance against simulated noise. `tests/benchmarks/calibrate.py` makes the table.

Among noise groups of one size, in like surroundings, a tenth exceed a level of excess, and the
tail beyond it is exponential. The table gives that level and the tail's scale.
"""

import functools
import json
import math
from pathlib import Path
from typing import Any

import numpy as np
from scipy import special

from astrolink_cli.arrays import Floats
from astrolink_cli.clustering.evidence import REFERENCE_K, Evidence

TABLE_PATH = Path(__file__).with_name("calibration.json")
TAIL_SHARE = 0.1
SMALLEST_SIZE = 0.5  # in units of k_den: the kernel cannot resolve less
SIZE_NODES = np.log([SMALLEST_SIZE, 0.8, 1.25, 2, 4, 10, 40, 400])
K_DEN_RANGE = (10, 160)
LEAST_K_LINK = 5
MOST_DIMENSIONS = 16


@functools.cache
def table() -> dict[str, Any]:
    return json.loads(TABLE_PATH.read_text())


def predictors(roughness: Floats, dimension: Floats, k_den: int, k_link: int) -> Floats:
    """`[group, predictor]`, held within the range that was simulated."""
    rough = np.clip(roughness, 0.05, 0.7)
    k = np.clip(k_den, *K_DEN_RANGE)
    log_k, log_links = np.log(k / REFERENCE_K), np.log(np.clip(k_link, LEAST_K_LINK, k) / k)
    flat = 1 / np.clip(dimension, 1, MOST_DIMENSIONS)
    terms = (1, rough, rough**2, flat, flat**2, rough * flat, log_k, log_links, rough * log_k)
    return np.stack(np.broadcast_arrays(*terms), axis=-1)


def size_weights(size: Floats) -> Floats:
    """`[group, node]`: linear interpolation between the table's rows."""
    nodes = np.eye(len(SIZE_NODES))
    return np.stack([np.interp(np.log(size), SIZE_NODES, node) for node in nodes], axis=-1)


def significance(evidence: Evidence, k_den: int, k_link: int) -> Floats:
    """In sigma, for both groups of each merge. A group too small to judge gets -inf."""
    sigma = np.full(evidence.size.shape, -np.inf)
    tested = evidence.size[:, 1] >= SMALLEST_SIZE
    terms = predictors(evidence.roughness[tested, None], evidence.dimension[tested], k_den, k_link)
    weights = size_weights(evidence.size[tested])
    level, scale = (
        np.exp(np.einsum("...n,np,...p->...", weights, table()[key], terms))
        for key in ("level", "scale")
    )
    excess = evidence.excess[tested]
    log_chance = math.log(TAIL_SHARE) * np.minimum(excess / level, 1) ** 4
    log_chance -= np.maximum(excess - level, 0) / scale
    # To be cut off from the rest is evidence too, however flat the group.
    apart = evidence.isolated[tested, None] & (evidence.size[tested] >= 1)
    log_chance -= apart * max(0.0, -math.log(3 * k_den * gap_chance(k_den)))
    sigma[tested] = to_sigma(log_chance)
    return sigma


def gap_chance(k: int) -> float:
    """The chance, at each point of a line, of a gap wider than the k nearest on both sides."""
    j = min(k, 500) - 1
    return math.comb(2 * j - 2, j - 1) / 3 ** (2 * j - 1)


def threshold(false_alarm: float, tests: int) -> float:
    """The significance that one of so many noise groups exceeds with chance `false_alarm`."""
    each = -math.expm1(math.log1p(-false_alarm) / max(tests, 1))
    return float(to_sigma(np.log(max(each, 1e-300))))


def to_sigma(log_chance: Floats) -> Floats:
    return -special.ndtri_exp(np.minimum(log_chance, -1e-15))


def range_warnings(k_den: int, k_link: int, dimensions: float) -> list[str]:
    low, high = K_DEN_RANGE
    if low <= k_den <= high and k_link >= LEAST_K_LINK and dimensions <= MOST_DIMENSIONS:
        return []
    return [
        f"noise was calibrated for k_den from {low} to {high}, k_link of {LEAST_K_LINK} or more "
        f"and up to {MOST_DIMENSIONS} dimensions, but this run has {k_den}, {k_link} and "
        f"{dimensions:g}. The false-alarm rate may be off: check it on a smooth mock of your data."
    ]
