"""Search, and estimate the density, in the way that the settings ask."""

from typing import NamedTuple

import numpy as np

from astrolink_cli.arrays import Floats, Ints
from astrolink_cli.clustering.density.balloon import Densities, density_from
from astrolink_cli.clustering.density.distinct_points import DistinctPoints
from astrolink_cli.clustering.density.local_metric import local_density
from astrolink_cli.clustering.density.neighbourhood import Neighbourhood
from astrolink_cli.clustering.density.search_choice import choose_search
from astrolink_cli.clustering.metric.space import Space
from astrolink_cli.runtime.journal import Journal
from astrolink_cli.runtime.spilling import spilled


class Searching(NamedTuple):
    neighbours: str
    metric: str
    seed: int
    scale: str


def estimate_density(
    distinct: DistinctPoints, space: Space, near: Neighbourhood, how: Searching, journal: Journal
) -> Densities:
    with journal.stage("neighbours"):
        find = choose_search(distinct, how.neighbours, near.k_den, how.seed, journal)
        is_local = how.metric == "local"
        densities = (
            local_density(distinct, space, find, near)
            if is_local
            else density_from(distinct, find, *near)
        )
    level_hosts(densities.log_density, distinct.host)
    later = {name: spilled(getattr(densities, name)) for name in ("inverse_dimension", "farthest")}
    return densities._replace(**later)


def level_hosts(log_density: Floats, host: Ints | None) -> None:
    """Each host has units of its own, so each starts from 0."""
    if host is not None:
        floor = np.full(host.max() + 1, np.inf)
        np.minimum.at(floor, host, log_density)
        log_density -= floor[host]
