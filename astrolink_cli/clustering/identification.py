"""From the judged groups and components to the final hierarchy, with each row's place in it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from astrolink_cli.arrays import Flags, Floats, Ints
from astrolink_cli.clustering.hierarchy.choice import Shape, choose_clusters
from astrolink_cli.clustering.hierarchy.membership import by_density
from astrolink_cli.clustering.hierarchy.near_misses import NearMiss, near_misses
from astrolink_cli.clustering.hierarchy.nesting import Cluster, smallest_clusters
from astrolink_cli.clustering.hierarchy.outskirts import ordered_labels
from astrolink_cli.clustering.mixture.moving import gather_members
from astrolink_cli.clustering.mixture.reconciling import member_chances, reconcile
from astrolink_cli.clustering.mixture.stars import Stars
from astrolink_cli.clustering.significance.noise_models import Significance
from astrolink_cli.clustering.structure import Mixture, Structure
from astrolink_cli.runtime.threads import put, take


class Hierarchy(NamedTuple):
    """Arrays follow the ordering of its `structure`, in which rows may have moved."""

    structure: Structure
    clusters: list[Cluster]
    judged: Significance
    labels: Ints
    membership: Floats
    near_misses: list[NearMiss]


def by_saddles(structure: Structure, judged: Significance, shape: Shape) -> Hierarchy:
    clusters = choose_clusters(structure, judged, shape)
    labels = ordered_labels(clusters, structure)
    membership = by_density(structure, labels, *_levels(clusters))
    misses = near_misses(structure, judged, [], None) if _is_bare(clusters) else []
    return Hierarchy(structure, clusters, judged, labels, membership, misses)


def by_both_judges(
    structure: Structure,
    mixture: Mixture,
    judged: Significance,
    shape: Shape,
    stars: Callable[[], Stars],
) -> Hierarchy:
    accepted = mixture.components["significance"] >= judged.threshold
    chances = member_chances(mixture.odds, accepted, len(structure.density), shape.min_size or 0)
    kept, refused = reconcile(
        choose_clusters(structure, judged, shape), structure.density, chances, stars
    )
    saddle_labels = ordered_labels(kept, structure)
    final, clusters = gather_members(structure, kept, chances.component, mixture.components)
    source = np.arange(len(saddle_labels)) if final.moves is None else final.moves.source
    labels = smallest_clusters(clusters)
    if structure.uphill is not None:  # outskirts follow a row of the cluster that they joined
        inside = smallest_clusters(kept)
        stays = np.flatnonzero(chances.component[source] < 0)
        renamed = put(np.zeros(len(kept), np.int32), inside[source[stays]], labels[stays])
        labels[stays] = renamed[saddle_labels[source[stays]]]
    membership = by_density(final, labels, *_levels(clusters)) * (1 - take(chances.any, source))
    np.copyto(membership, take(chances.own, source), where=take(chances.component, source) >= 0)
    misses = near_misses(structure, judged, refused, mixture) if _is_bare(clusters) else []
    return Hierarchy(final, clusters, judged, labels, membership, misses)


def _levels(clusters: list[Cluster]) -> tuple[Floats, Flags]:
    boundaries = np.array([cluster.boundary for cluster in clusters])
    return boundaries, np.array([cluster.significance == np.inf for cluster in clusters])


def _is_bare(clusters: list[Cluster]) -> bool:
    return all(cluster.significance == np.inf for cluster in clusters)
