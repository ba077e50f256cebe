"""Reduce the n(k_link - 1) edges to the few that can change a list, in parallel.

A point's first edge leads to its nearest denser neighbour, and only appends it to that one's
list. Following those edges uphill divides the points into basins. Any other edge matters only if
it is the highest between two basins: a saddle.
"""

from typing import NamedTuple

import numpy as np

from astrolink_cli.arrays import Array, Floats, Ints, int64
from astrolink_cli.clustering.density.balloon import Densities
from astrolink_cli.clustering.density.distinct_points import DistinctPoints
from astrolink_cli.kernels import helper, kernel
from astrolink_cli.neighbours.distances import between
from astrolink_cli.runtime.spilling import spilled
from astrolink_cli.runtime.threads import each_chunk

_CHUNK_POINTS = 1 << 14
_RECENT_PAIRS = 1 << 13


class Edges(NamedTuple):
    low: Ints  # the less dense end
    high: Ints
    squared_length: Floats


class Basins(NamedTuple):
    uphill: Ints  # the nearest denser point among a point's links; -1 at the top of a basin
    basin: Ints
    saddles: Edges  # the highest edge between each two basins, among others that do no harm


class _Graph(NamedTuple):
    links: Ints
    log_density: Floats
    ties: Array


def find_basins(distinct: DistinctPoints, densities: Densities) -> Basins:
    graph = _Graph(densities.links, densities.log_density, distinct.ties)
    uphill = np.empty(len(distinct), np.int32)
    each_chunk(lambda start, stop: _point_uphill(graph, start, stop, uphill), len(distinct))
    basin = number_basins(uphill)
    uphill = spilled(uphill)  # a run's memory peaks in the next step

    def saddles_of(start: int, stop: int) -> Edges:
        most = (stop - start) * densities.links.shape[1]
        edges = Edges(np.empty(most, np.int32), np.empty(most, np.int32), np.empty(most))
        recent = np.full((_RECENT_PAIRS, 2), -1, np.int64)
        across = np.empty(densities.links.shape[1], np.int32)
        count = _saddles(
            graph, distinct.tree.leaves, distinct.periods, basin, start, stop, recent, across, edges
        )
        return Edges._make(column[:count].copy() for column in edges)

    return Basins(uphill, basin, join_edges(each_chunk(saddles_of, len(distinct), _CHUNK_POINTS)))


def join_edges(parts: list[Edges]) -> Edges:
    return Edges(*(np.concatenate(columns) for columns in zip(*parts, strict=True)))


def number_basins(uphill: Ints) -> Ints:
    """Number the tops from 0, and give every point the number of the top that it leads to."""
    basin = np.full(len(uphill), -1, np.int32)
    tops = np.flatnonzero(uphill < 0)
    basin[tops] = np.arange(len(tops))
    each_chunk(lambda start, stop: _climb(uphill, start, stop, basin), len(uphill))
    return basin


@helper
def _denser(graph: _Graph, first: int, second: int) -> bool:
    a, b = graph.log_density[np.uint32(first)], graph.log_density[np.uint32(second)]
    return graph.ties[first] < graph.ties[second] if a == b else a > b


@kernel
def _point_uphill(graph: _Graph, start: int, stop: int, uphill: Ints) -> None:
    for point in range(start, stop):
        nearest = -1
        for other in graph.links[np.uint32(point)]:
            if _denser(graph, other, point):
                nearest = other
                break
        uphill[point] = nearest


@kernel
def _climb(uphill: Ints, start: int, stop: int, basin: Ints) -> None:
    """Threads may write the same entry, but only ever with the same value."""
    for point in range(start, stop):
        known = point
        while basin[known] < 0:
            known = uphill[known]
        step = point
        while step != known:
            basin[step] = basin[known]
            step = uphill[step]


@kernel
def _saddles(
    graph: _Graph,
    leaves: Floats,
    periods: Floats | None,
    basin: Ints,
    start: int,
    stop: int,
    recent: Ints,
    across: Ints,
    edges: Edges,
) -> int:
    """`recent` maps a pair of basins to its best edge. A forgotten pair costs one spare edge.

    `across` is room for a point's links into other basins.
    """
    count = 0
    for point in range(start, stop):
        links, here = graph.links[np.uint32(point)], int64(basin[np.uint32(point)])
        crossings = 0
        for other in links:  # with no branch, which would be a guess for each link
            across[np.uint32(crossings)] = other
            crossings += int(basin[np.uint32(other)] != here)
        for slot in range(crossings):
            other = int64(across[slot])
            there = int64(basin[np.uint32(other)])
            low = point + ((other - point) & -int(_denser(graph, point, other)))
            high = point + other - low
            pair = min(here, there) << 32 | max(here, there)
            entry = (min(here, there) * 40503 + max(here, there)) & (_RECENT_PAIRS - 1)
            index = recent[entry, 1]
            if recent[entry, 0] != pair:
                index = count
                recent[entry, 0], recent[entry, 1] = pair, index
                count += 1
            elif edges.low[index] == low:
                length = between(leaves, low, high, periods)
                held = between(leaves, low, edges.high[index], periods)
                if (held, graph.ties[edges.high[index]]) <= (length, graph.ties[high]):
                    continue
            elif _denser(graph, edges.low[index], low):
                continue
            edges.low[index], edges.high[index] = low, high
    for index in range(count):
        edges.squared_length[index] = between(leaves, edges.low[index], edges.high[index], periods)
    return count
