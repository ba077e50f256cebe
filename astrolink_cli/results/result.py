"""The one result type that every command and the Python interface share."""

import copy
import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from astrolink_cli.arrays import Array, Floats, Ints
from astrolink_cli.clustering import outskirts
from astrolink_cli.clustering.hierarchy import choose_clusters
from astrolink_cli.clustering.nesting import family_ends
from astrolink_cli.clustering.structure import Structure
from astrolink_cli.clustering.summary import cluster_table
from astrolink_cli.clustering.verdict import judge
from astrolink_cli.errors import InputError, SettingsError, listing, suggest
from astrolink_cli.geometry import Feature
from astrolink_cli.journal import Journal
from astrolink_cli.settings import RECUT, Settings, parse_values
from astrolink_cli.threads import put, using_threads


@dataclass(frozen=True)
class Rows:
    """The catalogue's side of a result. `values` and `weights` are in the ordering."""

    origin: str
    total: int
    ordering: Ints
    features: tuple[Feature, ...]
    values: Sequence[Floats] | Floats
    weights: Floats | None = None
    carried: dict[str, Array] = field(default_factory=dict)  # for every input row

    def by_input_row(self, ordered: Array, fill: float) -> Array:
        return put(np.full(self.total, fill, ordered.dtype), self.ordering, ordered)


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A hierarchy of clusters.

    `labels` holds, for each input row, the row in `clusters` of its smallest cluster: 0 is the
    root, and -1 a row left out. A cluster's members are `ordering[start:end]`.
    """

    settings: Settings
    labels: Ints
    clusters: Array
    threshold: float
    _rows: Rows
    _structure: Structure
    _journal: Journal  # of the run up to the merges, which every later cut inherits
    _cut_warnings: tuple[str, ...] = ()
    probability: Floats | None = None  # for each input row, after `resample`

    def __repr__(self) -> str:
        return f"<Result: {len(self.clusters) - 1:,} clusters in {len(self.labels):,} rows>"

    @property
    def ordering(self) -> Ints:
        """Input row numbers in the order of aggregation."""
        return self._rows.ordering

    @property
    def ordered_density(self) -> Floats:
        return self._structure.density

    @cached_property
    def log_density(self) -> Floats:
        """Scaled from 0 to 1, for each input row. NaN for a row left out."""
        return self._rows.by_input_row(self.ordered_density, np.nan)

    @property
    def warnings(self) -> list[str]:
        return [*self._journal.warnings, *self._cut_warnings]

    def members(self, id: str | bytes) -> Ints:
        """The input rows of a cluster such as "1-2", subclusters and outskirts included."""
        rows = family(self.clusters, id.decode() if isinstance(id, bytes) else id)
        return np.flatnonzero((self.labels >= rows.start) & (self.labels < rows.stop))

    def extract(self, *, threads: int | None = None, **settings: Any) -> "Result":
        """Cut again with another significance, false_alarm, noise_model, h_style or min_size."""
        changes = parse_values(settings)
        if fixed := changes.keys() - set(RECUT):
            raise SettingsError(
                f"{listing(sorted(fixed))} cannot change without a new run: a result holds only "
                f"what {listing(RECUT)} need."
            )
        if "false_alarm" in changes:  # it would have no effect under an inherited threshold
            changes.setdefault("significance", None)
        journal = copy.deepcopy(self._journal)
        if self.probability is not None:
            changes |= {"errors": None, "resample": 0}
            journal.warn(
                "the probabilities are dropped: a result does not hold the draws that they need. "
                "Run the catalogue again with the new settings to have them."
            )
        with using_threads(threads):
            return cut(self._rows, self._structure, replace(self.settings, **changes), journal)

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the result file, whole or not at all."""
        from astrolink_cli.results.writer import write_result

        write_result(self, Path(path), overwrite)


def family(clusters: Array, id: str) -> slice:
    """The rows of the cluster table that hold a cluster and its subclusters."""
    ids = clusters["id"].astype(str).tolist()
    if id not in ids:
        raise InputError(f"there is no cluster {id!r}. {suggest(str(id), ids)}")
    row = ids.index(id)
    return slice(row, int(family_ends(clusters["start"], clusters["end"])[row]))


def cut(rows: Rows, structure: Structure, settings: Settings, journal: Journal) -> Result:
    """The steps after the merges: significance, hierarchy, labels."""
    with journal.stage("significance"):
        verdict = judge(structure, settings)
        clusters = choose_clusters(structure, verdict, settings)
    with journal.stage("hierarchy"):
        table = cluster_table(
            clusters, structure, rows.ordering, rows.features, rows.values, rows.weights
        )
        labels = rows.by_input_row(outskirts.ordered_labels(clusters, structure.uphill), -1)
    Journal().warn(*verdict.warnings)
    return Result(
        settings, labels, table, verdict.threshold, rows, structure, journal, verdict.warnings
    )
