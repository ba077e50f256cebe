"""The whole run: one call for each box of the paper's figure 1. Comments give its sections."""

from dataclasses import replace
from functools import cache, partial

from astrolink_cli.arrays import FeatureValues, Floats, Ints
from astrolink_cli.clustering.aggregation.landscape import link_points
from astrolink_cli.clustering.aggregation.ordering import aggregate
from astrolink_cli.clustering.density.distinct_points import place_rows
from astrolink_cli.clustering.density.estimate import Searching, estimate_density
from astrolink_cli.clustering.density.neighbourhood import choose_neighbourhood
from astrolink_cli.clustering.hierarchy.choice import Shape
from astrolink_cli.clustering.hosts.finding import find_hosts
from astrolink_cli.clustering.hosts.unsearched import nothing_searched, with_hosts
from astrolink_cli.clustering.identification import Hierarchy, by_both_judges, by_saddles
from astrolink_cli.clustering.memory import Workload
from astrolink_cli.clustering.metric.scaling import fit_scaling
from astrolink_cli.clustering.metric.space import Metric, Space, fit_space
from astrolink_cli.clustering.metric.warnings import scaling_warnings
from astrolink_cli.clustering.mixture.components import can_fit, fit_mixture
from astrolink_cli.clustering.mixture.moving import unmoved
from astrolink_cli.clustering.mixture.stars import Stars
from astrolink_cli.clustering.significance.groups import measure_groups
from astrolink_cli.clustering.significance.noise_models import Standard, judge
from astrolink_cli.clustering.structure import Structure
from astrolink_cli.feature_space import Feature
from astrolink_cli.features.loading import load_features
from astrolink_cli.features.noise import picked_noise
from astrolink_cli.features.request import Request
from astrolink_cli.features.selection import Selection
from astrolink_cli.formats.table import Table
from astrolink_cli.membership.resampling import MapDraws, resample
from astrolink_cli.results.record import Record, Rows, make_record
from astrolink_cli.runtime.journal import Journal
from astrolink_cli.runtime.spilling import rest, spilled
from astrolink_cli.settings import Settings


def run(table: Table, settings: Settings, map_draws: MapDraws = map) -> Record:
    journal, k_den, memory = Journal(), settings.k_den, settings.pick(Workload).peak_bytes
    data, uncertain = load_features(table, settings.pick(Request), k_den, memory, journal)
    hosts = find_hosts(  # 3.1
        data.features, data.values, data.host_keys, data.linking, settings.fof, journal
    )
    space = fit_space(data.features, data.values, hosts, settings.pick(Metric), journal)  # 3.2
    data = replace(data, values=spilled(data.values))
    record = cluster(data, space, settings, journal)
    if uncertain is None:
        return record
    return resample(record, data, space, uncertain, partial(_cluster_draw, settings), map_draws)


def cluster(data: Selection, space: Space, settings: Settings, journal: Journal) -> Record:
    structure, order = find_structure(settings, space, data.values, data.weights, journal)
    rows, noise = Rows.of(data, order), picked_noise(data.noise, order)
    journal.warn(
        *scaling_warnings(space.scaling, settings.scale, structure, rows.values, rows.weights)
    )
    structure = add_mixture(settings, structure, rows.features, rows.values, noise, journal)
    return cut(rows, structure, settings, journal)


def find_structure(
    settings: Settings, space: Space, values: Floats, weights: Floats | None, journal: Journal
) -> tuple[Structure, Ints]:
    """The groups, and the columns of `values` in the order of aggregation."""
    near = choose_neighbourhood(
        space.scaling, settings.k_den, settings.k_link, settings.d_intrinsic
    )
    points, hosts = place_rows(space, values, weights, near.k_den, journal)
    rest(values)
    if points is None:
        return with_hosts(*nothing_searched(*near), hosts)
    density = estimate_density(points, near, settings.pick(Searching), journal)  # 3.3
    landscape = link_points(points, density, journal)  # 3.4.1
    del points, density  # most of the memory
    aggregation = aggregate(landscape, settings.extend, journal)  # 3.4.2
    del landscape
    is_local = settings.metric == "local"
    structure, order = measure_groups(aggregation, near, is_local, journal)  # 3.5.1
    return with_hosts(structure, order, hosts)


def add_mixture(
    settings: Settings,
    structure: Structure,
    features: tuple[Feature, ...],
    values: FeatureValues,
    noise: Floats | None,
    journal: Journal,
) -> Structure:
    """Our second judge, for the sky. `values` and `noise` are in the ordering."""
    if not (
        settings.fits_mixture and can_fit(features, structure, bool(settings.mixture), journal)
    ):
        return structure
    with journal.stage("mixture"):
        survey = partial(_survey_motions, Settings(k_den=settings.k_den))
        return replace(
            structure, mixture=fit_mixture(Stars(features, values, noise), structure, survey)
        )


def identify_clusters(
    settings: Settings, structure: Structure, features: tuple[Feature, ...], values: FeatureValues
) -> Hierarchy:
    judged, shape = judge(structure, settings.pick(Standard)), settings.pick(Shape)  # 3.5.2, 3.5.3
    if settings.fits_mixture and structure.mixture is not None:
        stars = cache(lambda: Stars(features, values))
        return by_both_judges(structure, structure.mixture, judged, shape, stars)
    return by_saddles(structure, judged, shape)  # 3.5.4


def cut(rows: Rows, structure: Structure, settings: Settings, journal: Journal) -> Record:
    """All that `extract` repeats."""
    structure, back = unmoved(structure)
    rows = rows.in_order(back)
    with journal.stage("significance"):
        hierarchy = identify_clusters(settings, structure, rows.features, rows.values)
    return make_record(rows, hierarchy, settings, journal)


def _survey_motions(settings: Settings, motion: Floats) -> tuple[Structure, Ints]:
    space = Space(fit_scaling((Feature(""),) * len(motion), motion, "none"))
    return find_structure(settings, space, motion, None, Journal(silent=True))


def _cluster_draw(
    settings: Settings, space: Space, values: Floats, weights: Floats | None, noise: Floats | None
) -> tuple[Hierarchy, Ints]:
    features, journal = space.scaling.features, Journal(silent=True)
    structure, order = find_structure(settings, space, values, weights, journal)
    values, noise = values[:, order], picked_noise(noise, order)
    structure = add_mixture(settings, structure, features, values, noise, journal)
    return identify_clusters(settings, structure, features, values), order
