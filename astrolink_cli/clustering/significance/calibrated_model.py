"""Significance against simulated noise. `tests/benchmarks/calibrate.py` makes the table.

Among noise groups of one size, in like surroundings, a tenth exceed a level of excess, and the
tail beyond it is exponential. The table gives that level and the tail's scale.
"""

import functools
import json
import math
from collections.abc import Callable
from pathlib import Path
from statistics import NormalDist
from typing import Any

import numpy as np

from astrolink_cli.arrays import Flags, Floats
from astrolink_cli.clustering.density.neighbourhood import Neighbourhood, automatic_k_link
from astrolink_cli.clustering.significance.evidence import REFERENCE_K, Evidence
from astrolink_cli.clustering.significance.surroundings import Surroundings

TABLE_PATH = Path(__file__).with_name("calibration.json")
TAIL_SHARE = 0.1
SMALLEST_SIZE = 0.5  # in units of k_den: the kernel cannot resolve less
SIZE_NODES = np.log([SMALLEST_SIZE, 0.8, 1.25, 2, 4, 10, 40, 400])
K_DEN_RANGE = (10, 160)
LEAST_K_LINK = 5
# Near the low ends of those the false alarms are too many, as the benchmark `quality` shows, so a
# run warns. In one dimension, any fewer links than the automatic ones cut noise into clusters.
_TRUSTED_K_DEN, _TRUSTED_K_LINK = (14, K_DEN_RANGE[1]), 7
MOST_DIMENSIONS = 16
STRICT_CLUSTERS = 10
_ROUGHNESS_RANGE = (0.05, 0.7)
_GATE_GROUPS, _GATE_CHANCE = 4, 0.05
_CLIPPED_CHANCE, _CLIPPING_ROUNDS = 0.05, 4
_GAP_TRIALS = 3
_LOCAL_WIDENING = (1.1, 0.3)  # of the tail at k_den = 20, and its growth with fewer neighbours
_UNDERFLOW = -700


@functools.cache
def table() -> dict[str, Any]:
    return json.loads(TABLE_PATH.read_text())


def predictors(roughness: Floats, dimension: Floats, k_den: int, k_link: int) -> Floats:
    """`[group, predictor]`, held within the range that was simulated."""
    rough = np.clip(roughness, *_ROUGHNESS_RANGE)
    k = np.clip(k_den, *K_DEN_RANGE)
    log_k, log_links = np.log(k / REFERENCE_K), np.log(np.clip(k_link, LEAST_K_LINK, k) / k)
    flat = 1 / np.clip(dimension, 1, MOST_DIMENSIONS)
    terms = (1, rough, rough**2, flat, flat**2, rough * flat, log_k, log_links, rough * log_k)
    return np.stack(np.broadcast_arrays(*terms), axis=-1)


def size_weights(size: Floats) -> Floats:
    """`[group, node]`: linear interpolation between the table's rows."""
    nodes = np.eye(len(SIZE_NODES))
    return np.stack([np.interp(np.log(size), SIZE_NODES, node) for node in nodes], axis=-1)


def significance(
    evidence: Evidence, around: Surroundings, near: Neighbourhood, is_local: bool
) -> Floats:
    """In sigma, for both groups of each merge. A group too small to judge gets -inf."""
    sigma = np.full(evidence.size.shape, -np.inf)
    tested = evidence.size[:, 1] >= SMALLEST_SIZE
    by_gap = _gap_log_chance(evidence.gap[tested] * around.dimension[tested], near.k_den)
    by_gap *= not is_local  # a point's own metric stretches its gaps
    log_chances = _log_chances(evidence, tested, by_gap, near)
    few = max(REFERENCE_K / near.k_den, 1)
    widening = _LOCAL_WIDENING[0] * few ** _LOCAL_WIDENING[1] if is_local else 1.0
    found = log_chances(around.measured, widening * math.sqrt(few))
    real = np.zeros(len(tested), bool)
    # A smooth catalogue seldom passes this gate, so it is judged as it was calibrated.
    if (found[:, 1] < math.log(_GATE_CHANCE / max(tested.sum(), 1))).sum() >= _GATE_GROUPS:
        for _ in range(_CLIPPING_ROUNDS):
            real[tested] = found[:, 1] < math.log(_CLIPPED_CHANCE)
            found = log_chances(around.without(real), widening)
    sigma[tested] = to_sigma(found)
    return sigma


def _log_chances(
    evidence: Evidence, tested: Flags, by_gap: Floats, near: Neighbourhood
) -> Callable[[Floats, float], Floats]:
    """From the roughness and a widening of the tail, to the log of each group's chance as noise."""
    (k_den, k_link, _), excess, size = near, evidence.excess[tested], evidence.size[tested]
    weights = size_weights(size)
    # Both are quadratic in the roughness, so three values of it give them all.
    nodes = np.array([0.1, 0.4, 0.7])
    terms = predictors(nodes[:, None, None], evidence.dimension[tested], k_den, k_link)
    tables = (
        (np.einsum("gsn,np->gsp", weights, table()[key]) * terms).sum(axis=-1)
        for key in ("level", "scale")
    )
    curves = [np.einsum("cr,rgs->cgs", np.linalg.inv(np.vander(nodes)), own) for own in tables]
    bonus = np.log(_budget_shares(size[:, 1]))[:, None]
    # To be cut off from the rest is evidence too, however flat the group.
    apart = evidence.isolated[tested, None] & (size >= 1)
    bonus = bonus + apart * max(0.0, -math.log(3 * k_den * gap_chance(k_den)))

    def at(roughness: Floats, widening: float) -> Floats:
        rough = np.clip(roughness[tested, None], *_ROUGHNESS_RANGE)
        level, scale = (np.exp((a * rough + b) * rough + c) for a, b, c in curves)
        found = math.log(TAIL_SHARE) * np.square(np.square(np.minimum(excess / level, 1)))
        found -= overshoot(excess, level, size) / (scale * widening) + bonus
        found[:, 1] = np.minimum(found[:, 1], by_gap)
        return found

    return at


def _gap_log_chance(gap: Floats, k_den: int) -> Floats:
    """Among Poisson points, the volumes out to two neighbours have a ratio of Beta distribution."""
    inner, last = k_den // 2, k_den - 1
    if not K_DEN_RANGE[0] <= k_den <= K_DEN_RANGE[1]:
        return np.zeros(len(gap))
    log_ratio = -np.maximum(gap, 1e-9)[:, None] * sum(1 / j for j in range(inner, last))
    hits = np.arange(inner, last)
    ways = np.log([float(math.comb(last - 1, j)) for j in hits.tolist()])
    terms = ways + hits * log_ratio + (last - 1 - hits) * np.log(-np.expm1(log_ratio))
    top = terms.max(axis=1, initial=-np.inf)
    return top + np.log(_GAP_TRIALS * np.exp(terms - top[:, None]).sum(axis=1))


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


def gap_warnings(evidence: Evidence, around: Surroundings, k_den: int) -> list[str]:
    """Nothing tells a chance gap in a line of points from a true one."""
    is_line = (evidence.dimension[:, 1] < 1.5) | (
        (around.dimension == 1) & (evidence.size[:, 1] > 10)
    )
    cut_lines = evidence.isolated & is_line & (evidence.size[:, 1] >= 1)
    expected = evidence.size[cut_lines].sum(axis=1).max(initial=0) * k_den * gap_chance(k_den)
    if expected < 0.01:
        return []
    return [
        f"gaps cut {cut_lines.sum():,} stream-like groups off, and at k_den = {k_den} "
        f"chance alone makes about {expected:.2g} such gaps. They may be false: raise --k-den."
    ]


def mixture_trials(rows: int) -> int:
    """About as many as a catalogue has groups in all its features, and again in its motions."""
    return 10 + rows // 40


def mixture_tests(rows: int) -> int:
    """About its seeds. If every trial counted, it would leave the others no false alarms."""
    return min(mixture_trials(rows), 60 + rows // 1500)


def threshold(false_alarm: float, false_share: float, sigma: Floats, tests: int) -> float:
    """The significance that any of these groups would exceed with chance `false_alarm`, if noise.

    In a catalogue rich in clusters it eases until about `false_share` of them may be false, as in
    the step-up test of Benjamini and Hochberg (1995). Easing starts late, so a few clusters seldom
    gain a false one.
    """
    tests, ranked = max(tests, 1), np.sort(sigma[sigma > 0])[::-1]
    each = max(-math.expm1(math.log1p(-false_alarm) / tests), 1e-300)
    eased = false_share / tests * (np.arange(1, len(ranked) + 2) - STRICT_CLUSTERS)
    steps = to_sigma(np.log(np.maximum(each, eased)))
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
    low, high = _TRUSTED_K_DEN
    links = _TRUSTED_K_LINK if dimensions > 1.5 else automatic_k_link(k_den, dimensions)
    if low <= k_den <= high and k_link >= links and dimensions <= MOST_DIMENSIONS:
        return []
    return [
        f"noise was calibrated for k_den from {low} to {high}, k_link of {links} or more "
        f"and up to {MOST_DIMENSIONS} dimensions, but this run has {k_den}, {k_link} and "
        f"{dimensions:g}. The false-alarm rate may be off: check it on a smooth mock of your data."
    ]
