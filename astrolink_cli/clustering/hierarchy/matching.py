"""How far the clusters of a hierarchy overlap other groups of the same rows."""

import numpy as np

from astrolink_cli.arrays import Array, Floats, Ints


def match_hierarchies(
    labels: Ints, parents: Ints, other_labels: Ints, other_parents: Ints
) -> tuple[Ints, Floats]:
    """For each cluster, the other hierarchy's cluster of the highest F1, and that F1 (else 0)."""
    ours, theirs, shared = shared_rows(labels, parents, other_labels, other_parents)
    f1 = (
        2
        * shared
        / (family_sizes(labels, parents)[ours] + family_sizes(other_labels, other_parents)[theirs])
    )
    order = np.lexsort((theirs, f1))
    match, best = np.zeros(len(parents), int), np.zeros(len(parents))
    match[ours[order]], best[ours[order]] = theirs[order], f1[order]
    return match, best


def shared_rows(
    labels: Ints, parents: Ints, other_labels: Ints, other_parents: Ints
) -> tuple[Ints, Ints, Array]:
    """Each pair of clusters, one of each hierarchy, that share rows; and how many."""
    ours, theirs, shared = overlaps(
        labels, parents, np.maximum(other_labels, 0), len(other_parents)
    )
    theirs, ours, shared = _with_ancestors(theirs, other_parents, ours, len(parents), shared)
    return ours, theirs, shared


def family_sizes(labels: Ints, parents: Ints) -> Array:
    """The rows of each cluster, with its subclusters'. The root gets 0."""
    sizes = np.bincount(labels[labels > 0], minlength=len(parents))
    everyone = np.arange(len(parents))
    family, _, rows = _with_ancestors(everyone, parents, 0 * everyone, 1, sizes)
    return np.bincount(family, rows, len(parents))


def overlaps(labels: Ints, parents: Ints, other: Ints, count: int) -> tuple[Ints, Ints, Array]:
    """How many rows each cluster but the root, with its subclusters, shares with each group."""
    pairs = labels[labels > 0].astype(np.int64) * count + other[labels > 0]
    pairs, shared = np.unique(pairs, return_counts=True)
    return _with_ancestors(pairs // count, parents, pairs % count, count, shared)


def _with_ancestors(
    cluster: Ints, parents: Ints, group: Ints, count: int, shared: Array
) -> tuple[Ints, Ints, Array]:
    pairs, amounts = [np.empty(0, np.int64)], [np.empty(0)]
    while (inside := cluster > 0).any():
        cluster, group, shared = cluster[inside], group[inside], shared[inside]
        pairs.append(cluster.astype(np.int64) * count + group)
        amounts.append(shared)
        cluster = parents[cluster]
    distinct, index = np.unique(np.concatenate(pairs), return_inverse=True)
    return distinct // count, distinct % count, np.bincount(index, np.concatenate(amounts))
