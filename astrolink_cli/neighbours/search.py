"""Exact k-nearest-neighbour search. The 32 queries of a leaf walk the tree together.

A candidate is one key: its squared distance, with its position in place of the low bits. Keys sort
as floats, with plain minimum and maximum. The few that survive are then ordered by exact distance.
"""

from typing import NamedTuple

import numpy as np

from astrolink_cli.arrays import Array, Floats, Ints, int64
from astrolink_cli.kernels import helper, kernel
from astrolink_cli.kernels.lanes import (
    NARROW,
    TAG_MASK,
    aligned_empty,
    as_bits,
    as_float,
    at_most,
    greatest,
    least,
    load_narrow,
    load_wide,
    lowest_bit,
    maximum,
    minimum,
    narrow,
    shift_in,
    store,
    tagged,
)
from astrolink_cli.neighbours.distances import across, leaf_to_box, point_to_leaf
from astrolink_cli.neighbours.tree import LEAF, STACK_DEPTH, Tree, build_tree, occupied
from astrolink_cli.runtime.threads import each_chunk

_NO_KEY = np.finfo(np.float64).max
_LEAST_KEY = np.finfo(np.float64).tiny  # a processor may be set to take anything smaller for zero


class Neighbours(NamedTuple):
    """A row for each query, nearest first. The query itself is in column 0."""

    positions: Ints
    squared_distances: Floats


class _Scratch(NamedTuple):
    best: Floats  # [query, k + spare] sorted keys
    radii: Floats  # [query] squared distance beyond which a point cannot be a neighbour
    offers: Floats  # [query, lane] keys of the leaf being scanned
    waiting: Ints  # a query in the high half, and its offers still to insert as bits in the low
    stack: Ints
    middle: Floats  # twice the centre of the queries' box


def search(
    tree: Tree,
    ties: Array,
    k: int,
    start: int,
    stop: int,
    periods: Floats | None = None,
    queries: Tree | None = None,
) -> Neighbours:
    """The neighbours of positions `start:stop`, where `start` begins a leaf.

    Among equally distant points, that with the smaller `ties[position]` is the nearer.
    Given `queries`, the positions are those of that tree, whose points are no neighbours.
    """
    asking = queries or tree
    if start % LEAF or not 0 <= start <= stop <= len(asking.source) or not 0 < k <= len(ties):
        raise ValueError(f"cannot search {start}:{stop} of {len(ties)} points for {k} neighbours")
    found = Neighbours(np.empty((stop - start, k), np.int32), np.empty((stop - start, k)))
    scratch = _Scratch(
        best=aligned_empty((LEAF, (k // NARROW + 1) * NARROW)),
        radii=aligned_empty((LEAF,)),
        offers=aligned_empty((LEAF, LEAF)),
        waiting=np.empty(LEAF + 1, np.int64),
        stack=np.empty(STACK_DEPTH, np.int64),
        middle=np.empty(tree.leaves.shape[1]),
    )
    _search(tree, asking, queries is None, ties, periods, start, found, scratch)
    return found


@kernel
def _search(
    tree: Tree,
    asking: Tree,
    is_own: bool,
    ties: Array,
    periods: Floats | None,
    start: int,
    found: Neighbours,
    scratch: _Scratch,
) -> None:
    count, k = found.positions.shape
    for row in range(count):
        position = start + row
        if row % LEAF == 0:
            _walk(tree, asking, position // LEAF, k, periods, scratch)
        found.squared_distances[row, k - 1] = np.inf
        keys = scratch.best[row % LEAF]
        last_needed = _ceiling(keys[k - 1])
        if keys[len(keys) - 1] <= last_needed:
            _search_alone(tree, asking.leaves, ties, periods, position, found, row, scratch)
        else:
            held = 0
            while keys[held] <= last_needed:
                other = as_bits(keys[held]) & TAG_MASK
                distance = across(asking.leaves, position, tree.leaves, other, periods)
                offer(found, row, held, other, distance, ties)
                held += 1
        if is_own:
            put_first(found, row, position)


@helper
def _ceiling(key: float) -> float:
    """The greatest distance that shares this key's high bits."""
    return as_float(as_bits(key) | TAG_MASK)


@helper
def _walk(
    tree: Tree, asking: Tree, home: int, k: int, periods: Floats | None, scratch: _Scratch
) -> None:
    """Fill `scratch.best` for the queries of leaf `home`, visiting nearer nodes first."""
    stack = scratch.stack
    for query in range(LEAF):
        scratch.radii[query] = _NO_KEY
        for lane in range(scratch.best.shape[1]):
            scratch.best[query, lane] = _NO_KEY
    stack[0], depth, queries, dimensions = 0, 1, occupied(asking, home), tree.leaves.shape[1]
    for axis in range(dimensions):
        values = load_wide(asking.leaves, (home * dimensions + axis) * LEAF)
        scratch.middle[axis] = least(values) + greatest(values)
    while depth:
        depth -= 1
        node = stack[depth]
        distances = leaf_to_box(asking.leaves, home, tree, node, periods)
        interested = at_most(distances, load_wide(scratch.radii, 0)) & queries
        if not interested:
            continue
        left, right = node + 1, int64(tree.right[node])
        if right:
            axis = tree.axis[node]
            left_first = (
                scratch.middle[axis] < tree.boxes[left, axis, 1] + tree.boxes[right, axis, 0]
            )
            stack[depth], stack[depth + 1] = (right, left) if left_first else (left, right)
            depth += 2
        else:
            _scan(
                tree,
                asking.leaves,
                home,
                interested,
                int64(tree.spans[node, 0]),
                k,
                periods,
                scratch,
            )


@helper
def _scan(
    tree: Tree,
    asking: Floats,
    home: int,
    queries: int,
    leaf: int,
    k: int,
    periods: Floats | None,
    scratch: _Scratch,
) -> None:
    """Offer a leaf's points to some queries."""
    waiting, real = scratch.waiting, occupied(tree, leaf)
    count = 0
    while queries:
        query = lowest_bit(queries)
        queries &= queries - 1
        distances = point_to_leaf(asking, home * LEAF + query, tree.leaves, leaf, periods)
        hits = at_most(distances, scratch.radii[query]) & real
        store(scratch.offers, query * LEAF, tagged(maximum(distances, _LEAST_KEY), leaf * LEAF))
        waiting[np.uint64(count)] = query << LEAF | hits
        count += int(hits != 0)
    # Queries take turns, so that no insertion waits for the one before it.
    while count:
        remaining = 0
        for turn in range(count):
            entry = waiting[turn]
            query = (entry >> LEAF) & (LEAF - 1)
            _insert(scratch.best, query, scratch.offers[query, lowest_bit(entry)])
            scratch.radii[query] = _ceiling(scratch.best[query, np.uint64(k - 1)])
            entry &= entry - 1
            waiting[np.uint64(remaining)] = entry
            remaining += int(entry & 0xFFFFFFFF != 0)
        count = remaining


@helper
def _insert(best: Floats, query: int, key: float) -> None:
    """Put a key into a sorted row, without a branch. The largest falls off the end."""
    width = best.shape[1]
    before, offered = narrow(0.0), narrow(key)
    for offset in range(query * width, (query + 1) * width, NARROW):
        keys = load_narrow(best, offset)
        store(best, offset, minimum(keys, maximum(shift_in(before, keys), offered)))
        before = keys


@helper
def _search_alone(
    tree: Tree,
    asking: Floats,
    ties: Array,
    periods: Floats | None,
    position: int,
    found: Neighbours,
    row: int,
    scratch: _Scratch,
) -> None:
    """Search again on exact distances, for a query with more near-ties than spare keys."""
    stack, last = scratch.stack, found.positions.shape[1] - 1
    home, query = position // LEAF, position % LEAF
    radius = scratch.radii[query]
    stack[0] = held = 0
    depth = 1
    while depth:
        depth -= 1
        node = stack[depth]
        if not at_most(leaf_to_box(asking, home, tree, node, periods), radius) >> query & 1:
            continue
        if tree.right[node]:
            stack[depth], stack[depth + 1] = tree.right[node], node + 1
            depth += 2
            continue
        leaf = int64(tree.spans[node, 0])
        distances = point_to_leaf(asking, position, tree.leaves, leaf, periods)
        hits = at_most(distances, radius) & occupied(tree, leaf)
        while hits:
            other = leaf * LEAF + lowest_bit(hits)
            hits &= hits - 1
            offer(
                found, row, held, other, across(asking, position, tree.leaves, other, periods), ties
            )
            held += 1
        radius = min(radius, found.squared_distances[row, last])


@helper
def offer(found: Neighbours, row: int, held: int, other: int, distance: float, ties: Array) -> None:
    """Insert a point into a sorted row that has been offered `held` others."""
    positions, distances = found.positions, found.squared_distances
    k = positions.shape[1]
    slot = min(held, k)
    while slot and (
        distance < distances[row, slot - 1]
        or (distance == distances[row, slot - 1] and ties[other] < ties[positions[row, slot - 1]])
    ):
        if slot < k:
            positions[row, slot] = positions[row, slot - 1]
            distances[row, slot] = distances[row, slot - 1]
        slot -= 1
    if slot < k:
        positions[row, slot], distances[row, slot] = other, distance


@helper
def put_first(found: Neighbours, row: int, position: int) -> None:
    """Move the query ahead of other points at distance 0."""
    carried = position
    for slot in range(found.positions.shape[1]):
        carried, found.positions[row, slot] = found.positions[row, slot], carried
        if carried == position:
            return


def search_from(
    tree: Tree, ties: Array, points: Floats, k: int, periods: Floats | None = None
) -> Neighbours:
    """The neighbours in the tree of other `points[feature, point]`, in their order."""
    queries, count = build_tree(points), points.shape[1]
    found = Neighbours(np.empty((count, k), np.int32), np.empty((count, k)))

    def fill(start: int, stop: int) -> None:
        for whole, part in zip(
            found, search(tree, ties, k, start, stop, periods, queries), strict=True
        ):
            whole[queries.source[start:stop]] = part

    each_chunk(fill, count, 64 * LEAF)
    return found
