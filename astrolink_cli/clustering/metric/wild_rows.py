"""A row so far out that it alone holds much of a feature's variance must not set its scale."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from astrolink_cli.arrays import Flags, Floats, Ints
from astrolink_cli.clustering.metric.moments import MapBlocks, Moments, moments

_SHARE = 0.1  # of the variance
_LEAST_SIGMA = 6.0
_ROUNDS = 4


def without_wild_rows(
    map_blocks: MapBlocks, whole: Moments, plain: Flags, cross_terms: bool
) -> tuple[Floats, tuple[int, ...]]:
    """The covariance of the other rows, and how many wild values each coordinate has."""
    found, limits = whole, np.array([whole.low, whole.high])
    sigma = max(_LEAST_SIGMA, math.sqrt(_SHARE * whole.rows))
    for _ in range(_ROUNDS):
        reach = np.where(plain, sigma * np.sqrt(found.covariance.diagonal()), np.inf)
        trial = np.clip(limits, found.mean - reach, found.mean + reach)
        trial = np.where([trial[0] > found.low, trial[1] < found.high], trial, limits)
        if (trial == limits).all():
            break
        tamed = moments(partial(_map_within, map_blocks, trial), cross_terms)
        if (tamed.high == tamed.low)[plain].any():
            break
        found, limits = tamed, trial
    if found is whole:
        return whole.covariance, (0,) * len(plain)
    return found.covariance, tuple(np.sum(map_blocks(partial(_count, limits)), axis=0).tolist())


def _outside(limits: Floats, block: Floats) -> Flags:
    return (block < limits[0, :, None]) | (block > limits[1, :, None])


def _count(limits: Floats, block: Floats) -> Ints:
    return _outside(limits, block).sum(axis=1)


def _map_within(map_blocks: MapBlocks, limits: Floats, work: Callable[[Floats], Any]) -> list[Any]:
    return map_blocks(partial(_on_tame_rows, work, limits))


def _on_tame_rows(work: Callable[[Floats], Any], limits: Floats, block: Floats) -> Any:
    return work(block[:, ~_outside(limits, block).any(axis=0)])
