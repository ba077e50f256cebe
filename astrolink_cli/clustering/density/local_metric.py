"""The density and the links, with each point's distances measured in its own metric."""

import numpy as np

from astrolink_cli.clustering.density.balloon import Densities, density_from
from astrolink_cli.clustering.density.distinct_points import DistinctPoints
from astrolink_cli.clustering.density.neighbourhood import Neighbourhood
from astrolink_cli.clustering.density.search_choice import Search
from astrolink_cli.errors import SettingsError
from astrolink_cli.neighbours.adaptive import ROUNDS, Graph, adapt, mutual_links, nearest
from astrolink_cli.neighbours.search import Neighbours
from astrolink_cli.neighbours.tree import LEAF
from astrolink_cli.runtime.journal import progress
from astrolink_cli.runtime.threads import each_chunk

MOST_FEATURES_LOCAL = 12


def local_density(distinct: DistinctPoints, find: Search, near: Neighbourhood) -> Densities:
    """`find` gives the first neighbours, in the global metric."""
    count, features = len(distinct), distinct.tree.leaves.shape[1]
    if features > MOST_FEATURES_LOCAL:
        raise SettingsError(
            f"the local metric takes up to {MOST_FEATURES_LOCAL} features, not {features}: "
            "neighbours cannot outline a shape in more. Use fewer, or --scale learned alone."
        )
    neighbours = np.empty((count, min(near.k_den, count)), np.int32)
    advance = progress("local metric", ROUNDS * count)

    def start_from(start: int, stop: int) -> None:
        neighbours[start:stop] = find(start, stop).positions
        advance(stop - start)

    each_chunk(start_from, count, 64 * LEAF)
    points = distinct.tree.leaves.transpose(0, 2, 1).reshape(-1, features)[:count].copy()
    graph, metrics = adapt(Graph(points, distinct.periods, distinct.ties, neighbours), advance)
    links = np.empty((count, min(near.k_link, count) - 1), np.int32)

    def find_and_link(start: int, stop: int) -> Neighbours:
        found = nearest(graph, metrics, start, stop)
        links[start:stop] = mutual_links(graph, metrics, start, found, links.shape[1])
        return found

    return density_from(distinct, find_and_link, near.k_den, 1, near.dimensions)._replace(
        links=links
    )
