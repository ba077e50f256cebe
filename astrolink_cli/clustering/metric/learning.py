"""Learn one scale for each feature: that in which rows' neighbourhoods are round on average."""

import numpy as np

from astrolink_cli.arrays import Floats
from astrolink_cli.kernels import kernel
from astrolink_cli.neighbours.distances import wrapped
from astrolink_cli.neighbours.fingerprints import fingerprints
from astrolink_cli.neighbours.lists import Neighbours
from astrolink_cli.neighbours.search import TreeSearch
from astrolink_cli.neighbours.tree import LEAF, build_tree, coordinate, pack_leaves
from astrolink_cli.runtime.threads import each_chunk, inverse

_SAMPLE_ROWS = 10_000
_NEIGHBOURS = 20
_ROUNDS = 6
_POWER = 3.0  # neighbours are chosen in the old scale, which hides most of a feature's thinness
_MOST_STRETCH = 30.0  # or a feature of a few distinct values would grow without end


def least_hashes(points: Floats) -> Floats:
    """A sample of distinct points `[coordinate, point]`, the same in any row order."""
    hashes = (
        fingerprints(pack_leaves(points + 0.0), points.shape[1]) if points.size else np.empty(0)
    )
    near = np.arange(len(hashes))
    if len(hashes) > 4 * _SAMPLE_ROWS:
        near = np.flatnonzero(hashes <= np.partition(hashes, 4 * _SAMPLE_ROWS)[4 * _SAMPLE_ROWS])
    first = np.unique(hashes[near], return_index=True)[1]
    if len(first) < _SAMPLE_ROWS and len(near) < len(hashes):  # many are copies
        near, first = np.arange(len(hashes)), np.unique(hashes, return_index=True)[1]
    return points[:, near[first[:_SAMPLE_ROWS]]]


def learn_widths(sample: Floats, boxes: Floats, has_sky: bool) -> Floats:
    """Factors for the widths of `sample[coordinate, point]`, whose product is 1.

    `boxes` is infinite where a coordinate does not wrap. The sky's three come last, and share one.
    """
    count, factors = sample.shape[1], np.ones(len(sample))
    shares = np.ones(len(sample))
    shares[-3:] = 2 / 3 if has_sky else 1
    for _ in range(_ROUNDS if count > _NEIGHBOURS and len(sample) > 1 else 0):
        squares = _squared_offsets(sample / factors[:, None], boxes / factors)
        if has_sky:
            squares[-3:] = squares[-3:].sum() / 2
        logs = np.log(factors) + _POWER / 2 * np.log(np.maximum(squares, 1e-12))
        logs = np.clip(
            logs - np.average(logs, weights=shares), *np.log([1 / _MOST_STRETCH, _MOST_STRETCH])
        )
        factors = np.exp(logs - np.average(logs, weights=shares))
    return factors


def _squared_offsets(points: Floats, boxes: Floats) -> Floats:
    """For each coordinate: the mean over neighbours, in units of the distance to the last."""
    tree = build_tree(points)
    count = points.shape[1]
    periods = boxes if np.isfinite(boxes).any() else None
    totals = np.zeros((count, len(points)))
    search = TreeSearch(tree, periods=periods)

    def add(start: int, stop: int) -> None:
        found = search.of_range(_NEIGHBOURS, start, stop)
        _add_offsets(tree.leaves, periods, start, found, totals)

    each_chunk(add, count, 32 * LEAF)
    return totals[inverse(tree.source)].mean(axis=0)


@kernel
def _add_offsets(
    leaves: Floats, periods: Floats | None, start: int, found: Neighbours, totals: Floats
) -> None:
    for row in range(len(found.positions)):
        reach = max(found.squared_distances[row, _NEIGHBOURS - 1], 1e-300)
        for slot in range(1, _NEIGHBOURS):
            for axis in range(leaves.shape[1]):
                gap = coordinate(leaves, found.positions[row, slot], axis)
                gap = wrapped(gap - coordinate(leaves, start + row, axis), periods, axis)
                totals[start + row, axis] += gap * gap / reach
