"""The density and the links, with each point's distances measured in its own metric."""

import numpy as np

from astrolink_cli.arrays import Array, Floats, Ints
from astrolink_cli.clustering.density.balloon import Densities, density_from
from astrolink_cli.clustering.density.distinct_points import DistinctPoints
from astrolink_cli.clustering.density.neighbourhood import Neighbourhood
from astrolink_cli.clustering.density.search_choice import Search
from astrolink_cli.clustering.metric.space import Space
from astrolink_cli.feature_space import sky_pair
from astrolink_cli.neighbours.adaptive import ROUNDS, Graph, adapt, mutual_links, nearest
from astrolink_cli.neighbours.lists import Neighbours
from astrolink_cli.neighbours.tree import LEAF
from astrolink_cli.runtime.journal import progress
from astrolink_cli.runtime.threads import each_chunk


def graph_in(
    space: Space, points: Floats, periods: Floats | None, ties: Array, neighbours: Ints
) -> Graph:
    """`points` are `[point, coordinate]`. Neighbours keep to their host without its coordinate."""
    if space.host_scaling:
        points = points[:, :-1]
        periods = None if periods is None else periods[:-1].copy()
    scaling = space.scaling
    is_curved = bool(sky_pair(scaling.features)) and bool(scaling.varies[-3:].all())
    return Graph(np.ascontiguousarray(points), periods, ties, neighbours, is_curved)


def local_density(
    distinct: DistinctPoints, space: Space, find: Search, near: Neighbourhood
) -> Densities:
    """`find` gives the first neighbours, in the global metric."""
    count, features = len(distinct), distinct.tree.leaves.shape[1]
    neighbours = np.empty((count, min(near.k_den, count)), np.int32)
    advance = progress("local metric", ROUNDS * count)

    def start_from(start: int, stop: int) -> None:
        neighbours[start:stop] = find(start, stop).positions
        advance(stop - start)

    each_chunk(start_from, count, 64 * LEAF)
    points = distinct.tree.leaves.transpose(0, 2, 1).reshape(-1, features)[:count]
    graph = graph_in(space, points, distinct.periods, distinct.ties, neighbours)
    del points
    graph, metrics = adapt(graph, advance)
    links = np.empty((count, min(near.k_link, count) - 1), np.int32)

    def find_and_link(start: int, stop: int) -> Neighbours:
        found = nearest(graph, metrics, start, stop)
        links[start:stop] = mutual_links(graph, metrics, start, found, links.shape[1])
        return found

    return density_from(distinct, find_and_link, near.k_den, 1, near.dimensions)._replace(
        links=links
    )
