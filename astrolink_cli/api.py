"""The Python interface."""

import os
from pathlib import Path
from typing import Any, Self

import numpy as np

from astrolink_cli import pipeline
from astrolink_cli.arrays import Ints
from astrolink_cli.catalogue.in_memory import table_of
from astrolink_cli.errors import SettingsError
from astrolink_cli.results.result import Result
from astrolink_cli.settings import Settings
from astrolink_cli.threads import using_threads


def find_clusters(data: Any, *, threads: int | None = None, **settings: Any) -> Result:
    """Cluster an array `[row, feature]`, an astropy table, a data frame or a dict of columns.

    The settings are those of a config file. `weights`, `id` and `group_by` may also be arrays.
    An array's columns are called col1, col2, ...; `features` defaults to all of them.
    """
    if threads is not None and not (isinstance(threads, int | np.integer) and threads > 0):
        raise SettingsError(f"threads must be a whole number of 1 or more, not {threads!r}.")
    table, named = table_of(data, settings)
    with using_threads(threads):
        return pipeline.run(table, Settings().updated(named))


def load(path: str | os.PathLike[str]) -> Result:
    """Open a result file."""
    from astrolink_cli.results.reader import read_result

    return read_result(Path(path))


class AstroLink:
    """A scikit-learn clusterer, which takes the arguments of `find_clusters`.

    After `fit`, `labels_` numbers each row's smallest cluster from 0, with -1 for noise, and
    `result_` holds the whole hierarchy.
    """

    labels_: Ints
    result_: Result

    def __init__(self, **settings: Any) -> None:
        self._settings = settings

    def __repr__(self) -> str:
        return f"AstroLink({', '.join(f'{k}={v!r}' for k, v in self._settings.items())})"

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return dict(self._settings)

    def set_params(self, **settings: Any) -> Self:
        self._settings = self._settings | settings
        return self

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        weights = {} if sample_weight is None else {"weights": sample_weight}
        self.result_ = find_clusters(X, **self._settings | weights)
        labels = self.result_.labels
        used = np.bincount(np.maximum(labels, 0), minlength=1) > 0
        used[0] = False
        self.labels_ = (np.cumsum(used) - 1)[np.maximum(labels, 0)]
        return self

    def fit_predict(self, X: Any, y: Any = None, sample_weight: Any = None) -> Ints:
        return self.fit(X, y, sample_weight).labels_

    def __sklearn_tags__(self) -> Any:
        from sklearn.utils import InputTags, Tags, TargetTags

        return Tags("clusterer", TargetTags(required=False), input_tags=InputTags(allow_nan=True))
