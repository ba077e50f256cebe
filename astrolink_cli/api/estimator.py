"""AstroLink as a scikit-learn clusterer."""

import os
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator, ClusterMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from astrolink_cli.api.functions import find_clusters
from astrolink_cli.api.result import Result
from astrolink_cli.arrays import Floats, Ints
from astrolink_cli.errors import InputError
from astrolink_cli.settings import Settings

_FEWEST_ROWS = 3


class AstroLink(ClusterMixin, BaseEstimator):
    """It takes the arguments of `find_clusters`.

    After `fit`, `labels_` numbers each row's smallest cluster from 0, with -1 for noise.
    `probabilities_` is each row's membership of it, and 0 for noise.
    `result_` holds the whole hierarchy.
    """

    labels_: Ints
    probabilities_: Floats
    result_: Result

    def __init__(self, **settings: Any) -> None:
        self._settings = settings

    def __repr__(self, N_CHAR_MAX: int = 0) -> str:
        return f"AstroLink({', '.join(f'{k}={v!r}' for k, v in self._settings.items())})"

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return dict(self._settings)

    def set_params(self, **settings: Any) -> Self:
        self._settings = self._settings | settings
        return self

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """With fewer rows than the default `k_den`, it uses them all, and the result warns."""
        X, settings = self._checked(X, reset=True), dict(self._settings)
        if sample_weight is not None:
            settings["weights"] = _weights(sample_weight)
        if isinstance(X, np.ndarray) and X.ndim == 2 and len(X) < Settings().k_den:
            settings.setdefault("k_den", len(X))
        self.result_ = find_clusters(X, **settings)
        labels = self.result_.labels
        used = np.bincount(np.maximum(labels, 0), minlength=len(self.result_.clusters)) > 0
        used[0] = False
        self._numbers = np.where(used, np.cumsum(used) - 1, -1)
        self.labels_ = self._numbers[np.maximum(labels, 0)]
        self.probabilities_ = np.where(labels > 0, self.result_.membership, 0.0)
        return self

    def predict(self, X: Any) -> Ints:
        """Labels, as in `labels_`, for new rows."""
        check_is_fitted(self, "result_")
        return self._numbers[np.maximum(self.result_.predict(self._checked(X, reset=False)), 0)]

    def fit_predict(self, X: Any, y: Any = None, sample_weight: Any = None) -> Ints:
        return self.fit(X, y, sample_weight).labels_

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def _is_unnamed(self, frame: Any) -> bool:
        """Whether a data frame only wraps an array, and no setting speaks of its columns."""
        named = self._settings.keys() & {"features", "weights", "id", "group_by", "where", "sky"}
        return not named and type(getattr(frame, "columns", None)).__name__ == "RangeIndex"

    def _checked(self, X: Any, reset: bool) -> Any:
        """Tables keep their names, types and nulls, so only arrays get scikit-learn's checks."""
        if hasattr(X, "iloc") and self._is_unnamed(X):
            X = X.to_numpy()
        if hasattr(X, "columns") and not hasattr(X, "colnames"):
            if not reset:
                return X
            self.n_features_in_ = len(X.columns)
            if all(isinstance(name, str) for name in X.columns):
                self.feature_names_in_ = np.array(X.columns, object)
            return X
        if sparse.issparse(X):
            raise InputError("sparse data are not supported. Convert them with .toarray().")
        is_table = hasattr(X, "colnames") or getattr(getattr(X, "dtype", None), "names", None)
        if is_table or isinstance(X, Mapping | str | os.PathLike) or np.ma.isMaskedArray(X):
            return X
        try:
            X = np.asarray(X)
            if X.ndim == 1 and (reset or len(self.result_.rows.features) == 1):
                return X
            rules = {"ensure_all_finite": False, "ensure_min_samples": _FEWEST_ROWS if reset else 1}
            return validate_data(self, X, reset=reset, **rules)
        except ValueError as error:
            raise InputError(str(error)) from error


def _weights(given: Any) -> Any:
    """A column's name, or a weight for each row."""
    if isinstance(given, str) or hasattr(given, "isna") or np.ma.isMaskedArray(given):
        return given
    weights = np.asarray(given)
    if not weights.any():
        raise InputError("every sample weight is zero. Give positive weights.")
    return weights
