"""All that is kept of the search: a few numbers for each point, and no coordinates."""

from dataclasses import dataclass
from typing import NamedTuple

from astrolink_cli.arrays import Array, Floats, Ints
from astrolink_cli.clustering.aggregation.basins import Edges, find_basins
from astrolink_cli.clustering.density.balloon import Densities
from astrolink_cli.clustering.density.distinct_points import DistinctPoints
from astrolink_cli.runtime.journal import Journal


@dataclass(frozen=True)
class Profile:
    """An entry for each point. Over Dask each is fetched when it is read, so read it seldom."""

    log_density: Floats
    inverse_dimension: Floats
    farthest: Ints
    is_crowded: Ints
    counts: Ints | None
    weights: Floats | None
    ties: Array
    uphill: Ints
    rows: Ints  # point by point


class Landscape(NamedTuple):
    profile: Profile
    saddles: Edges
    host: Ints | None = None
    basin: Ints | None = None  # if it is known already


def link_points(distinct: DistinctPoints, densities: Densities, journal: Journal) -> Landscape:
    """Section 3.4.1."""
    with journal.stage("aggregation"):
        uphill, basin, saddles = find_basins(distinct, densities)
    profile = Profile(
        *densities[:4], distinct.counts, distinct.weights, distinct.ties, uphill, distinct.rows
    )
    return Landscape(profile, saddles, distinct.host, basin)
