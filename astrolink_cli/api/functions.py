"""Cluster data that is in memory, or open a result file."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from astrolink_cli import pipeline
from astrolink_cli.api.result import Result
from astrolink_cli.arrays import Array, as_records
from astrolink_cli.errors import SettingsError
from astrolink_cli.evaluation.tracking import Snapshot, follow
from astrolink_cli.formats.in_memory import table_of
from astrolink_cli.runtime.threads import using_threads
from astrolink_cli.settings import Settings


def find_clusters(data: Any, *, threads: int | None = None, **settings: Any) -> Result:
    """Cluster an array `[row, feature]`, an astropy table, a data frame or a dict of columns.

    The settings are those of a config file. `weights`, `id` and `group_by` may also be arrays.
    An array's columns are called col1, col2, ...; `features` defaults to all of them.
    """
    if threads is not None and not (isinstance(threads, int | np.integer) and threads > 0):
        raise SettingsError(f"threads must be a whole number of 1 or more, not {threads!r}.")
    table, named = table_of(data, settings)
    with using_threads(threads):
        return Result.of(pipeline.run(table, Settings().updated(named)))


def load(path: str | os.PathLike[str]) -> Result:
    """Open a result file."""
    from astrolink_cli.results.reader import read_result

    return Result.of(read_result(Path(path)))


def match(results: Iterable[Result | str | os.PathLike[str]]) -> Array:
    """Follow clusters through results or their files, by id: the table of `astrolink match`."""
    from astrolink_cli.results.reader import read_labels

    return as_records(
        follow(
            Snapshot(f"result {number}", own.rows.carried.get("id"), own.labels, own.clusters)
            if isinstance(own, Result)
            else Snapshot(str(own), *read_labels(Path(own)))
            for number, own in enumerate(results)
        )
    )
