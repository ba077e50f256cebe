"""Search, and estimate the density, in the way that the settings ask."""

from typing import NamedTuple

import numpy as np

from astrolink_cli.clustering.density.balloon import Densities, density_from
from astrolink_cli.clustering.density.distinct_points import DistinctPoints
from astrolink_cli.clustering.density.local_metric import local_density
from astrolink_cli.clustering.density.neighbourhood import Neighbourhood
from astrolink_cli.clustering.density.search_choice import choose_search
from astrolink_cli.runtime.journal import Journal


class Searching(NamedTuple):
    neighbours: str
    metric: str
    seed: int


def estimate_density(
    distinct: DistinctPoints, near: Neighbourhood, how: Searching, journal: Journal
) -> Densities:
    with journal.stage("neighbours"):
        find = choose_search(distinct, how.neighbours, near.k_den, how.seed, journal)
        is_local = how.metric == "local"
        densities = (
            local_density(distinct, find, near) if is_local else density_from(distinct, find, *near)
        )
    if (host := distinct.host) is not None:  # each has units of its own, so each starts from 0
        floor = np.full(host.max() + 1, np.inf)
        np.minimum.at(floor, host, densities.log_density)
        densities.log_density[:] -= floor[host]
    return densities
