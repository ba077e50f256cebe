"""What a run found, as a value."""

import json
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from astrolink_cli.arrays import Array, FeatureValues, Floats, Ints
from astrolink_cli.clustering.findings import Findings
from astrolink_cli.clustering.hierarchy.building import Hierarchy
from astrolink_cli.clustering.hierarchy.near_misses import NearMiss, near_misses
from astrolink_cli.clustering.hierarchy.nesting import family_ends
from astrolink_cli.clustering.hierarchy.table import cluster_table
from astrolink_cli.clustering.metric.space import Space
from astrolink_cli.clustering.sky import Sky
from astrolink_cli.clustering.structure import Moves, Structure
from astrolink_cli.errors import InputError, suggest
from astrolink_cli.feature_space import Feature
from astrolink_cli.features.derived.astrometry import Roles
from astrolink_cli.features.roles import ROLES
from astrolink_cli.features.selection import Selection
from astrolink_cli.neighbours.tree import Tree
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
    errors: Floats | None = None  # [(parallax, proper motion), position], in mas and mas/yr
    # What a run has made already, and hands to the judges. A result holds neither.
    sky: Sky | None = None
    tree: Tree | None = None  # of the scaled rows, if they are all distinct and have no hosts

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

    @property
    def kept(self) -> Ints | None:
        """The input rows that take part. None if all do."""
        return None if len(self.ordering) == self.total else self.ordering

    def in_order(self, order: Ints) -> Self:
        weights = None if self.weights is None else take(self.weights, order)
        values = picked(self.values, order)
        errors = None if self.errors is None else self.errors.take(order, axis=1)
        ordering = take(self.ordering, order)
        sky = self.sky and self.sky.in_order(order)
        return replace(
            self, ordering=ordering, values=values, weights=weights, errors=errors, sky=sky
        )

    def with_sky(self) -> Self:
        return self if self.sky else replace(self, sky=Sky.of(self.features, self.values))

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
    space: Space
    findings: dict[str, Findings]  # by judge. Their positions are in the order of aggregation
    moves: Moves | None  # `source` leads from the ordering to that order; `groups` are in it
    journal: Journal  # of the run up to the merges, which every later cut inherits
    cut_warnings: tuple[str, ...] = ()
    probability: Floats | None = None  # for each input row, after `resample`
    near_misses: tuple[dict[str, Any], ...] = ()
    refused: int = 0  # how many significant groups were too warm or too wide for clusters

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
    def is_tile(self) -> bool:
        return "survey_row" in self.rows.carried

    @property
    def catalogue_rows(self) -> Ints:
        """Each input row's number in the whole catalogue, of which a tile holds a part."""
        return self.rows.carried["survey_row"] if self.is_tile else np.arange(len(self.labels))

    @property
    def warnings(self) -> list[str]:
        return [*self.journal.warnings, *self.cut_warnings]

    def members(self, id: str | bytes) -> Ints:
        """The input rows of a cluster such as "1-2", subclusters and outskirts included."""
        rows = family(self.clusters, id.decode() if isinstance(id, bytes) else id)
        return np.flatnonzero((self.labels >= rows.start) & (self.labels < rows.stop))


def make_record(
    rows: Rows,
    space: Space,
    structure: Structure,
    hierarchy: Hierarchy,
    findings: dict[str, Findings],
    settings: Settings,
    journal: Journal,
    warnings: list[str],
) -> Record:
    """Rows come in the order of aggregation, and are rearranged here, once."""
    with journal.stage("hierarchy"):
        misses = near_misses(hierarchy, structure.density, settings.min_size or 0)
        described = _described(misses, rows)
        labels = rows.by_input_row(hierarchy.labels, -1)
        membership = rows.by_input_row(hierarchy.membership, np.nan)
        moves = hierarchy.moves and Moves(hierarchy.moves.source, structure.groups)
        if hierarchy.moves:
            rows = rows.in_order(hierarchy.moves.source)
            structure = structure.moved(hierarchy.moves)
        table = cluster_table(
            hierarchy.clusters,
            structure,
            rows.ordering,
            rows.features,
            rows.values,
            rows.weights,
            rows.sky,
        )
    Journal().warn(*warnings)
    unused = {name: own for name, own in findings.items() if name not in hierarchy.findings}
    return Record(
        settings=settings,
        labels=labels,
        membership=membership,
        clusters=table,
        threshold=hierarchy.threshold,
        rows=replace(rows, sky=None, tree=None),
        structure=structure,
        space=space,
        findings=hierarchy.findings | unused,  # last, since the clusters name the others by line
        moves=moves,
        journal=journal,
        cut_warnings=tuple(warnings),
        near_misses=described,
        refused=list(hierarchy.refused.values()).count("warm"),
    )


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


def roles_of(result: Record) -> Roles:
    """A result of format 1 names its columns only among its frames, and without their units."""
    figures = result.journal.figures
    if "roles" in figures:
        return dict(json.loads(figures["roles"]))
    named = json.loads(figures.get("frames", "{}"))
    if str(named.get("distance")).startswith("1/"):
        named["parallax"] = named.pop("distance")[2:]
    return {role: {"column": text} for role, text in named.items() if role in ROLES}


def boundaries_of(result: Record) -> Floats:
    """The scaled log-density at which each cluster meets its surroundings."""
    heights = np.log(result.clusters["overdensity"]) / result.structure.method.span
    return result.log_density[result.clusters["densest_row"]] - heights
