"""The pipeline over Dask. The workers search, and the client sweeps a few numbers a row."""

from functools import partial
from itertools import starmap
from operator import attrgetter
from typing import Any

import numpy as np

from astrolink_cli import pipeline
from astrolink_cli.arrays import Array
from astrolink_cli.catalogue.features import make_recipe
from astrolink_cli.catalogue.selection import review
from astrolink_cli.catalogue.table import Table
from astrolink_cli.clustering import doubts
from astrolink_cli.clustering.evidence import Profile
from astrolink_cli.clustering.forest import Forest, find_basins, join_edges
from astrolink_cli.clustering.scaling import fit_blocks
from astrolink_cli.clustering.sites import Sites
from astrolink_cli.clustering.stages import Landscape, Plan, sweep
from astrolink_cli.distributed import block_search as steps
from astrolink_cli.distributed.blocks import make_blocks
from astrolink_cli.distributed.parts import Columns, Parts
from astrolink_cli.distributed.workers import Future, Workers
from astrolink_cli.errors import InputError, SettingsError
from astrolink_cli.journal import Journal
from astrolink_cli.limits import check_rows, make_plan
from astrolink_cli.results.result import Result, Rows, cut
from astrolink_cli.settings import Settings
from astrolink_cli.threads import take, using_threads


def check(table: Table, settings: Settings) -> None:
    """Refuse what cannot be spread, before any worker starts."""
    make_recipe(table, settings)
    if settings.resample:
        return
    for name in ("fof", "group_by", "errors"):
        if getattr(settings, name):
            raise SettingsError(
                f"{name} cannot be spread over Dask, unless with --resample. "
                "Leave it out, or run without --workers and --scheduler."
            )
    if settings.neighbours == "approximate":
        raise SettingsError(
            "the approximate search cannot be spread over Dask. Use --neighbours exact."
        )
    if not (table.seekable and table.files[0].is_file()):
        raise InputError(
            f"{table.origin}: Dask workers cannot read ranges of rows from this format. Save it "
            "as FITS, HDF5 or Parquet, or run without --workers and --scheduler."
        )


def run(client: Any, table: Table, settings: Settings) -> Result:
    """Save the result before the client closes: its features stay on the workers."""
    workers, journal = Workers(client), Journal()
    if settings.resample:  # a draw is a whole catalogue, so the draws are what is spread
        return pipeline.run(table, settings, workers.map_draws)
    with journal.stage("reading"):
        parts = Parts(workers, table, settings)
        journal.warn(*table.warnings)
        journal.warn(*review(table.origin, parts.features, Columns(parts), parts.gaps, table.rows))
        check_rows(table.origin, parts.kept, table.rows, settings)
    with journal.stage("scaling"):
        scaling = fit_blocks(parts.features, parts.map_values, settings.scale)
        plan = make_plan(scaling, settings, journal)
    structure, order = sweep(plan, _survey(workers, parts, plan, journal), journal)
    with journal.stage("ordering"):
        weights = take(parts.column(attrgetter("weights")), order) if settings.weights else None
        values, ordering = Columns(parts, order), parts.input_rows(order)
        rows = Rows(
            table.origin, table.rows, ordering, parts.features, values, weights, parts.carried()
        )
        journal.warn(*doubts.about_features(scaling, settings.scale, structure, values, weights))
    with using_threads(1):  # or each thread would fetch a feature
        result = cut(rows, structure, settings, journal)
    journal.figures.update(workers.figures())
    return result


def _survey(workers: Workers, parts: Parts, plan: Plan, journal: Journal) -> Landscape:
    with journal.stage("tree"):
        blocks = make_blocks(workers, parts, plan.scaling)
        parts.release()
        sizes, boxes = zip(*workers.fetch(workers.each(_outline, blocks)), strict=True)
        firsts = np.cumsum([0, *sizes]).tolist()
        rows, counts, weights = (
            _gather(workers, blocks, name, sizes) for name in ("rows", "counts", "weights")
        )
    with journal.stage("neighbours"):
        reduced = _search(workers, plan, blocks, boxes, firsts)
        del blocks
        density, inverse, farthest, ties, uphill = (
            _gather(workers, reduced, name, sizes) for name in steps.Reduced._fields[:5]
        )
        saddles = join_edges(list(workers.fetch(workers.each(attrgetter("saddles"), reduced))))
    forest = Forest(uphill, find_basins(uphill), saddles)
    return Landscape(Profile(density, inverse, farthest, counts, weights), ties, forest, rows)


def _search(
    workers: Workers, plan: Plan, blocks: list[Future], boxes: tuple[Array, ...], firsts: list[int]
) -> list[Future]:
    submit, k_den = workers.submit, plan.settings.k_den
    radii = workers.each(partial(steps.search_radii, k_den), blocks)
    searched, lent = [], []
    for a, block in enumerate(blocks):
        loans = {}
        for b in sorted(set(range(len(blocks))) - {a}):
            balls = submit(a, partial(steps.request, boxes[b]), block, radii[a])
            loans[b] = submit(b, partial(steps.lend, k_den, firsts[b]), blocks[b], balls)
        search = partial(steps.search_with_loans, plan.kernel, firsts[a])
        searched.append(submit(a, search, block, *loans.values()))
        lent.append({b: submit(b, attrgetter("numbers"), loan) for b, loan in loans.items()})

    def density(b: int, numbers: Future) -> Future:
        return submit(b, partial(steps.density_of, firsts[b]), searched[b], numbers)

    return [
        submit(a, steps.reduce, searched[a], *starmap(density, borrowed.items()))
        for a, borrowed in enumerate(lent)
    ]


def _outline(sites: Sites) -> tuple[int, Array]:
    return len(sites), sites.tree.boxes[0].copy()


def _gather(workers: Workers, holders: list[Future], name: str, sizes: tuple[int, ...]) -> Any:
    return steps.join_columns(list(workers.fetch(workers.each(attrgetter(name), holders))), sizes)
