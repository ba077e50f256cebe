"""The pipeline over Dask. The workers search, and the client sweeps a few numbers a row."""

from functools import partial
from typing import Any, cast

from astrolink_cli import pipeline
from astrolink_cli.arrays import Ints
from astrolink_cli.clustering.aggregation.basins import Edges
from astrolink_cli.clustering.aggregation.landscape import Landscape, Profile
from astrolink_cli.clustering.aggregation.ordering import aggregate
from astrolink_cli.clustering.density.neighbourhood import choose_neighbourhood
from astrolink_cli.clustering.hosts.partition import Hosts
from astrolink_cli.clustering.hosts.unsearched import nothing_searched, with_hosts
from astrolink_cli.clustering.metric.scaling import Scaling, fit_blocks
from astrolink_cli.clustering.metric.space import large_hosts, record_scaling
from astrolink_cli.clustering.metric.warnings import scaling_warnings
from astrolink_cli.clustering.significance.groups import measure_groups
from astrolink_cli.clustering.structure import Structure
from astrolink_cli.distributed.block_search import search_blocks
from astrolink_cli.distributed.blocks import build_block, deal_in_space
from astrolink_cli.distributed.hosts import find_hosts_across, host_blocks
from astrolink_cli.distributed.parts import Parts
from astrolink_cli.distributed.workers import Workers
from astrolink_cli.errors import InputError, SettingsError
from astrolink_cli.features.limits import check_rows
from astrolink_cli.features.loading import record_frames
from astrolink_cli.features.noise import picked_noise
from astrolink_cli.features.request import Request, make_recipe
from astrolink_cli.features.selection import review
from astrolink_cli.formats.table import Table
from astrolink_cli.results.record import Record, Rows
from astrolink_cli.runtime.journal import Journal
from astrolink_cli.runtime.spilling import Spilled, picked
from astrolink_cli.runtime.threads import take, using_threads
from astrolink_cli.settings import Settings


def check(table: Table, settings: Settings) -> None:
    """Refuse what cannot be spread, before any worker starts."""
    make_recipe(table, settings.pick(Request))
    if settings.resample:
        return
    if settings.errors and not settings.fits_mixture:
        raise SettingsError(
            "errors cannot be spread over Dask, unless with --resample. "
            "Leave it out, or run without --workers and --scheduler."
        )
    if settings.metric == "local":
        raise SettingsError("the local metric cannot be spread over Dask. Use --scale learned.")
    if settings.neighbours == "approximate":
        raise SettingsError(
            "the approximate search cannot be spread over Dask. Use --neighbours exact."
        )
    if not (table.seekable and table.files[0].is_file()):
        raise InputError(
            f"{table.origin}: Dask workers cannot read ranges of rows from this format. Save it "
            "as FITS, HDF5 or Parquet, or run without --workers and --scheduler."
        )


def run(client: Any, table: Table, settings: Settings) -> Record:
    workers, journal = Workers(client), Journal()
    if settings.resample:  # a draw is a whole catalogue, so the draws are what is spread
        return pipeline.run(table, settings, workers.map_draws)
    with journal.stage("reading"):
        parts = Parts(workers, table, settings)
        features, values = parts.features, Spilled(parts.columns())
        journal.warn(
            *table.warnings, *review(table.origin, features, values, parts.gaps, table.rows)
        )
        record_frames(table, journal)
        check_rows(table.origin, parts.kept, table.rows, settings.k_den)
    hosts = find_hosts_across(workers, parts, settings.fof, journal) if settings.has_hosts else None
    with journal.stage("scaling"):
        tames = settings.tames_outliers and hosts is None
        scaling = fit_blocks(features, parts.map_values, settings.scale, tames)
        record_scaling(scaling, settings.scale, journal)
    structure, order = _find_structure(workers, parts, scaling, hosts, settings, journal)
    with journal.stage("ordering"):
        weights = take(parts.weights(), order) if settings.weights else None
        values, ordering = picked(values, order), parts.input_rows(order)
        rows = Rows(table.origin, table.rows, ordering, features, values, weights, parts.carried())
        journal.warn(*scaling_warnings(scaling, settings.scale, structure, values, weights))
    if settings.fits_mixture:  # it looks at windows all over the sky, so the client holds the rows
        noise = picked_noise(parts.noise(), order)
        structure = pipeline.add_mixture(settings, structure, features, values, noise, journal)
    del order, hosts
    with using_threads(1):  # or each thread would load a feature
        result = pipeline.cut(rows, structure, settings, journal)
    journal.figures.update(workers.figures())
    return result


def _find_structure(
    workers: Workers,
    parts: Parts,
    scaling: Scaling,
    hosts: Hosts | None,
    settings: Settings,
    journal: Journal,
) -> tuple[Structure, Ints]:
    near = choose_neighbourhood(scaling, settings.k_den, settings.k_link, settings.d_intrinsic)
    with journal.stage("neighbours"):
        if hosts is None:
            build = partial(build_block, scaling.periods)
            blocks = workers.each(build, deal_in_space(workers, parts, scaling.apply))
        else:
            large_hosts(hosts, near.k_den, journal)
            blocks, hosts = host_blocks(workers, parts, hosts, scaling, settings.scale, near.k_den)
        parts.release()
        if not blocks:
            return with_hosts(*nothing_searched(*near), hosts)
        found = search_blocks(workers, blocks, near)
    landscape = Landscape(cast(Profile, found), cast(Edges, found), found.host)
    aggregation = aggregate(landscape, settings.extend, journal)
    return with_hosts(*measure_groups(aggregation, near, False, journal), hosts)
