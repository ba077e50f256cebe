"""What a run found, as a value."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from astrolink_cli.arrays import Array, FeatureValues, Floats, Ints
from astrolink_cli.clustering.hierarchy.near_misses import NearMiss
from astrolink_cli.clustering.hierarchy.nesting import family_ends
from astrolink_cli.clustering.hierarchy.table import cluster_table
from astrolink_cli.clustering.identification import Hierarchy
from astrolink_cli.clustering.structure import Structure
from astrolink_cli.errors import InputError, suggest
from astrolink_cli.feature_space import Feature
from astrolink_cli.features.selection import Selection
from astrolink_cli.runtime.journal import Journal
from astrolink_cli.runtime.spilling import picked
from astrolink_cli.runtime.threads import put, take
from astrolink_cli.settings import Settings


@dataclass(frozen=True)
class Rows:
    """The catalogue's side of a result. `values` and `weights` are in the ordering."""

    origin: str
    total: int
    ordering: Ints
    features: tuple[Feature, ...]
    values: FeatureValues
    weights: Floats | None = None
    carried: dict[str, Array] = field(default_factory=dict)  # for every input row

    @classmethod
    def of(cls, selection: Selection, order: Ints) -> Self:
        kept, weights = selection.kept, selection.weights
        return cls(
            origin=selection.origin,
            total=selection.total_rows,
            ordering=order.astype("int64") if kept is None else take(kept, order),
            features=selection.features,
            values=picked(selection.values, order),
            weights=None if weights is None else take(weights, order),
            carried=selection.carried,
        )

    def in_order(self, order: Ints | None) -> Self:
        if order is None:
            return self
        weights = None if self.weights is None else take(self.weights, order)
        values = picked(self.values, order)
        return replace(self, ordering=take(self.ordering, order), values=values, weights=weights)

    def by_input_row(self, ordered: Array, fill: float) -> Array:
        return put(np.full(self.total, fill, ordered.dtype), self.ordering, ordered)


@dataclass(frozen=True, eq=False, repr=False)
class Record:
    """`api.Result` is this with its verbs, and says what the fields mean."""

    settings: Settings
    labels: Ints
    membership: Floats
    clusters: Array
    threshold: float
    rows: Rows
    structure: Structure
    journal: Journal  # of the run up to the merges, which every later cut inherits
    cut_warnings: tuple[str, ...] = ()
    probability: Floats | None = None  # for each input row, after `resample`
    near_misses: tuple[dict[str, Any], ...] = ()  # if there is no cluster

    def __repr__(self) -> str:
        return f"<Result: {len(self.clusters) - 1:,} clusters in {len(self.labels):,} rows>"

    @property
    def ordering(self) -> Ints:
        """Input row numbers in the order of aggregation."""
        return self.rows.ordering

    @property
    def ordered_density(self) -> Floats:
        return self.structure.density

    @cached_property
    def log_density(self) -> Floats:
        """Scaled from 0 to 1, for each input row. NaN for a row left out."""
        return self.rows.by_input_row(self.ordered_density, np.nan)

    @property
    def warnings(self) -> list[str]:
        return [*self.journal.warnings, *self.cut_warnings]

    def members(self, id: str | bytes) -> Ints:
        """The input rows of a cluster such as "1-2", subclusters and outskirts included."""
        rows = family(self.clusters, id.decode() if isinstance(id, bytes) else id)
        return np.flatnonzero((self.labels >= rows.start) & (self.labels < rows.stop))


def make_record(rows: Rows, hierarchy: Hierarchy, settings: Settings, journal: Journal) -> Record:
    structure, judged = hierarchy.structure, hierarchy.judged
    with journal.stage("hierarchy"):
        misses = _described(hierarchy.near_misses, rows)
        rows = rows.in_order(structure.moves and structure.moves.source)
        table = cluster_table(
            hierarchy.clusters, structure, rows.ordering, rows.features, rows.values, rows.weights
        )
        labels = rows.by_input_row(hierarchy.labels, -1)
        membership = rows.by_input_row(hierarchy.membership, np.nan)
    Journal().warn(*judged.warnings)
    found = labels, membership, table, judged.threshold
    return Record(settings, *found, rows, structure, journal, judged.warnings, near_misses=misses)


def _described(misses: list[NearMiss], rows: Rows) -> tuple[dict[str, Any], ...]:
    if not misses:
        return ()
    positions, names = [miss.position for miss in misses], [item.name for item in rows.features]
    peaks = np.transpose([column[positions] for column in rows.values]).tolist()
    return tuple(
        {"size": miss.size, "significance": miss.significance, "reason": miss.reason}
        | {"peak": dict(zip(names, peak, strict=True))}
        for miss, peak in zip(misses, peaks, strict=True)
    )


def family(clusters: Array, id: str) -> slice:
    """The rows of the cluster table that hold a cluster and its subclusters."""
    ids = clusters["id"].astype(str).tolist()
    if id not in ids:
        raise InputError(f"there is no cluster {id!r}. {suggest(str(id), ids)}")
    row = ids.index(id)
    return slice(row, int(family_ends(clusters["start"], clusters["end"])[row]))


def boundaries_of(result: Record) -> Floats:
    """The scaled log-density at which each cluster meets its surroundings."""
    heights = np.log(result.clusters["overdensity"]) / result.structure.method.span
    return result.log_density[result.clusters["densest_row"]] - heights
