"""Exact search by matrix products, for so many features that a tree rules nothing out.

Single precision gives each squared distance within `error * (|a|**2 + |b|**2)`. A point whose
lower bound beats the k-th least upper bound is a candidate, and is measured again exactly.
"""

from typing import NamedTuple

import numpy as np

from astrolink_cli.arrays import Array, Floats, Ints
from astrolink_cli.kernels import kernel
from astrolink_cli.kernels.lanes import at_most, load_wide, lowest_bit
from astrolink_cli.neighbours.distances import between
from astrolink_cli.neighbours.lists import Neighbours, offer, put_first
from astrolink_cli.neighbours.search import TreeSearch
from astrolink_cli.neighbours.tree import LEAF
from astrolink_cli.runtime.threads import each_chunk

QUERIES = 16 * LEAF
_POINTS = 32 * LEAF
_FLOOR = 1e-30  # covers whatever underflows


class _Candidates(NamedTuple):
    """A row for each query. Bounds leave out the query's own squared length."""

    uppers: Floats  # the k least, sorted
    positions: Ints
    lowers: Floats
    counts: Ints  # if one exceeds the room, that query's candidates are incomplete


class ProductSearch:
    def __init__(self, by_tree: TreeSearch, k: int) -> None:
        self._by_tree, self._k = by_tree, k
        tree = by_tree.tree
        features, box = tree.leaves.shape[1], tree.boxes[0]
        centre = np.median(tree.leaves[:: 1 + len(tree.leaves) // 64, :, 0], axis=0)
        size, error = np.abs(box - centre[:, None]).max() or 1.0, (features + 8) * 2.0**-22
        self._points = np.empty((len(tree.leaves) * LEAF, features + 1), np.float32)
        self._slack = np.empty(len(self._points))

        def fill(start: int, stop: int) -> None:
            own = tree.leaves[start:stop].transpose(0, 2, 1).reshape(-1, features)
            own, rows = (own - centre) / size, slice(start * LEAF, stop * LEAF)
            lengths = np.einsum("pf,pf->p", own, own)
            self._points[rows, :-1], self._points[rows, -1] = own, (1 - error) * lengths
            self._slack[rows] = 2 * error * lengths + _FLOOR

        each_chunk(fill, len(tree.leaves), 64)
        self._points[len(tree.source) :, -1] = 1e30

    def __call__(self, start: int, stop: int) -> Neighbours:
        firsts = range(start, max(stop, start + 1), QUERIES)
        parts = (self._block(first, min(first + QUERIES, stop)) for first in firsts)
        return Neighbours._make(map(np.concatenate, zip(*parts, strict=True)))

    def _block(self, start: int, stop: int) -> Neighbours:
        count, k, room = stop - start, self._k, 8 * self._k + 64
        queries = -2 * self._points[start:stop]
        queries[:, -1] = 1
        held = _Candidates(
            np.full((count, k), 1e20),
            np.empty((count, room), np.int32),
            np.empty((count, room), np.float32),
            np.zeros(count, np.int64),
        )
        buffer, tiles = np.empty(count * _POINTS, np.float32), range(0, len(self._points), _POINTS)
        for first in sorted(tiles, key=lambda first: abs(first - start)):  # likely ones first
            points = self._points[first : first + _POINTS]
            lowers = buffer[: count * len(points)].reshape(count, len(points))
            _collect(np.matmul(queries, points.T, out=lowers), start, first, self._slack, held)
        if (held.counts > room).any():
            return self._by_tree.of_range(k, start, stop)
        found = Neighbours.empty(count, k)
        _confirm(self._by_tree.tree.leaves, self._by_tree.ties, start, self._slack, held, found)
        return found


@kernel
def _collect(lowers: Floats, start: int, first: int, slack: Floats, held: _Candidates) -> None:
    uppers, last, room = held.uppers, held.uppers.shape[1] - 1, held.positions.shape[1]
    for query in range(len(lowers)):
        reach = np.float32(uppers[query, last] + slack[start + query])
        for offset in range(0, lowers.shape[1], LEAF):
            hits = at_most(load_wide(lowers, query * lowers.shape[1] + offset), reach)
            while hits and held.counts[query] <= room:
                column = offset + lowest_bit(hits)
                hits &= hits - 1
                lower, count = lowers[query, column], held.counts[query]
                if count == room:  # drop those that have been beaten since
                    count = 0
                    for slot in range(room):
                        held.positions[query, count] = held.positions[query, slot]
                        held.lowers[query, count] = held.lowers[query, slot]
                        count += int(held.lowers[query, count] <= reach)
                if count < room:
                    held.positions[query, count], held.lowers[query, count] = first + column, lower
                held.counts[query], upper, slot = count + 1, lower + slack[first + column], last
                if upper < uppers[query, last]:
                    while slot and uppers[query, slot - 1] > upper:
                        uppers[query, slot] = uppers[query, slot - 1]
                        slot -= 1
                    uppers[query, slot] = upper
                    reach = np.float32(uppers[query, last] + slack[start + query])


@kernel
def _confirm(
    leaves: Floats, ties: Array, start: int, slack: Floats, held: _Candidates, found: Neighbours
) -> None:
    for query in range(len(held.counts)):
        reach, offered = np.float32(held.uppers[query, -1] + slack[start + query]), 0
        for slot in range(held.counts[query]):
            if held.lowers[query, slot] <= reach:
                other = held.positions[query, slot]
                offer(
                    found, query, offered, other, between(leaves, start + query, other, None), ties
                )
                offered += 1
        put_first(found, query, start + query)
