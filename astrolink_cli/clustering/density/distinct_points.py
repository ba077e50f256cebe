"""Identical rows become one point, so that they can never be told apart."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from astrolink_cli.arrays import Array, Floats, Ints, run_indices
from astrolink_cli.clustering.metric.space import Space
from astrolink_cli.neighbours.fingerprints import fingerprints
from astrolink_cli.neighbours.tree import LEAF, Tree, arrange, pack_blocks
from astrolink_cli.runtime.journal import Journal
from astrolink_cli.runtime.spilling import spilled
from astrolink_cli.runtime.threads import sort_in_place, take


@dataclass(frozen=True)
class DistinctPoints:
    """Everything is in tree order."""

    tree: Tree
    periods: Floats | None
    ties: Array  # a hash of the coordinates, which breaks every tie
    rows: Ints  # the input rows, point by point
    counts: Ints | None  # rows at each point; None if always 1
    weights: Floats | None  # summed weight of each point; None if always 1
    host: Ints | None = None  # of each point, counted over the hosts that are searched

    def __len__(self) -> int:
        return len(self.ties)

    @property
    def first_rows(self) -> Ints:
        """One input row of each point."""
        return self.rows if self.counts is None else self.rows[np.cumsum(self.counts) - self.counts]


def place_rows(
    space: Space,
    values: Floats,
    embedded: Floats,
    weights: Floats | None,
    k_den: int,
    journal: Journal,
) -> tuple[DistinctPoints | None, Space]:
    """The points to search, if there are any; and the space, with the searched hosts first."""
    with journal.stage("tree"):
        if space.hosts is None:
            scaling = space.scaling
            return find_distinct(embedded, scaling.scale, scaling.periods, weights), space
        hosts, searched = space.hosts, space.hosts.sizes >= k_den
        searched[space.host_scaling.width.shape[1] if space.host_scaling else 0 :] = False
        while space.host_scaling and searched.any():
            chosen = np.flatnonzero(searched[hosts.numbers])
            rows, host = hosts.rows[chosen], hosts.numbers[chosen]
            scaled = space.host_scaling.apply(np.array([take(row, rows) for row in values]), host)
            own_weights = None if weights is None else weights[rows]
            distinct = find_distinct(scaled, np.asarray, space.host_scaling.periods, own_weights)
            host = host[distinct.first_rows]
            enough = np.bincount(host, minlength=len(searched)) >= k_den
            if (enough == searched).all():
                host = (np.cumsum(searched) - 1)[host]
                distinct = replace(distinct, rows=rows[distinct.rows], host=host)
                return distinct, space.searched(searched)
            searched = enough  # the others are mostly copies, and would find neighbours elsewhere
        return None, space.searched(searched)


def find_distinct(
    values: Floats,
    scale: Callable[[Floats], Floats],
    periods: Floats | None = None,
    weights: Floats | None = None,
) -> DistinctPoints:
    """Scale `values[feature, row]` block by block, and build the tree of the distinct points."""
    count = values.shape[1]
    leaves = pack_blocks(lambda start, stop: scale(values[:, start:stop]), count)
    ranked = fingerprints(leaves, count)
    sort_in_place(ranked)
    if (ranked[1:] == ranked[:-1]).any():
        return _merge_copies(leaves, count, periods, weights)
    del ranked
    tree = arrange(leaves, count)
    weights = None if weights is None else weights[tree.source]
    tree = tree._replace(source=spilled(tree.source))
    ties = spilled(fingerprints(leaves, count))  # they are seldom read
    return DistinctPoints(tree, periods, ties, tree.source, None, weights)


def copy_warnings(counts: Ints | None, k_den: int) -> Iterator[str]:
    if counts is None:
        return
    rows = int(counts.sum())
    if rows - len(counts) > 0.05 * rows or counts.max() >= k_den:
        yield (
            f"{rows - len(counts):,} of {rows:,} rows duplicate another's features (up to "
            f"{counts.max():,} identical rows), which can make or hide clusters. Remove repeated "
            "sources, add a feature, or use values with more digits."
        )


def _merge_copies(
    leaves: Floats, count: int, periods: Floats | None, weights: Floats | None
) -> DistinctPoints:
    hashes = fingerprints(leaves, count)
    # Copies are ordered by weight, so that their sum does not depend on the row order.
    order = np.argsort(hashes, kind="stable") if weights is None else np.lexsort((weights, hashes))
    order = order.astype(np.int32)
    del hashes
    begins = np.zeros(count, bool)
    begins[0] = True
    for feature in range(leaves.shape[1]):
        column = leaves[:, feature].ravel()[order]
        begins[1:] |= column[1:] != column[:-1]
    starts = np.flatnonzero(begins)
    counts = np.diff(starts, append=count).astype(np.int32)
    totals = counts.astype(float) if weights is None else np.add.reduceat(weights[order], starts)

    kept = np.pad(order[starts], (0, -len(starts) % LEAF), mode="edge")
    for feature in range(leaves.shape[1]):
        leaves[: len(kept) // LEAF, feature] = leaves[:, feature].ravel()[kept].reshape(-1, LEAF)
    tree = arrange(leaves[: len(kept) // LEAF], len(starts))
    counts = counts[tree.source]
    rows = order[run_indices(starts[tree.source], counts)]
    ties = fingerprints(tree.leaves, len(starts))
    return DistinctPoints(tree, periods, ties, rows, counts, totals[tree.source])
