"""The whole run, as in the paper's figure 1."""

from dataclasses import replace

from astrolink_cli.arrays import Ints
from astrolink_cli.catalogue.draws import read_uncertain
from astrolink_cli.catalogue.error_columns import find_error_columns
from astrolink_cli.catalogue.features import make_recipe
from astrolink_cli.catalogue.recipe import Recipe
from astrolink_cli.catalogue.selection import Selection, review, select
from astrolink_cli.catalogue.table import Table
from astrolink_cli.clustering import doubts
from astrolink_cli.clustering.host_scaling import fit_hosts
from astrolink_cli.clustering.hosts import hosts_from_column, hosts_from_friends
from astrolink_cli.clustering.scaling import fit_scaling
from astrolink_cli.clustering.stages import Plan, find_structure
from astrolink_cli.journal import Journal
from astrolink_cli.limits import check_memory, check_rows, make_plan
from astrolink_cli.resampling import MapDraws, resample
from astrolink_cli.results.result import Result, Rows, cut
from astrolink_cli.settings import Settings
from astrolink_cli.threads import take


def run(table: Table, settings: Settings, map_draws: MapDraws = map) -> Result:
    journal = Journal()
    with journal.stage("reading"):
        recipe = make_recipe(table, settings)
        errors = find_error_columns(recipe, settings.errors) if settings.errors else None
        check_memory(recipe, settings)
        selection = _read(recipe, settings, journal)
        uncertain = None
        if errors and settings.resample:
            uncertain = read_uncertain(recipe, errors, selection.input_rows)
        elif errors:
            journal.warn("errors are only used with --resample N. Add it to get probabilities.")
    with journal.stage("scaling"):
        scaling = fit_scaling(selection.features, selection.values, settings.scale)
        plan = make_plan(scaling, settings, journal)
    if settings.has_hosts:
        with journal.stage("hosts"):
            plan = _with_hosts(plan, recipe, selection, journal)
    structure, order = find_structure(plan, selection.values, selection.weights, journal)
    with journal.stage("ordering"):
        rows = _ordered_rows(selection, order)
        del selection
        journal.warn(
            *doubts.about_features(scaling, settings.scale, structure, rows.values, rows.weights)
        )
    result = cut(rows, structure, settings, journal)
    if uncertain:
        with journal.stage("resampling"):
            result = resample(result, plan, uncertain, order, map_draws)
    return result


def _read(recipe: Recipe, settings: Settings, journal: Journal) -> Selection:
    found = select(recipe, *recipe.read())
    journal.warn(*recipe.table.warnings)
    journal.warn(*review(found.origin, found.features, found.values, found.gaps, found.total_rows))
    kept = found.values.shape[1]
    check_rows(found.origin, kept, found.total_rows, settings)
    if settings.where:
        check_memory(recipe, settings, kept)
    return found


def _with_hosts(plan: Plan, recipe: Recipe, selection: Selection, journal: Journal) -> Plan:
    settings, values = plan.settings, selection.values
    if selection.host_keys is not None:
        hosts = hosts_from_column(selection.host_keys, values)
    else:
        hosts, journal.figures["linking_length"] = hosts_from_friends(
            selection.features, values, recipe.positions, settings.fof or 0
        )
    journal.warn(*doubts.about_hosts(hosts, settings.k_den))
    large = hosts.at_least(settings.k_den)
    if not len(large.rows):
        return replace(plan, hosts=hosts)
    scaling = fit_hosts(plan.scaling, values.take(large.rows, axis=1), large, settings.scale)
    return replace(plan, hosts=hosts, host_scaling=scaling)


def _ordered_rows(selection: Selection, order: Ints) -> Rows:
    return Rows(
        origin=selection.origin,
        total=selection.total_rows,
        ordering=order.astype("int64") if selection.kept is None else take(selection.kept, order),
        features=selection.features,
        values=[take(column, order) for column in selection.values],
        weights=None if selection.weights is None else take(selection.weights, order),
        carried=selection.carried,
    )
