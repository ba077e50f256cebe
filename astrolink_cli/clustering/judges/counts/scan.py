"""Search the window about each seed, and count its balls."""

import numpy as np

from astrolink_cli.arrays import Ints
from astrolink_cli.clustering.judges.counts.counting import BALLS, SHELL, Evidence, count_balls
from astrolink_cli.clustering.judges.counts.points import Points
from astrolink_cli.runtime.threads import each_chunk

LARGEST_BALL = BALLS[-1]
_FIRST_BALL = 16
_TRACE = 0.5  # a log-likelihood ratio
_BLOCK_SEEDS = 512


def scan(points: Points, seeds: Ints) -> Evidence:
    """Small balls come first, and large ones only where those show a trace."""
    evidence = _scan_within(points, seeds, _FIRST_BALL)
    promising = np.flatnonzero(evidence.flat > _TRACE)
    for whole, part in zip(
        evidence, _scan_within(points, seeds[promising], LARGEST_BALL), strict=True
    ):
        whole[promising] = part
    return evidence


def _scan_within(points: Points, seeds: Ints, ball: int) -> Evidence:
    def of_block(start: int, stop: int) -> Evidence:
        windows = points.windows(seeds[start:stop], 2 * ball + SHELL)
        return count_balls(windows, ball, points.dimensions)

    parts = each_chunk(of_block, len(seeds), _BLOCK_SEEDS) or [Evidence(np.empty(0), np.empty(0))]
    return Evidence(*map(np.concatenate, zip(*parts, strict=True)))
