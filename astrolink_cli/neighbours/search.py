"""Exact k-nearest-neighbour search: `screening` finds a few candidates, and these confirm them."""

from typing import Any, NamedTuple

import numpy as np

from astrolink_cli.arrays import Array, Floats, Ints
from astrolink_cli.kernels import fixed, helper, kernel
from astrolink_cli.neighbours.distances import across
from astrolink_cli.neighbours.grids import Grids, grids_of
from astrolink_cli.neighbours.lists import Neighbours, offer, put_first
from astrolink_cli.neighbours.scanning import Scans, new_scans
from astrolink_cli.neighbours.screening import Room, begin, new_room, walk
from astrolink_cli.neighbours.shortlists import (
    Shortlists,
    candidate,
    count_candidates,
    new_shortlists,
)
from astrolink_cli.neighbours.sparse import search_singly
from astrolink_cli.neighbours.tree import LEAF, Tree, build_tree
from astrolink_cli.runtime.spilling import spilled
from astrolink_cli.runtime.threads import each_chunk
from astrolink_cli.runtime.work import count_work

# These get code of their own, which is a fifth faster: positions; phase space or a sky field; and
# phase space with two abundances.
USUAL_K, USUAL_FEATURES = 20, (3, 6, 8)
WORTH_COMPILING = 1 << 15  # points. With fewer, that code saves 20 ms and takes a second to make
WORTH_SCREENING = 1 << 13  # likewise: with fewer, to walk singly costs 15 ms, and spares 3 s once
_UNSURE = -1  # in place of a query's first neighbour


class _Candidates(NamedTuple):
    """A row for each query of a leaf, in nearly the right order."""

    counts: Ints
    positions: Ints
    squared_distances: Floats


class TreeSearch:
    """Among equally distant points, that with the smaller `ties[position]` is the nearer.

    With no `ties`, it is the one that came first in the tree's input.
    """

    def __init__(
        self, tree: Tree, ties: Array | None = None, periods: Floats | None = None
    ) -> None:
        self.tree, self.periods = tree, periods
        self.ties = spilled(tree.source.astype(np.uint64)) if ties is None else ties
        self._grids = grids_of(tree)

    def of_range(self, k: int, start: int, stop: int) -> Neighbours:
        """The neighbours of positions `start:stop`, where `start` begins a leaf."""
        return self._of_leaves(self.tree, k, start, stop, np.empty(0))

    def of_positions(self, k: int, positions: Ints) -> Neighbours:
        """For points of the tree that are few and far between. It is quickest in their order."""
        return self._singly(self.tree, k, positions)

    def of_points(self, k: int, points: Floats, limits: Floats | None = None) -> Neighbours:
        """For other `points[feature, point]`, in their order.

        Beyond each one's squared distance in `limits`, a neighbour may be missing: infinitely far.
        """
        found = Neighbours.empty(points.shape[1], k)
        if not points.shape[1]:
            return found
        asking = build_tree(points)
        in_order = np.empty(0) if limits is None else limits[asking.source]

        def fill(start: int, stop: int) -> None:
            parts = self._of_leaves(asking, k, start, stop, in_order)
            for whole, part in zip(found, parts, strict=True):
                whole[asking.source[start:stop]] = part

        each_chunk(fill, points.shape[1], 64 * LEAF)
        return found

    def _of_leaves(self, asking: Tree, k: int, start: int, stop: int, limits: Floats) -> Neighbours:
        count, features = len(self.ties), self.tree.leaves.shape[1]
        if start % LEAF or not 0 <= start <= stop <= len(asking.source) or not 0 < k <= count:
            raise ValueError(f"cannot search {start}:{stop} of {count} points for {k} neighbours")
        if count < WORTH_SCREENING:
            return self._singly(asking, k, np.arange(start, stop, dtype=np.int32))
        found, lists = Neighbours.empty(stop - start, k), new_shortlists(k)
        candidates = _Candidates(np.empty(LEAF, np.int64), *Neighbours.empty(*lists.keys.shape))
        rooms = lists, new_room(features), new_scans(features), candidates
        parts = self.tree, self._grids, asking, *rooms, found
        is_usual = k == USUAL_K and features in USUAL_FEATURES and self.periods is None
        if is_usual and count >= WORTH_COMPILING:
            parts = tuple(map(_with_fixed_rows, parts))
        scans = _search(*parts, asking is self.tree, self.ties, self.periods, limits, start)
        count_work("distances", scans * LEAF)
        unsure = np.flatnonzero(found.positions[:, 0] == _UNSURE)
        if len(unsure):
            again = self._singly(asking, k, (start + unsure).astype(np.int32))
            found.positions[unsure], found.squared_distances[unsure] = again
        return found

    def _singly(self, asking: Tree, k: int, positions: Ints) -> Neighbours:
        return search_singly(self.tree, self._grids, self.ties, self.periods, asking, positions, k)


def _with_fixed_rows(parts: Any) -> Any:
    return parts._make(fixed(own) if isinstance(own, np.ndarray) else own for own in parts)


@kernel
def _search(
    tree: Tree,
    grids: Grids,
    asking: Tree,
    lists: Shortlists,
    room: Room,
    scans: Scans,
    candidates: _Candidates,
    found: Neighbours,
    is_own: bool,
    ties: Array,
    periods: Floats | None,
    limits: Floats,
    start: int,
) -> int:
    """Returns how many scans it made. A query whose shortlist overflowed is marked `_UNSURE`."""
    made = 0
    for first in range(0, len(found.positions), LEAF):
        home, queries = (start + first) // LEAF, min(LEAF, len(found.positions) - first)
        scale = begin(asking, home, lists, room)
        for query in range(queries if len(limits) else 0):
            lists.kth[query] = limits[home * LEAF + query] * scale * scale
        made += walk(tree, grids, asking, home, periods, scale, lists, room, scans)
        for query in range(queries):  # a loop of its own, so that reads from far apart can overlap
            candidates.counts[query] = count_candidates(lists, query)
            for rank in range(candidates.counts[query]):
                other = candidate(lists, query, rank)
                distance = across(asking.leaves, home * LEAF + query, tree.leaves, other, periods)
                candidates.positions[query, rank] = other
                candidates.squared_distances[query, rank] = distance
        for query in range(queries):
            _keep_nearest(candidates, query, ties, found, first + query)
            if is_own:
                put_first(found, first + query, home * LEAF + query)
            if candidates.counts[query] < 0:
                found.positions[first + query, 0] = _UNSURE
    return made


@helper
def _keep_nearest(
    candidates: _Candidates, query: int, ties: Array, found: Neighbours, row: int
) -> None:
    positions, distances = candidates.positions[query], candidates.squared_distances[query]
    count, k = candidates.counts[query], found.positions.shape[1]
    for rank in range(max(count, 0), k):
        positions[rank], distances[rank] = 0, np.inf
    farthest = -1.0
    for rank in range(k):
        if distances[rank] > farthest or rank >= count:
            farthest = distances[rank]
            found.positions[row, rank], found.squared_distances[row, rank] = (
                positions[rank],
                farthest,
            )
        else:
            offer(found, row, rank, positions[rank], distances[rank], ties)
    for rank in range(k, count):
        offer(found, row, k, positions[rank], distances[rank], ties)
