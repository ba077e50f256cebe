"""Points whose nearest few neighbours are far closer than the rest: candidates finer than k_den."""

import functools
import math

import numpy as np

from astrolink_cli.arrays import Floats

_CHANCE = 0.002  # of each limit's being passed in noise. It trades time against the weakest groups
_FEWEST, _MOST = 3, 64  # neighbours, beside the point itself
_MOST_DIMENSIONS = 4  # rows in more features mostly lie on sheets, where all would seem crowded


@functools.cache
def crowding_limits(k: int, dimensions: float) -> Floats:
    """For each neighbour j, the ratio (r_j / r_last)^2 under which a point is crowded.

    Among Poisson points the volume ratio v = (r_j / r_last)^d is the j-th least of k - 2 uniform
    numbers, so P(v_j < v) = P(Binomial(k - 2, v) >= j).
    """
    trials = k - 2
    ranks = np.arange(min(2 * k // 3, _MOST + 1))
    low, high = np.zeros(len(ranks)), np.ones(len(ranks))
    log_ways = np.array([math.log(math.comb(trials, j)) for j in ranks.tolist()])
    for _ in range(30):  # by bisection
        volume = (low + high)[:, None] / 2
        terms = np.exp(log_ways + ranks * np.log(volume) + (trials - ranks) * np.log1p(-volume))
        is_rare = 1 - np.tril(terms, -1).sum(axis=1) < _CHANCE
        low = np.where(is_rare, volume[:, 0], low)
        high = np.where(is_rare, high, volume[:, 0])
    return (ranks >= _FEWEST) * low ** (2 / min(dimensions, _MOST_DIMENSIONS))
