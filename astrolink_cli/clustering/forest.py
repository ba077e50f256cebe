"""Reduce the n(k_link - 1) edges to the few that can change a list, in parallel.

A site's first edge leads to its nearest denser neighbour, and only appends it to that one's
list. Following those edges uphill divides the sites into basins. Any other edge matters only if
it is the highest between two basins: a saddle.
"""

from typing import NamedTuple

import numpy as np

from astrolink_cli.arrays import Array, Floats, Ints, int64
from astrolink_cli.clustering.density import Field
from astrolink_cli.clustering.sites import Sites
from astrolink_cli.kernels import helper, kernel
from astrolink_cli.neighbours.distances import between
from astrolink_cli.threads import each_chunk, take

_CHUNK_SITES = 1 << 14
_RECENT_PAIRS = 1 << 13


class Edges(NamedTuple):
    low: Ints  # the less dense end
    high: Ints
    squared_length: Floats

    def picked(self, indices: Ints) -> "Edges":
        return Edges._make(take(column, indices) for column in self)


class Forest(NamedTuple):
    uphill: Ints  # the nearest denser site among a site's links; -1 at the top of a basin
    basin: Ints
    saddles: Edges  # the highest edge between each two basins, among others that do no harm


class _Graph(NamedTuple):
    links: Ints
    log_density: Floats
    ties: Array


def find_forest(sites: Sites, field: Field) -> Forest:
    graph = _Graph(field.links, field.log_density, sites.ties)
    uphill = np.empty(len(sites), np.int32)
    each_chunk(lambda start, stop: _point_uphill(graph, start, stop, uphill), len(sites))
    basin = find_basins(uphill)

    def saddles_of(start: int, stop: int) -> Edges:
        most = (stop - start) * field.links.shape[1]
        edges = Edges(np.empty(most, np.int32), np.empty(most, np.int32), np.empty(most))
        recent = np.full((_RECENT_PAIRS, 2), -1, np.int64)
        count = _saddles(graph, sites.tree.leaves, sites.periods, basin, start, stop, recent, edges)
        return edges.picked(np.arange(count))

    return Forest(uphill, basin, join_edges(each_chunk(saddles_of, len(sites), _CHUNK_SITES)))


def join_edges(parts: list[Edges]) -> Edges:
    return Edges(*(np.concatenate(columns) for columns in zip(*parts, strict=True)))


def find_basins(uphill: Ints) -> Ints:
    """Number the tops from 0, and give every site the number of the top that it leads to."""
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
    for site in range(start, stop):
        nearest = -1
        for slot in range(graph.links.shape[1] - 1, -1, -1):
            other = graph.links[site, slot]
            nearest = other if _denser(graph, other, site) else nearest
        uphill[site] = nearest


@kernel
def _climb(uphill: Ints, start: int, stop: int, basin: Ints) -> None:
    """Threads may write the same entry, but only ever with the same value."""
    for site in range(start, stop):
        known = site
        while basin[known] < 0:
            known = uphill[known]
        step = site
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
    edges: Edges,
) -> int:
    """`recent` maps a pair of basins to its best edge. A forgotten pair costs one spare edge."""
    count = 0
    for site in range(start, stop):
        for slot in range(graph.links.shape[1]):
            other = int64(graph.links[site, slot])
            here, there = int64(basin[site]), int64(basin[np.uint32(other)])
            if here == there:
                continue
            low, high = (other, site) if _denser(graph, site, other) else (site, other)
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
