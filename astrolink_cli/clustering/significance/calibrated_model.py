"""Significance against simulated noise. `tests/benchmarks/calibrate.py` makes the table.

Among noise groups of one size, in like surroundings, a tenth exceed a level of excess, and the
tail beyond it is exponential. The table gives that level and the tail's scale.
"""

import functools
import json
import math
from pathlib import Path
from statistics import NormalDist
from typing import Any

import numpy as np

from astrolink_cli.arrays import Floats
from astrolink_cli.clustering.significance.evidence import REFERENCE_K, Evidence

TABLE_PATH = Path(__file__).with_name("calibration.json")
TAIL_SHARE = 0.1
SMALLEST_SIZE = 0.5  # in units of k_den: the kernel cannot resolve less
SIZE_NODES = np.log([SMALLEST_SIZE, 0.8, 1.25, 2, 4, 10, 40, 400])
K_DEN_RANGE = (10, 160)
LEAST_K_LINK = 5
MOST_DIMENSIONS = 16
STRICT_CLUSTERS = 10
_UNDERFLOW = -700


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
    log_chance -= overshoot(excess, level, evidence.size[tested]) / scale
    log_chance -= np.log(_budget_shares(evidence.size[tested, 1]))[:, None]
    # To be cut off from the rest is evidence too, however flat the group.
    apart = evidence.isolated[tested, None] & (evidence.size[tested] >= 1)
    log_chance -= apart * max(0.0, -math.log(3 * k_den * gap_chance(k_den)))
    sigma[tested] = to_sigma(log_chance)
    return sigma


def overshoot(excess: Floats, level: Floats, size: Floats) -> Floats:
    """A small group owes its excess to a peak, with an exponential tail. A large one owes it to a
    dip, whose tail is nearer a Gaussian's."""
    power = np.interp(size, [4, 10], [1, 2])
    return level * (np.maximum(excess / level, 1) ** power - 1) / power


def _budget_shares(size: Floats) -> Floats:
    """Weights of mean 1. Large noise groups are rare, so half the budget goes by rank in size."""
    by_rank = 1 / (len(size) - np.searchsorted(np.sort(size), size))
    return 0.5 + 0.5 * by_rank * len(size) / max(by_rank.sum(), 1)


def gap_chance(k: int) -> float:
    """The chance, at each point of a line, of a gap wider than the k nearest on both sides."""
    j = min(k, 500) - 1
    return math.comb(2 * j - 2, j - 1) / 3 ** (2 * j - 1)


def gap_warnings(evidence: Evidence, k_den: int) -> list[str]:
    """Nothing tells a chance gap in a line of points from a true one."""
    cut_lines = evidence.isolated & (evidence.dimension[:, 1] < 1.5) & (evidence.size[:, 1] >= 1)
    expected = evidence.size[cut_lines].sum(axis=1).max(initial=0) * k_den * gap_chance(k_den)
    if expected < 0.01:
        return []
    return [
        f"gaps cut {cut_lines.sum():,} stream-like groups off, and at k_den = {k_den} "
        f"chance alone makes about {expected:.2g} such gaps. They may be false: raise --k-den."
    ]


def threshold(false_alarm: float, sigma: Floats, other_tests: int) -> float:
    """The significance that any of these groups would exceed with chance `false_alarm`, if noise.

    In a catalogue rich in clusters it eases, as in the step-up test of Benjamini and Hochberg
    (1995), which keeps that chance. Easing starts late, so a few clusters seldom gain a false one.
    """
    tests = max(int(np.isfinite(sigma).sum()) + other_tests, 1)
    each, ranked = -math.expm1(math.log1p(-false_alarm) / tests), np.sort(sigma[sigma > 0])[::-1]
    allowance = np.maximum(np.arange(1, len(ranked) + 2) - STRICT_CLUSTERS, 1)
    steps = to_sigma(np.log(max(each, 1e-300) * allowance))
    return float(steps[np.flatnonzero(ranked >= steps[:-1]).max(initial=0)])


def to_sigma(log_chance: Floats) -> Floats:
    """As `-scipy.special.ndtri_exp`, whose import would be a third of a small run's time."""
    logs = np.minimum(log_chance, -1e-15).ravel()
    chances = np.exp(np.maximum(logs, _UNDERFLOW)).tolist()
    sigma = -np.fromiter(map(NormalDist().inv_cdf, chances), float, len(logs))
    if (far := logs < _UNDERFLOW).any():
        for _ in range(6):  # the tail is the density over z, times 1 - 1/z^2 + 3/z^4
            z = sigma[far]
            tail = np.log((1 - z**-2 + 3 * z**-4) / (z * math.sqrt(2 * math.pi)))
            sigma[far] = np.sqrt(2 * (tail - logs[far]))
    return sigma.reshape(np.shape(log_chance))


def range_warnings(k_den: int, k_link: int, dimensions: float) -> list[str]:
    low, high = K_DEN_RANGE
    if low <= k_den <= high and k_link >= LEAST_K_LINK and dimensions <= MOST_DIMENSIONS:
        return []
    return [
        f"noise was calibrated for k_den from {low} to {high}, k_link of {LEAST_K_LINK} or more "
        f"and up to {MOST_DIMENSIONS} dimensions, but this run has {k_den}, {k_link} and "
        f"{dimensions:g}. The false-alarm rate may be off: check it on a smooth mock of your data."
    ]
