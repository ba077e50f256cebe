"""The whole run, as in the paper's figure 1."""

from dataclasses import replace

from astrolink_cli.arrays import Ints
from astrolink_cli.catalogue.features import make_recipe
from astrolink_cli.catalogue.selection import Selection, select
from astrolink_cli.catalogue.table import Table
from astrolink_cli.clustering import doubts
from astrolink_cli.clustering.aggregation import aggregate
from astrolink_cli.clustering.density import estimate_field
from astrolink_cli.clustering.evidence import Profile
from astrolink_cli.clustering.finders import choose_finder
from astrolink_cli.clustering.forest import find_forest
from astrolink_cli.clustering.outskirts import uphill_positions
from astrolink_cli.clustering.scaling import Scaling, fit_scaling
from astrolink_cli.clustering.sites import find_sites
from astrolink_cli.clustering.structure import Structure, arrange_rows, describe
from astrolink_cli.journal import Journal
from astrolink_cli.limits import check_memory, check_rows, resolve_method
from astrolink_cli.results.result import Result, Rows, cut
from astrolink_cli.settings import Settings
from astrolink_cli.threads import take


def run(table: Table, settings: Settings) -> Result:
    journal = Journal()
    with journal.stage("reading"):
        recipe = make_recipe(table, settings)
        check_memory(recipe, settings)
        selection = select(recipe, *recipe.read())
        journal.warn(*selection.warnings)
        features, kept = selection.values.shape
        check_rows(table.origin, kept, selection.total_rows, features, settings)
    with journal.stage("scaling"):
        scaling = fit_scaling(selection.features, selection.values, settings.scale)
    structure, order = find_structure(selection, scaling, settings, journal)
    with journal.stage("ordering"):
        rows = ordered_rows(selection, order)
        journal.warn(
            *doubts.about_features(scaling, settings.scale, structure, rows.values, rows.weights)
        )
    del selection
    return cut(rows, structure, settings, journal)


def find_structure(
    selection: Selection, scaling: Scaling, settings: Settings, journal: Journal
) -> tuple[Structure, Ints]:
    """The merge tree, and the selection's rows in the order of aggregation."""
    k_den, k_link, dimensions = resolve_method(scaling, settings, journal)
    with journal.stage("tree"):
        sites = find_sites(selection.values, scaling.apply, scaling.periods, selection.weights)
        journal.warn(*doubts.about_copies(sites.counts, k_den))
    with journal.stage("neighbours"):
        field = estimate_field(
            sites, choose_finder(sites, settings, journal), k_den, k_link, dimensions
        )
    with journal.stage("aggregation"):
        forest = find_forest(sites, field)
        profile = Profile(*field[:3], sites.counts, sites.weights)
        ties, site_rows = sites.ties, sites.rows
        del sites, field  # the tree and the links are most of the memory
        tree = aggregate(profile.log_density, ties, profile.counts, forest)
        uphill = uphill_positions(tree, profile.counts, forest.uphill) if settings.extend else None
        del forest, ties
    with journal.stage("significance"):
        structure = replace(describe(tree, profile, k_den, k_link, dimensions), uphill=uphill)
    with journal.stage("ordering"):
        return structure, arrange_rows(tree, profile.counts, site_rows)


def ordered_rows(selection: Selection, order: Ints) -> Rows:
    return Rows(
        origin=selection.origin,
        total=selection.total_rows,
        ordering=order.astype("int64") if selection.kept is None else take(selection.kept, order),
        features=selection.features,
        values=[take(column, order) for column in selection.values],
        weights=None if selection.weights is None else take(selection.weights, order),
        carried=selection.carried,
    )
