"""Membership probabilities: cluster draws from the errors, and match them to the base run."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from astrolink_cli.arrays import Array, Flags, Floats, Ints, with_columns
from astrolink_cli.catalogue.draws import Uncertain
from astrolink_cli.clustering.hierarchy import choose_clusters
from astrolink_cli.clustering.nesting import family_ends, nest
from astrolink_cli.clustering.outskirts import ordered_labels
from astrolink_cli.clustering.stages import Plan, find_structure
from astrolink_cli.clustering.verdict import judge
from astrolink_cli.evaluation.scores import match_hierarchies
from astrolink_cli.journal import Journal, progress
from astrolink_cli.results.result import Result

SAME_CLUSTER_F1 = 0.5

# Of one draw: which rows stay (packed bits, in the base ordering), and which clusters are found.
Outcome = tuple[Array, Flags]
MapDraws = Callable[[Callable[[int], Outcome], range], Iterable[Outcome]]


def resample(
    result: Result, plan: Plan, uncertain: Uncertain, order: Ints, map_draws: MapDraws
) -> Result:
    """Outcomes are counted as they come, so memory does not grow with their number."""
    # Rows take their random numbers along the ordering, which the input's row order cannot change.
    base = _Base(
        plan if plan.hosts is None else replace(plan, hosts=plan.hosts.picked(order)),
        uncertain.picked(order),
        result._rows.weights,
        result.labels[result.ordering],
        result.clusters["parent"],
    )
    draws = plan.settings.resample
    stayed, found = np.zeros(len(order), np.int32), np.zeros(len(result.clusters), np.int32)
    advance = progress("resampling", draws)
    for bits, clusters in map_draws(base.compare_draw, range(draws)):
        stayed += np.unpackbits(bits, count=len(order))
        found += clusters
        advance(1)
    return replace(
        result,
        clusters=with_columns(result.clusters, recovered=found / draws),
        probability=result._rows.by_input_row(stayed / draws, np.nan),
    )


@dataclass(frozen=True)
class _Base:
    """The run on the measured values. Rows are in its ordering."""

    plan: Plan
    uncertain: Uncertain
    weights: Floats | None
    labels: Ints
    parents: Ints

    def compare_draw(self, draw: int) -> Outcome:
        """A row of the root stays if it falls in no cluster's match."""
        values = self.uncertain.draw(np.random.default_rng([self.plan.settings.seed, draw]))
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
        plan, weights, labels = self.plan, self.weights, np.full(len(self.labels), -1)
        usable = np.flatnonzero(np.isfinite(values).all(axis=0))
        if len(usable) < plan.settings.k_den:
            return labels, np.array([-1]), np.array([1])
        if len(usable) < len(labels):
            values, weights = values[:, usable], None if weights is None else weights[usable]
            plan = plan if plan.hosts is None else replace(plan, hosts=plan.hosts.picked(usable))
        structure, order = find_structure(plan, values, weights, Journal(silent=True))
        clusters = choose_clusters(structure, judge(structure, plan.settings), plan.settings)
        labels[usable[order]] = ordered_labels(clusters, structure.uphill)
        starts, ends = np.array([cluster[:2] for cluster in clusters]).T
        return labels, np.array(nest(clusters)[1]), family_ends(starts, ends)
