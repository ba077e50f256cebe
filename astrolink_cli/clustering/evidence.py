"""What the calibrated model measures of each group."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from astrolink_cli.arrays import Flags, Floats, Ints
from astrolink_cli.clustering.aggregation import MergeTree
from astrolink_cli.clustering.lists import connect
from astrolink_cli.threads import each, put

REFERENCE_K = 20
_ROUGHNESS_WINDOW = 40  # groups on either side
_STREAM_ROUGHNESS, _PRIOR_GROUPS = 0.45, 4  # with few groups to go by, assume the noisiest case


class Profile(NamedTuple):
    """An entry for each site."""

    log_density: Floats
    inverse_dimension: Floats
    farthest: Ints
    counts: Ints | None
    weights: Floats | None


@dataclass(frozen=True)
class Evidence:
    """Arrays are `[merge, (larger, smaller)]`, but for those of the merge as a whole."""

    excess: Floats  # rms log-density above the saddle, in units that make noise alike everywhere
    size: Floats  # in units of k_den
    dimension: Floats
    roughness: Floats  # of the groups around this merge: high along a stream, low in the bulk
    isolated: Flags  # no k_den-th neighbour joins the smaller group to the largest list
    peak_units: float  # converts log-density near the start of the ordering to units of `excess`


def gather_evidence(
    tree: MergeTree, profile: Profile, ordered: Floats, k_den: int, dimensions: float
) -> Evidence:
    """`ordered` is the unscaled log-density of each row, in the ordering."""
    peak = [0, min(len(ordered), max(5 * k_den, len(ordered) // 10))]
    starts, ends = (np.append(tree.bounds[:, i : i + 2], peak[i]) for i in (0, 1))
    total = _RangeSums(starts, ends, len(ordered))
    rows, level = ends - starts, float(np.median(ordered[:: 1 + len(ordered) // 1000]))

    def by_site(values: Floats) -> Floats:
        return total(put(np.zeros(len(ordered)), tree.position, values))

    first, second, inverse = each(
        lambda work: work(),
        [
            lambda: total(ordered) - rows * level,
            lambda: total(np.square(ordered - level)),
            lambda: by_site(profile.inverse_dimension),
        ],
    )
    sites = rows if profile.counts is None else by_site(np.ones(len(tree.position)))
    dimension = np.clip(sites / np.maximum(inverse, 1e-9), 0.5, dimensions)
    neighbours = np.maximum(k_den * sites / rows, np.minimum(rows / sites, k_den))
    if profile.weights is not None:  # uneven weights leave fewer neighbours that count
        weights = profile.weights / profile.weights.max()
        evenness = by_site(weights) ** 2 / np.maximum(sites * by_site(weights**2), 1e-300)
        neighbours *= np.clip(evenness, 1 / sites, 1)
    # Near an m-dimensional surface, noise in the log-density is d/m times wider.
    units = dimension / dimensions * np.sqrt(neighbours / REFERENCE_K)

    saddle = np.repeat(tree.saddle - level, 2)
    mean_square = (second[:-1] - 2 * saddle * first[:-1]) / rows[:-1] + saddle**2
    excess = np.sqrt(np.maximum(mean_square, 0)).reshape(-1, 2)
    isolated = _judge_islands(tree, profile, ordered, excess)
    excess *= units[:-1].reshape(-1, 2)
    size = rows[:-1].reshape(-1, 2) / k_den
    roughness = _roughness(tree.bounds[:, 1], excess[:, 1], size[:, 1], isolated)
    return Evidence(excess, size, dimension[:-1].reshape(-1, 2), roughness, isolated, units[-1])


class _RangeSums:
    """Sums over many nested ranges, in one pass."""

    def __init__(self, starts: Ints, ends: Ints, length: int) -> None:
        self._edges = np.unique(np.concatenate([starts, ends, [0, length]]))
        self._starts, self._ends = (np.searchsorted(self._edges, side) for side in (starts, ends))

    def __call__(self, values: Floats) -> Floats:
        pieces = np.add.reduceat(values, self._edges[:-1])
        running = np.append(0, np.cumsum(pieces, dtype=np.longdouble))
        return (running[self._ends] - running[self._starts]).astype(float)


def _judge_islands(tree: MergeTree, profile: Profile, ordered: Floats, excess: Floats) -> Flags:
    """Mark the lists that are truly apart, and correct the `excess` of those that are not.

    A chance gap often cuts the k_link graph along a stream. The list beyond it then merges at
    density 0 and looks prominent. A link to a k_den-th neighbour gives it a fairer saddle.
    """
    isolated = np.zeros(len(excess), bool)
    if len(tree.islands) == 1:
        return isolated
    lengths = np.diff(tree.islands, append=len(ordered))
    island = np.repeat(np.arange(len(lengths), dtype=np.int32), lengths)[tree.position]
    near = np.flatnonzero(island != island[profile.farthest])
    far = profile.farthest[near]
    leader = np.arange(len(lengths), dtype=np.int32)
    connect(leader, island[near], island[far], np.empty(len(near), np.uint8))

    saddle = np.full(len(lengths), ordered.min())
    for end in (near, far):
        np.maximum.at(saddle, island[end], profile.log_density[[near, far]].min(axis=0))
    above = np.maximum(ordered[lengths[0] :] - np.repeat(saddle[1:], lengths[1:]), 0)
    bridged_excess = np.sqrt(np.add.reduceat(above**2, tree.islands[1:] - lengths[0]) / lengths[1:])

    merges = np.flatnonzero(np.isin(tree.bounds[:, 1], tree.islands[1:]))
    which = np.searchsorted(tree.islands, tree.bounds[merges, 1])
    isolated[merges] = leader[which] != 0
    excess[merges, 1] = np.where(isolated[merges], excess[merges, 1], bridged_excess[which - 1])
    return isolated


def _roughness(splits: Ints, excess: Floats, size: Floats, isolated: Flags) -> Floats:
    """How much the other groups nearby in the ordering stand out. Real ones can add little."""
    order = np.argsort(splits)
    counted = ~isolated[order]
    score = (np.minimum(excess, 0.5) * np.minimum(size, 3))[order] * counted
    index = np.arange(len(order))
    low, high = (
        np.clip(index + reach, 0, len(order))
        for reach in (-_ROUGHNESS_WINDOW, _ROUGHNESS_WINDOW + 1)
    )

    def others(values: Floats) -> Floats:
        running = np.append(0, np.cumsum(values))
        return running[high] - running[low] - values

    roughness = np.empty(len(order))
    roughness[order] = (others(score) + _PRIOR_GROUPS * _STREAM_ROUGHNESS) / (
        others(counted.astype(float)) + _PRIOR_GROUPS
    )
    return roughness
