"""The pipeline over Dask. The workers search, and the client sweeps a few numbers a row."""

from dataclasses import replace
from functools import partial
from itertools import starmap
from operator import attrgetter
from typing import Any

import numpy as np

from astrolink_cli import pipeline
from astrolink_cli.arrays import Array
from astrolink_cli.clustering.aggregation.basins import Basins, join_edges, number_basins
from astrolink_cli.clustering.aggregation.landscape import Landscape, Profile
from astrolink_cli.clustering.aggregation.ordering import aggregate
from astrolink_cli.clustering.density.distinct_points import DistinctPoints
from astrolink_cli.clustering.density.neighbourhood import Neighbourhood, choose_neighbourhood
from astrolink_cli.clustering.metric.scaling import Scaling, fit_blocks
from astrolink_cli.clustering.metric.space import record_scaling
from astrolink_cli.clustering.metric.warnings import scaling_warnings
from astrolink_cli.clustering.significance.groups import measure_groups
from astrolink_cli.distributed import block_search as steps
from astrolink_cli.distributed.blocks import make_blocks
from astrolink_cli.distributed.parts import Columns, Parts
from astrolink_cli.distributed.workers import Future, Workers
from astrolink_cli.errors import InputError, SettingsError
from astrolink_cli.features.limits import check_rows
from astrolink_cli.features.loading import record_frames
from astrolink_cli.features.noise import picked_noise
from astrolink_cli.features.request import Request, make_recipe
from astrolink_cli.features.selection import review
from astrolink_cli.formats.table import Table
from astrolink_cli.results.record import Record, Rows
from astrolink_cli.runtime.journal import Journal
from astrolink_cli.runtime.threads import take, using_threads
from astrolink_cli.settings import Settings


def check(table: Table, settings: Settings) -> None:
    """Refuse what cannot be spread, before any worker starts."""
    make_recipe(table, settings.pick(Request))
    if settings.resample:
        return
    for name in ("fof", "group_by", "errors"):
        if getattr(settings, name) and not (name == "errors" and settings.fits_mixture):
            raise SettingsError(
                f"{name} cannot be spread over Dask, unless with --resample. "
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
    """Save the result before the client closes: its features stay on the workers."""
    workers, journal = Workers(client), Journal()
    if settings.resample:  # a draw is a whole catalogue, so the draws are what is spread
        return pipeline.run(table, settings, workers.map_draws)
    with journal.stage("reading"):
        parts = Parts(workers, table, settings)
        journal.warn(*table.warnings)
        journal.warn(*review(table.origin, parts.features, Columns(parts), parts.gaps, table.rows))
        record_frames(table, journal)
        check_rows(table.origin, parts.kept, table.rows, settings.k_den)
    with journal.stage("scaling"):
        scaling = fit_blocks(
            parts.features, parts.map_values, settings.scale, settings.tames_outliers
        )
        record_scaling(scaling, settings.scale, journal)
    near = choose_neighbourhood(scaling, settings.k_den, settings.k_link, settings.d_intrinsic)
    aggregation = aggregate(
        _survey(workers, parts, scaling, near, journal), settings.extend, journal
    )
    structure, order = measure_groups(aggregation, near, False, journal)
    del aggregation
    with journal.stage("ordering"):
        weights = take(parts.column(attrgetter("weights")), order) if settings.weights else None
        values, ordering = Columns(parts, order), parts.input_rows(order)
        rows = Rows(
            table.origin, table.rows, ordering, parts.features, values, weights, parts.carried()
        )
        journal.warn(*scaling_warnings(scaling, settings.scale, structure, values, weights))
    if settings.fits_mixture:  # it looks at windows all over the sky, so the client holds the rows
        rows, noise = replace(rows, values=list(values)), picked_noise(parts.noise(), order)
        structure = pipeline.add_mixture(
            settings, structure, rows.features, rows.values, noise, journal
        )
    with using_threads(1):  # or each thread would fetch a feature
        result = pipeline.cut(rows, structure, settings, journal)
    journal.figures.update(workers.figures())
    return result


def _survey(
    workers: Workers, parts: Parts, scaling: Scaling, near: Neighbourhood, journal: Journal
) -> Landscape:
    with journal.stage("tree"):
        blocks = make_blocks(workers, parts, scaling)
        parts.release()
        sizes, boxes = zip(*workers.fetch(workers.each(_outline, blocks)), strict=True)
        firsts = np.cumsum([0, *sizes]).tolist()
        rows, counts, weights = (
            _gather(workers, blocks, name, sizes) for name in ("rows", "counts", "weights")
        )
    with journal.stage("neighbours"):
        reduced = _search(workers, near, blocks, boxes, firsts)
        del blocks
        density, inverse, farthest, ties, uphill = (
            _gather(workers, reduced, name, sizes) for name in steps.Reduced._fields[:5]
        )
        saddles = join_edges(list(workers.fetch(workers.each(attrgetter("saddles"), reduced))))
    basins = Basins(uphill, number_basins(uphill), saddles)
    return Landscape(Profile(density, inverse, farthest, counts, weights), ties, basins, rows)


def _search(
    workers: Workers,
    near: Neighbourhood,
    blocks: list[Future],
    boxes: tuple[Array, ...],
    firsts: list[int],
) -> list[Future]:
    submit, k_den = workers.submit, near.k_den
    radii = workers.each(partial(steps.search_radii, k_den), blocks)
    searched, lent = [], []
    for a, block in enumerate(blocks):
        loans = {}
        for b in sorted(set(range(len(blocks))) - {a}):
            balls = submit(a, partial(steps.request, boxes[b]), block, radii[a])
            loans[b] = submit(b, partial(steps.lend, k_den, firsts[b]), blocks[b], balls)
        search = partial(steps.search_with_loans, near, firsts[a])
        searched.append(submit(a, search, block, *loans.values()))
        lent.append({b: submit(b, attrgetter("numbers"), loan) for b, loan in loans.items()})

    def density(b: int, numbers: Future) -> Future:
        return submit(b, partial(steps.density_of, firsts[b]), searched[b], numbers)

    return [
        submit(a, steps.reduce, searched[a], *starmap(density, borrowed.items()))
        for a, borrowed in enumerate(lent)
    ]


def _outline(distinct: DistinctPoints) -> tuple[int, Array]:
    return len(distinct), distinct.tree.boxes[0].copy()


def _gather(workers: Workers, holders: list[Future], name: str, sizes: tuple[int, ...]) -> Any:
    return steps.join_columns(list(workers.fetch(workers.each(attrgetter(name), holders))), sizes)
