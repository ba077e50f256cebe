"""The counts judge's evidence in plain NumPy: the twin of `judges/counts/counting.py`."""

import numpy as np

from astrolink_cli.clustering.judges.counts.counting import BALLS, Evidence
from astrolink_cli.clustering.significance.binomial import excess_ratio

_SHELL, _SPACING, _FEWEST_DIRECTIONS = 16, 0.9, 10


def count_balls(windows, largest, dimensions):
    """Where rows spread in D dimensions, a ball of radius r holds (r / R)^D of those within R."""
    seeds = np.arange(len(windows.usable))
    distances = np.maximum(windows.distances, 1e-300)
    reach = distances.shape[1]
    is_own = np.arange(reach) < windows.usable[:, None]
    directions = windows.offsets * (is_own / distances)[..., None]
    # Rounding makes rows equal in a feature, and that is no evidence that they are close in it.
    first_change = (directions != 0).argmax(axis=1)
    flat, sloped = np.zeros((2, len(BALLS), len(seeds)))
    moments, counted = np.zeros((len(seeds), *directions.shape[2:] * 2)), 0
    for step, ball in enumerate(size for size in BALLS if size <= min(largest, reach - 1)):
        rows = np.minimum(2 * ball + _SHELL, windows.usable)
        added = directions[:, counted : 2 * ball + _SHELL]
        moments += added.transpose(0, 2, 1) @ added
        counted = 2 * ball + _SHELL
        rim = directions[:, ball // 2 : ball // 2 + max(ball, _FEWEST_DIRECTIONS)]
        rim_rows = np.minimum(rim.shape[1], rows - ball // 2)
        at_rim = _spanned_dimensions(rim.transpose(0, 2, 1) @ rim, rim_rows)
        around = _spanned_dimensions(moments, rows - 1)
        spanned = _towards_a_line(np.minimum(at_rim, around), dimensions)
        spanned = np.minimum(spanned, dimensions - (first_change >= ball).sum(axis=1))
        is_a_line = spanned < min(dimensions + 1, 4) / 2
        slope = np.minimum(
            _growth_beyond(distances, rows, windows.usable), np.where(is_a_line, 1, spanned)
        )
        ratio = distances[:, ball - 1] / distances[seeds, rows - 1] / _SPACING
        trials, share = _share_in_ball(windows.weights, ball, rows)
        trials = trials * (rows > 2 * ball)
        flat[step] = excess_ratio(trials, share, ratio**spanned)
        sloped[step] = excess_ratio(trials, share, ratio**slope)
    return Evidence(flat.max(axis=0), sloped.max(axis=0))


def _spanned_dimensions(moments, count):
    """D = 1 / <cos^2>, over pairs of directions: 1 along a stream, 2 in a sheet.

    `moments` is the sum of u u^T over `count` unit vectors u.
    """
    squared_cosines = np.square(moments).sum(axis=(1, 2)) - count
    return count * (count - 1) / np.maximum(squared_cosines, 1e-9)


def _towards_a_line(spanned, dimensions):
    """D' = 1 + (D - 1) D / d. A few field rows make a stream's D too high, and then beads of it."""
    spanned = np.minimum(spanned, dimensions)
    return np.minimum(1 + (spanned - 1) * spanned / dimensions, spanned)


def _growth_beyond(distances, rows, count):
    """d ln N / d ln r, from the shell's edge to three times its rows. It is low around a peak."""
    seeds = np.arange(len(rows))
    outer = np.minimum(3 * rows, count)
    inner = np.minimum(rows, outer * 2 // 3)
    widening = np.log(distances[seeds, outer - 1] / distances[seeds, inner - 1])
    return np.log(outer / inner) / np.maximum(widening, 1e-9)


def _share_in_ball(weights, ball, rows):
    """The trials, and the share of them in the ball. The seed and the last row set the radii.

    Uneven weights leave fewer trials: sum(w) / w', for the larger of the typical weights
    w' = sum(w^2) / sum(w) in the ball and in all.
    """
    if weights is None:
        return rows - 2.0, (ball - 1) / (rows - 2.0)
    inner = weights[:, 1:ball]
    whole = weights[:, 1:] * (np.arange(2, weights.shape[1] + 1) < rows[:, None])
    typical = np.maximum(*(np.square(own).sum(axis=1) / own.sum(axis=1) for own in (inner, whole)))
    return whole.sum(axis=1) / typical, inner.sum(axis=1) / whole.sum(axis=1)
