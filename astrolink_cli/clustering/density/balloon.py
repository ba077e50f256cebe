"""The Epanechnikov balloon density (equation 1), and the links between neighbours."""

import math
from typing import NamedTuple

import numpy as np

from astrolink_cli.arrays import Floats, Ints
from astrolink_cli.clustering.density.crowding import crowding_limits
from astrolink_cli.clustering.density.distinct_points import DistinctPoints
from astrolink_cli.clustering.density.search_choice import Search
from astrolink_cli.kernels import kernel
from astrolink_cli.neighbours.lists import Neighbours
from astrolink_cli.neighbours.tree import LEAF
from astrolink_cli.runtime.journal import progress
from astrolink_cli.runtime.threads import each_chunk

_TINY = 1e-300
# Enough chunks for many threads, each large enough that the time under the GIL is small.
_CHUNKS, _LEAST_LEAVES, _MOST_NEIGHBOURS = 128, 16, 200_000


class Densities(NamedTuple):
    """What we keep of each point's neighbours."""

    log_density: Floats  # unscaled
    inverse_dimension: Floats  # on average 1/m, near an m-dimensional surface
    farthest: Ints  # the last of the k_den neighbours
    is_crowded: Ints  # 1 if a few neighbours lie far closer than the rest
    links: Ints  # [point, k_link - 1], nearest first


def unfilled(count: int, k_link: int) -> Densities:
    return Densities(
        log_density=np.empty(count),
        inverse_dimension=np.empty(count, np.float32),
        farthest=np.empty(count, np.int32),
        is_crowded=np.empty(count, np.uint8),
        links=np.empty((count, k_link - 1), np.int32),
    )


def density_of(
    found: Neighbours, counts: Ints, weights: Floats, k_den: int, k_link: int, dimensions: float
) -> Densities:
    """For points whose neighbours are known."""
    densities = unfilled(len(found.positions), min(k_link, found.positions.shape[1]))
    limits = crowding_limits(found.positions.shape[1], dimensions)
    _estimate(found, counts, weights, k_den, float(dimensions), limits, 0, densities)
    return densities


def density_from(
    distinct: DistinctPoints, find: Search, k_den: int, k_link: int, dimensions: float
) -> Densities:
    count = len(distinct)
    densities = unfilled(count, min(k_link, count))
    limits = crowding_limits(min(k_den, count), dimensions)
    advance = progress("neighbours", count)

    def estimate(start: int, stop: int) -> None:
        found = find(start, stop)
        _estimate(
            found,
            distinct.counts,
            distinct.weights,
            k_den,
            float(dimensions),
            limits,
            start,
            densities,
        )
        advance(stop - start)

    leaves = min(max(count // (LEAF * _CHUNKS), _LEAST_LEAVES), _MOST_NEIGHBOURS // (LEAF * k_den))
    each_chunk(estimate, count, LEAF * max(leaves, 1))
    return densities


@kernel
def _estimate(
    found: Neighbours,
    counts: Ints | None,
    weights: Floats | None,
    k_den: int,
    dimensions: float,
    limits: Floats,
    start: int,
    densities: Densities,
) -> None:
    positions, distances = found
    k = positions.shape[1]
    # In m dimensions, ln r grows by 1 / (m j) on average from neighbour j to the next.
    expected_growth = 1e-9
    for j in range(k // 2, k - 1):
        expected_growth += 1 / j
    for row in range(len(positions)):
        edge = k - 1
        if counts is not None:
            # Copies count as neighbours, but the kernel always reaches the next distinct point.
            edge, held = 1, counts[positions[row, 0]] + counts[positions[row, 1]]
            while held < k_den and edge < k - 1:
                edge += 1
                held += counts[positions[row, edge]]
        squared_radius = max(distances[row, edge], _TINY)
        total = 0.0
        for slot in range(edge):
            weight = 1.0 if weights is None else weights[positions[row, slot]]
            total += weight * (squared_radius - distances[row, slot])
        point = start + row
        log_volume = 0.5 * dimensions * math.log(squared_radius)
        densities.log_density[point] = math.log(total / squared_radius) - log_volume
        growth = max(distances[row, k - 1], _TINY) / max(distances[row, k // 2], _TINY)
        densities.inverse_dimension[point] = 0.5 * math.log(growth) / expected_growth
        is_crowded = 0
        for slot in range(len(limits)):
            is_crowded |= int(distances[row, slot] < limits[slot] * distances[row, k - 1])
        densities.is_crowded[point] = is_crowded
        densities.farthest[point] = positions[row, k - 1]
        for slot in range(densities.links.shape[1]):
            densities.links[point, slot] = positions[row, slot + 1]
