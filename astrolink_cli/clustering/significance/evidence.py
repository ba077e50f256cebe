"""What the calibrated model measures of each group."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from astrolink_cli.arrays import Flags, Floats, Ints, run_indices
from astrolink_cli.clustering.aggregation.landscape import Profile
from astrolink_cli.clustering.aggregation.merge_tree import MergeTree
from astrolink_cli.neighbours.union_find import connect
from astrolink_cli.runtime.threads import CHUNK_ROWS, each_chunk, put, take

REFERENCE_K = 20


@dataclass(frozen=True)
class Evidence:
    """Arrays are `[merge, (larger, smaller)]`, but for those of the merge as a whole."""

    excess: Floats  # rms log-density above the saddle, in units that make noise alike everywhere
    size: Floats  # in units of k_den
    dimension: Floats
    gap: Floats  # how empty the smaller group's surroundings are, as the inverse of a dimension
    isolated: Flags  # no k_den-th neighbour joins the smaller group to the largest list
    peak_units: Floats  # for each host: converts log-density near its peak to units of `excess`


def gather_evidence(
    tree: MergeTree, profile: Profile, ordered: Floats, k_den: int, dimensions: float
) -> Evidence:
    """`ordered` is the unscaled log-density of each row, in the ordering."""
    # The ranges are both groups of every merge, then the stretch around each host's peak.
    groups, host_rows = 2 * len(tree.bounds), np.diff(tree.hosts, append=len(ordered))
    peak = tree.hosts, tree.hosts + np.minimum(host_rows, np.maximum(5 * k_den, host_rows // 10))
    starts, ends = (np.append(tree.bounds[:, i : i + 2], peak[i]) for i in (0, 1))
    total = _RangeSums(starts, ends, len(ordered))
    rows = ends - starts
    level = float(np.sort(sample := ordered[:: 1 + len(ordered) // 1000])[len(sample) // 2])

    def by_point(values: Floats) -> Floats:
        return put(np.zeros(len(ordered), values.dtype), tree.position, values)

    first = total(ordered, lambda own: own - level)
    second = total(ordered, lambda own: np.square(own - level))
    inverse_dimension = by_point(profile.inverse_dimension)
    inverse, gap = total(inverse_dimension), _gaps(tree, inverse_dimension, k_den)
    del inverse_dimension
    points = (
        rows if profile.counts is None else total(by_point(np.ones(len(tree.position), np.float32)))
    )
    dimension = np.clip(points / np.maximum(inverse, 1e-9), 0.5, dimensions)
    neighbours = np.maximum(k_den * points / rows, np.minimum(rows / points, k_den))
    if (weights := profile.weights) is not None:  # uneven ones leave fewer neighbours that count
        weights = by_point(weights / weights.max())
        evenness = total(weights) ** 2 / np.maximum(points * total(weights, np.square), 1e-300)
        neighbours *= np.clip(evenness, 1 / points, 1)
    # Near an m-dimensional surface, noise in the log-density is d/m times wider.
    units = dimension / dimensions * np.sqrt(neighbours / REFERENCE_K)

    saddle = np.repeat(tree.saddle - level, 2)
    mean_square = (second[:groups] - 2 * saddle * first[:groups]) / rows[:groups] + saddle**2
    excess = np.sqrt(np.maximum(mean_square, 0)).reshape(-1, 2)
    isolated = _judge_islands(tree, profile, ordered, excess)
    excess *= units[:groups].reshape(-1, 2)
    size = rows[:groups].reshape(-1, 2) / k_den
    return Evidence(excess, size, dimension[:groups].reshape(-1, 2), gap, isolated, units[groups:])


def _gaps(tree: MergeTree, inverse_dimension: Floats, k_den: int) -> Floats:
    """In a group of under `k_den` rows, most rows' last neighbours lie far outside it."""

    def of_groups(start: int, stop: int) -> Floats:
        positions = tree.bounds[start:stop, 1:2] + np.arange(k_den)
        found = inverse_dimension.take(positions, mode="clip") * (
            positions < tree.bounds[start:stop, 2:]
        )
        return np.sort(found, axis=1)[:, -max(k_den // 3, 1)].astype(float)

    return np.concatenate(
        [np.empty(0), *each_chunk(of_groups, len(tree.bounds), 1 + 80_000 // k_den)]
    )


class _RangeSums:
    """Sums over many nested ranges, in one pass."""

    def __init__(self, starts: Ints, ends: Ints, length: int) -> None:
        edges = np.concatenate([starts, ends, range(0, length, CHUNK_ROWS), [length]])
        self._edges, places = np.unique(edges, return_inverse=True)
        self._starts, self._ends = places[: 2 * len(starts)].reshape(2, -1)

    def __call__(self, values: Floats, change: Callable[[Floats], Floats] = np.asarray) -> Floats:
        def sums(start: int, stop: int) -> Floats:
            edges = self._edges[slice(*np.searchsorted(self._edges, [start, stop]))]
            return np.add.reduceat(change(values[start:stop]), edges - start, dtype=float)

        pieces = np.concatenate(each_chunk(sums, len(values)))
        running = np.append(0, np.cumsum(pieces, dtype=np.longdouble))
        return (running[self._ends] - running[self._starts]).astype(float)


def _judge_islands(tree: MergeTree, profile: Profile, ordered: Floats, excess: Floats) -> Flags:
    """Mark the lists that are truly apart, and correct the `excess` of those that are not.

    A chance gap often cuts the k_link graph along a stream. The list beyond it then merges at
    density 0 and looks prominent. A link to a k_den-th neighbour gives it a fairer saddle.
    """
    isolated = np.zeros(len(excess), bool)
    if len(tree.islands) == len(tree.hosts):
        return isolated
    lengths = np.diff(tree.islands, append=len(ordered))
    island = take(np.repeat(np.arange(len(lengths), dtype=np.int32), lengths), tree.position)
    farthest = profile.farthest
    near = np.concatenate(
        each_chunk(
            lambda a, b: a + np.flatnonzero(island[a:b] != island[farthest[a:b]]), len(island)
        )
    )
    far = farthest[near]
    leader = connect(len(lengths), island[near], island[far])[0]
    is_largest = np.isin(tree.islands, tree.hosts)

    saddle = np.full(len(lengths), ordered.min())
    for end in (near, far):
        np.maximum.at(saddle, island[end], ordered[tree.position[[near, far]]].min(axis=0))

    merges = np.flatnonzero(np.isin(tree.bounds[:, 1], tree.islands))
    which = np.searchsorted(tree.islands, tree.bounds[merges, 1])
    isolated[merges] = ~is_largest[leader[which]]
    merges, which = merges[~isolated[merges]], which[~isolated[merges]]
    rows = lengths[which]
    above = ordered[run_indices(tree.islands[which], rows)] - np.repeat(saddle[which], rows)
    totals = np.add.reduceat(np.maximum(above, 0) ** 2, np.cumsum(rows) - rows)
    excess[merges, 1] = np.sqrt(totals / rows)
    return isolated
