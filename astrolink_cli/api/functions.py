"""Cluster data that is in memory, or open a result file."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from astrolink_cli import pipeline
from astrolink_cli.api.result import Result
from astrolink_cli.errors import SettingsError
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
