"""Membership probabilities: cluster draws from the errors, and match them to the base run."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from astrolink_cli.arrays import Array, Flags, Floats, Ints, with_columns
from astrolink_cli.clustering.hierarchy.matching import match_hierarchies
from astrolink_cli.clustering.hierarchy.nesting import Cluster, family_ends, nest
from astrolink_cli.clustering.hierarchy.outskirts import ordered_labels
from astrolink_cli.clustering.metric.space import Space
from astrolink_cli.clustering.significance.noise_models import Significance
from astrolink_cli.clustering.structure import Structure
from astrolink_cli.features.draws import Uncertain
from astrolink_cli.results.record import Record
from astrolink_cli.runtime.journal import Journal, progress

SAME_CLUSTER_F1 = 0.5

# Of one draw: which rows stay (packed bits, in the base ordering), and which clusters are found.
Outcome = tuple[Array, Flags]
MapDraws = Callable[[Callable[[int], Outcome], range], Iterable[Outcome]]


# The pipeline's two halves: from features to groups, and from groups to clusters.
Steps = tuple[
    Callable[[Space, Floats, Floats | None, Journal], tuple[Structure, Ints]],
    Callable[[Structure], tuple[list[Cluster], Significance]],
]


def resample(
    result: Record,
    space: Space,
    uncertain: Uncertain,
    order: Ints,
    steps: Steps,
    map_draws: MapDraws,
) -> Record:
    """Outcomes are counted as they come, so memory does not grow with their number."""
    # Rows take their random numbers along the ordering, which the input's row order cannot change.
    base = _Base(
        steps,
        space.picked(order),
        uncertain.picked(order),
        result.rows.weights,
        result.labels[result.ordering],
        result.clusters["parent"],
        result.settings.k_den,
        result.settings.seed,
    )
    draws = result.settings.resample
    stayed, found = np.zeros(len(order), np.int32), np.zeros(len(result.clusters), np.int32)
    advance = progress("resampling", draws)
    with result.journal.stage("resampling"):
        for bits, clusters in map_draws(base.compare_draw, range(draws)):
            stayed += np.unpackbits(bits, count=len(order))
            found += clusters
            advance(1)
    return replace(
        result,
        clusters=with_columns(result.clusters, recovered=found / draws),
        probability=result.rows.by_input_row(stayed / draws, np.nan),
    )


@dataclass(frozen=True)
class _Base:
    """The run on the measured values. Rows are in its ordering."""

    steps: Steps
    space: Space
    uncertain: Uncertain
    weights: Floats | None
    labels: Ints
    parents: Ints
    k_den: int
    seed: int

    def compare_draw(self, draw: int) -> Outcome:
        """A row of the root stays if it falls in no cluster's match."""
        values = self.uncertain.draw(np.random.default_rng([self.seed, draw]))
        labels, parents, ends = self._cluster(values)
        match, f1 = match_hierarchies(self.labels, self.parents, labels, parents)
        found, own = f1 >= SAME_CLUSTER_F1, match[self.labels]
        stays = found[self.labels] & (own <= labels) & (labels < ends[own])
        opened, closed = (
            np.bincount(edges, minlength=len(parents) + 1)
            for edges in (match[found], ends[match[found]])
        )
        in_a_match = np.cumsum(opened - closed) > 0  # the last entry serves the label -1
        found[0] = True
        return np.packbits(np.where(self.labels == 0, ~in_a_match[labels], stays)), found

    def _cluster(self, values: Floats) -> tuple[Ints, Ints, Ints]:
        """A row that is drawn out of an expression's domain is left out of that draw."""
        space, weights, labels = self.space, self.weights, np.full(len(self.labels), -1)
        usable = np.flatnonzero(np.isfinite(values).all(axis=0))
        if len(usable) < self.k_den:
            return labels, np.array([-1]), np.array([1])
        if len(usable) < len(labels):
            values, weights = values[:, usable], None if weights is None else weights[usable]
            space = space.picked(usable)
        find_groups, identify = self.steps
        structure, order = find_groups(space, values, weights, Journal(silent=True))
        clusters = identify(structure)[0]
        labels[usable[order]] = ordered_labels(clusters, structure.uphill)
        starts, ends = np.array([cluster[:2] for cluster in clusters]).T
        return labels, np.array(nest(clusters)[1]), family_ends(starts, ends)
