"""The whole run: one call for each box of the paper's figure 1. Comments give its sections."""

from functools import partial

from astrolink_cli.arrays import Floats, Ints
from astrolink_cli.clustering.aggregation.landscape import link_points
from astrolink_cli.clustering.aggregation.ordering import aggregate
from astrolink_cli.clustering.density.distinct_points import place_rows
from astrolink_cli.clustering.density.estimate import estimate_density
from astrolink_cli.clustering.density.neighbourhood import choose_neighbourhood
from astrolink_cli.clustering.hierarchy.choice import Shape, choose_clusters
from astrolink_cli.clustering.hierarchy.nesting import Cluster
from astrolink_cli.clustering.hosts.finding import find_hosts
from astrolink_cli.clustering.hosts.unsearched import nothing_searched, with_hosts
from astrolink_cli.clustering.memory import Workload
from astrolink_cli.clustering.metric.space import Space, fit_space
from astrolink_cli.clustering.metric.warnings import scaling_warnings
from astrolink_cli.clustering.significance.groups import measure_groups
from astrolink_cli.clustering.significance.noise_models import Significance, Standard, judge
from astrolink_cli.clustering.structure import Structure
from astrolink_cli.features.loading import load_features
from astrolink_cli.features.request import Request
from astrolink_cli.formats.table import Table
from astrolink_cli.membership.resampling import MapDraws, resample
from astrolink_cli.results.record import Record, Rows, make_record
from astrolink_cli.runtime.journal import Journal
from astrolink_cli.settings import Settings


def run(table: Table, settings: Settings, map_draws: MapDraws = map) -> Record:
    journal, k_den, memory = Journal(), settings.k_den, settings.pick(Workload).peak_bytes
    data, uncertain = load_features(table, settings.pick(Request), k_den, memory, journal)
    hosts = find_hosts(
        data.features, data.values, data.host_keys, data.positions, settings.fof, journal
    )  # 3.1
    space = fit_space(data.features, data.values, hosts, settings.scale, k_den, journal)  # 3.2
    structure, order = find_structure(settings, space, data.values, data.weights, journal)
    rows = Rows.of(data, order)
    del data
    journal.warn(
        *scaling_warnings(space.scaling, settings.scale, structure, rows.values, rows.weights)
    )
    record = cut(rows, structure, settings, journal)
    if uncertain is None:
        return record
    steps = partial(find_structure, settings), partial(identify_clusters, settings)
    return resample(record, space, uncertain, order, steps, map_draws)


def find_structure(
    settings: Settings, space: Space, values: Floats, weights: Floats | None, journal: Journal
) -> tuple[Structure, Ints]:
    """The groups, and the columns of `values` in the order of aggregation."""
    near = choose_neighbourhood(
        space.scaling, settings.k_den, settings.k_link, settings.d_intrinsic
    )
    points, hosts = place_rows(space, values, weights, near.k_den, journal)
    if points is None:
        return with_hosts(*nothing_searched(*near), hosts)
    density = estimate_density(points, near, settings.neighbours, settings.seed, journal)  # 3.3
    landscape = link_points(points, density, journal)  # 3.4.1
    del points, density  # most of the memory
    aggregation = aggregate(landscape, settings.extend, journal)  # 3.4.2
    del landscape
    return with_hosts(*measure_groups(aggregation, near, journal), hosts)  # 3.5.1


def identify_clusters(
    settings: Settings, structure: Structure
) -> tuple[list[Cluster], Significance]:
    judged = judge(structure, settings.pick(Standard))  # 3.5.2, 3.5.3
    return choose_clusters(structure, judged, settings.pick(Shape)), judged  # 3.5.4


def cut(rows: Rows, structure: Structure, settings: Settings, journal: Journal) -> Record:
    """All that `extract` repeats."""
    with journal.stage("significance"):
        clusters, judged = identify_clusters(settings, structure)
    return make_record(rows, structure, clusters, judged, settings, journal)
