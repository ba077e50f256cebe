"""Rows that Dask's workers hold. They search, and the client sweeps a few numbers a row."""

import itertools
from collections.abc import Callable
from functools import partial
from typing import Any, cast

from astrolink_cli import pipeline
from astrolink_cli.arrays import Floats, Ints
from astrolink_cli.clustering.aggregation.basins import Edges
from astrolink_cli.clustering.aggregation.landscape import Landscape, Profile
from astrolink_cli.clustering.density.estimate import Searching
from astrolink_cli.clustering.density.neighbourhood import Neighbourhood
from astrolink_cli.clustering.hosts.partition import Hosts
from astrolink_cli.clustering.metric.scaling import map_chunks
from astrolink_cli.clustering.metric.space import Space
from astrolink_cli.distributed.block_search import search_blocks
from astrolink_cli.distributed.blocks import build_block, deal_in_space
from astrolink_cli.distributed.hosts import find_hosts_across, host_blocks
from astrolink_cli.distributed.parts import Parts
from astrolink_cli.distributed.workers import Workers
from astrolink_cli.errors import InputError
from astrolink_cli.feature_space import Feature, embed
from astrolink_cli.features.loading import review_reading
from astrolink_cli.features.noise import picked_noise
from astrolink_cli.formats.table import Table
from astrolink_cli.preparing import prepare
from astrolink_cli.results.record import Record, Rows
from astrolink_cli.runtime.journal import Journal
from astrolink_cli.runtime.spilling import Spilled, picked
from astrolink_cli.runtime.threads import take
from astrolink_cli.settings import Settings


def check(table: Table, settings: Settings) -> tuple[Settings, Journal]:
    """Refuse what cannot be spread, before any worker starts."""
    settings, journal = prepare(table, settings, "dask")
    if not (settings.resample or (table.seekable and table.files[0].is_file())):
        raise InputError(
            f"{table.origin}: Dask workers cannot read ranges of rows from this format. Save it "
            "as FITS, HDF5 or Parquet, or run without --workers and --scheduler."
        )
    return settings, journal


def run(client: Any, table: Table, settings: Settings, journal: Journal) -> Record:
    workers = Workers(client)
    if settings.resample:  # a draw is a whole catalogue, so the draws are what is spread
        return pipeline.run_prepared(table, settings, journal, workers.map_draws)
    store = SpreadRows(workers, table, settings, journal)
    result = pipeline.cluster(store, settings, journal)
    journal.figures.update(workers.figures())
    return result


class SpreadRows:
    """A `RowStore`."""

    is_frugal = True

    def __init__(
        self, workers: Workers, table: Table, settings: Settings, journal: Journal
    ) -> None:
        self._workers, self._table, self._settings = workers, table, settings
        with journal.stage("reading"):
            parts = self._parts = Parts(workers, table, settings)
            self.features = parts.features
            self._values = Spilled(parts.columns())
            counts = parts.kept, table.rows, settings.k_den
            review_reading(table, self.features, self._values, parts.gaps, *counts, journal)

    def map_embedded(self, work: Callable[[Floats], Any]) -> list[Any]:
        in_blocks = partial(map_chunks, work=partial(_on_embedded, work, self.features))
        return list(itertools.chain(*self._parts.map_values(in_blocks)))

    def find_hosts(self, fof: float | None, journal: Journal) -> Hosts | None:
        if not self._settings.has_hosts:
            return None
        return find_hosts_across(self._workers, self._parts, fof, journal)

    def search(
        self, space: Space, near: Neighbourhood, how: Searching, journal: Journal
    ) -> tuple[Landscape | None, Space]:
        workers, parts = self._workers, self._parts
        with journal.stage("neighbours"):
            if space.hosts is None:
                build = partial(build_block, space.scaling.periods)
                blocks = workers.each(build, deal_in_space(workers, parts, space.scaling.apply))
            else:
                blocks, space = host_blocks(workers, parts, space, how.scale, near.k_den)
            parts.release()
            if not blocks:
                return None, space
            found = search_blocks(workers, blocks, near)
        return Landscape(cast(Profile, found), cast(Edges, found), found.host), space

    def in_order(self, order: Ints, journal: Journal) -> tuple[Rows, Floats | None]:
        table, parts = self._table, self._parts
        with journal.stage("ordering"):
            weights = take(parts.weights(), order) if self._settings.weights else None
            values = picked(self._values, order)
            self._values = Spilled([])
            ordering = parts.input_rows(order)
            rows = Rows(
                table.origin, table.rows, ordering, self.features, values, weights, parts.carried()
            )
            noise = parts.noise()
            return rows, picked_noise(noise, order)


def _on_embedded(
    work: Callable[[Floats], Any], features: tuple[Feature, ...], block: Floats
) -> Any:
    return work(embed(features, block))
