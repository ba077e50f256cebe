"""The evidence in one seed's window: balls of several sizes, each against the shell around it."""

import math
from typing import NamedTuple

import numpy as np

from astrolink_cli.arrays import Floats, Ints
from astrolink_cli.clustering.judges.counts.points import Windows
from astrolink_cli.kernels import helper, kernel
from astrolink_cli.kernels.matrices import pair

BALLS = (4, 5, 6, 8, 10, 13, 16, 20, 26, 32, 40, 52, 64)  # rows
SHELL = 16  # rows, beyond as many as the ball holds
# A smooth density changes between a ball and its shell. So a ball counts only for rows that lie
# closer together than this share of the shell's spacing.
_SPACING = 0.9
FEWEST_DIRECTIONS = 10  # fewer cannot tell a line from a ball
_TINY = 1e-300
_ROOT_2 = math.sqrt(2)


class Evidence(NamedTuple):
    """For each seed, the log-likelihood ratio of its best ball, against two kinds of null."""

    flat: Floats  # the shell's density holds throughout
    sloped: Floats  # the density goes on rising inwards, as it does beyond the shell


class _Sums(NamedTuple):
    """Entry n is over the seed's n nearest points."""

    # Of u u^T, for the unit vectors u towards them. An entry off the diagonal stands for two, so it
    # is larger by root 2.
    moments: Floats  # [n, pair of coordinates]
    weights: Floats
    squared_weights: Floats
    # Rounding makes rows equal in a feature, and that is no evidence that they are close in it.
    first_change: Ints  # for each coordinate, the nearest point that differs in it, or 0


def count_balls(windows: Windows, largest: int, dimensions: float) -> Evidence:
    """Where rows spread in D dimensions, a ball of radius r holds (r / R)^D of those within R."""
    seeds, reach, coordinates = windows.offsets.shape
    weights = np.ones((seeds, reach)) if windows.weights is None else windows.weights
    sums = _Sums(
        np.zeros((reach + 1, pair(coordinates, 0))),
        np.zeros(reach + 1),
        np.zeros(reach + 1),
        np.zeros(coordinates, np.int64),
    )
    evidence = Evidence(np.zeros(seeds), np.zeros(seeds))
    sizes = np.array([size for size in BALLS if size <= largest])
    windows = windows._replace(weights=weights.astype(float, copy=False))
    _count_balls(windows, sizes, float(dimensions), sums, evidence)
    return evidence


@kernel
def _count_balls(
    windows: Windows, sizes: Ints, dimensions: float, sums: _Sums, evidence: Evidence
) -> None:
    for seed in range(len(windows.usable)):
        usable, distances = windows.usable[seed], windows.distances[seed]
        _add_up(windows.offsets[seed], distances, windows.weights[seed], usable, sums)  # type: ignore[index]
        for ball in sizes:
            rows = min(2 * ball + SHELL, usable)
            if rows <= 2 * ball:
                break
            spanned = _dimensions_of_ball(sums, ball, rows, dimensions)
            is_a_line = spanned < min(dimensions + 1, 4.0) / 2
            slope = min(_growth_beyond(distances, rows, usable), 1.0 if is_a_line else spanned)
            ratio = max(distances[ball - 1], _TINY) / max(distances[rows - 1], _TINY) / _SPACING
            trials, share = _share_in_ball(sums, ball, rows)
            flat = excess_ratio(trials, share, ratio**spanned)
            sloped = excess_ratio(trials, share, ratio**slope)
            evidence.flat[seed] = max(evidence.flat[seed], flat)
            evidence.sloped[seed] = max(evidence.sloped[seed], sloped)


@helper
def _add_up(offsets: Floats, distances: Floats, weights: Floats, usable: int, sums: _Sums) -> None:
    coordinates = offsets.shape[1]
    for axis in range(coordinates):
        point = 1
        while point < usable and offsets[point, axis] == 0:
            point += 1
        sums.first_change[axis] = point if point < usable else 0
    for point in range(1, usable):  # the seed has no direction, and is no trial
        sums.weights[point + 1] = sums.weights[point] + weights[point]
        sums.squared_weights[point + 1] = sums.squared_weights[point] + weights[point] ** 2
        inverse = 1 / max(distances[point] ** 2, _TINY)
        offset, before, after = offsets[point], sums.moments[point], sums.moments[point + 1]
        entry = np.uint64(0)
        for axis in range(coordinates):
            for other in range(axis + 1):
                factor = inverse if other == axis else _ROOT_2 * inverse
                after[entry] = before[entry] + offset[axis] * offset[other] * factor
                entry += np.uint64(1)


@helper
def _dimensions_of_ball(sums: _Sums, ball: int, rows: int, dimensions: float) -> float:
    rim_end = min(ball // 2 + max(ball, FEWEST_DIRECTIONS), rows)
    at_rim = _spanned_dimensions(sums.moments, ball // 2, rim_end)
    spanned = min(at_rim, _spanned_dimensions(sums.moments, 1, rows), dimensions)
    # D' = 1 + (D - 1) D / d. A few field rows make a stream's D too high, and then beads of it.
    spanned = min(1 + (spanned - 1) * spanned / dimensions, spanned)
    rounded = 0
    for first_change in sums.first_change:
        rounded += first_change >= ball
    return min(spanned, dimensions - rounded)


@helper
def _spanned_dimensions(moments: Floats, start: int, stop: int) -> float:
    """D = 1 / <cos^2>, over pairs of directions: 1 along a stream, 2 in a sheet."""
    count = stop - start
    squared_cosines = -1.0 * count
    for entry in range(moments.shape[1]):
        squared_cosines += (moments[stop, entry] - moments[start, entry]) ** 2
    return count * (count - 1) / max(squared_cosines, 1e-9)


@helper
def _growth_beyond(distances: Floats, rows: int, usable: int) -> float:
    """d ln N / d ln r, from the shell's edge to three times its rows. It is low around a peak."""
    outer = min(3 * rows, usable)
    inner = min(rows, outer * 2 // 3)
    widening = math.log(max(distances[outer - 1], _TINY) / max(distances[inner - 1], _TINY))
    return math.log(outer / inner) / max(widening, 1e-9)


@helper
def _share_in_ball(sums: _Sums, ball: int, rows: int) -> tuple[float, float]:
    """The trials, and the share of them in the ball. The seed and the last row set the radii.

    Uneven weights leave fewer trials: sum(w) / w', for the larger of the typical weights
    w' = sum(w^2) / sum(w) in the ball and in all.
    """
    inner, whole = sums.weights[ball], sums.weights[rows - 1]
    typical = max(sums.squared_weights[ball] / inner, sums.squared_weights[rows - 1] / whole)
    return whole / typical, inner / whole


@helper
def excess_ratio(trials: float, share: float, expected: float) -> float:
    """`binomial.excess_ratio`, for one count."""
    if share <= expected:
        return 0.0
    inside = share * math.log(share / max(expected, _TINY))
    outside = (1 - share) * math.log(max(1 - share, _TINY) / (1 - expected))
    return trials * (inside + outside)
