"""Distinct positions. Identical rows become one site, so that they can never be told apart."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from astrolink_cli.arrays import Array, Floats, Ints
from astrolink_cli.kernels import kernel
from astrolink_cli.kernels.lanes import aligned_empty, as_bits
from astrolink_cli.neighbours.tree import LEAF, Tree, arrange, pack_leaves
from astrolink_cli.threads import each_chunk, sort_in_place

_BLOCK_LEAVES = 1024


@dataclass(frozen=True)
class Sites:
    """Everything is in tree order."""

    tree: Tree
    periods: Floats | None
    ties: Array  # a hash of the coordinates, which breaks every tie
    rows: Ints  # the input rows, site by site
    counts: Ints | None  # rows at each site; None if always 1
    weights: Floats | None  # summed weight of each site; None if always 1

    def __len__(self) -> int:
        return len(self.ties)

    @property
    def first_rows(self) -> Ints:
        """One input row of each site."""
        return self.rows if self.counts is None else self.rows[np.cumsum(self.counts) - self.counts]


def find_sites(
    values: Floats,
    scale: Callable[[Floats], Floats],
    periods: Floats | None = None,
    weights: Floats | None = None,
) -> Sites:
    """Scale `values[feature, row]` block by block, and build the tree of the distinct points."""
    count = values.shape[1]
    leaves = aligned_empty((-(-count // LEAF), len(scale(values[:, :1])), LEAF))

    def pack(start: int, stop: int) -> None:
        leaves[start:stop] = pack_leaves(scale(values[:, start * LEAF : stop * LEAF]))

    each_chunk(pack, len(leaves), _BLOCK_LEAVES)
    ranked = fingerprints(leaves, count)
    sort_in_place(ranked)
    if (ranked[1:] == ranked[:-1]).any():
        return _merge_copies(leaves, count, periods, weights)
    del ranked
    tree = arrange(leaves, count)
    weights = None if weights is None else weights[tree.source]
    return Sites(tree, periods, fingerprints(leaves, count), tree.source, None, weights)


def fingerprints(leaves: Floats, count: int) -> Array:
    hashes = np.empty((len(leaves), LEAF), np.uint64)
    each_chunk(lambda a, b: _hash(leaves[a:b], hashes[a:b]), len(leaves), _BLOCK_LEAVES)
    return hashes.ravel()[:count]


def run_indices(starts: Ints, lengths: Ints) -> Ints:
    """The ranges `start:start + length`, one after another."""
    ends = np.cumsum(lengths)
    return np.repeat(starts - (ends - lengths), lengths) + np.arange(ends[-1] if len(ends) else 0)


def _merge_copies(
    leaves: Floats, count: int, periods: Floats | None, weights: Floats | None
) -> Sites:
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
    return Sites(tree, periods, ties, rows, counts, totals[tree.source])


@kernel
def _hash(leaves: Floats, hashes: Array) -> None:
    for leaf in range(len(leaves)):
        for lane in range(LEAF):
            hashes[leaf, lane] = 0
        for feature in range(leaves.shape[1]):
            for lane in range(LEAF):
                mixed = hashes[leaf, lane] + np.uint64(as_bits(leaves[leaf, feature, lane]))
                mixed += np.uint64(0x9E3779B97F4A7C15)  # SplitMix64's constants
                mixed = (mixed ^ mixed >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
                mixed = (mixed ^ mixed >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
                hashes[leaf, lane] = mixed ^ mixed >> np.uint64(31)
