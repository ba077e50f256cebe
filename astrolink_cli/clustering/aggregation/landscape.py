"""All that is kept of the search: a few numbers for each point, and no coordinates."""

from typing import NamedTuple

from astrolink_cli.arrays import Array, Floats, Ints
from astrolink_cli.clustering.aggregation.basins import Basins, find_basins
from astrolink_cli.clustering.density.balloon import Densities
from astrolink_cli.clustering.density.distinct_points import DistinctPoints
from astrolink_cli.runtime.journal import Journal


class Profile(NamedTuple):
    """An entry for each point."""

    log_density: Floats
    inverse_dimension: Floats
    farthest: Ints
    counts: Ints | None
    weights: Floats | None


class Landscape(NamedTuple):
    profile: Profile
    ties: Array
    basins: Basins
    rows: Ints  # point by point
    host: Ints | None = None


def link_points(distinct: DistinctPoints, densities: Densities, journal: Journal) -> Landscape:
    """Section 3.4.1."""
    with journal.stage("aggregation"):
        basins = find_basins(distinct, densities)
    profile = Profile(*densities[:3], distinct.counts, distinct.weights)
    return Landscape(profile, distinct.ties, basins, distinct.rows, distinct.host)
