"""Exact k-nearest-neighbour search. The 32 queries of a leaf walk the tree together.

A candidate is one integer key: the high bits of its squared distance, then its position. Keys
sort with plain minimum and maximum. The few that survive are then ordered by exact distance.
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
from astrolink_cli.neighbours.distances import between, leaf_to_box, point_to_leaf
from astrolink_cli.neighbours.tree import LEAF, STACK_DEPTH, Tree, occupied

_NO_KEY = as_bits(np.finfo(np.float64).max)


class Neighbours(NamedTuple):
    """A row for each query, nearest first. The query itself is in column 0."""

    positions: Ints
    squared_distances: Floats


class _Scratch(NamedTuple):
    best: Ints  # [query, k + spare] sorted keys
    radii: Floats  # [query] squared distance beyond which a point cannot be a neighbour
    offers: Ints  # [query, lane] keys of the leaf being scanned
    waiting: Ints  # a query in the high half, and its offers still to insert as bits in the low
    stack: Ints


def search(
    tree: Tree, ties: Array, k: int, start: int, stop: int, periods: Floats | None = None
) -> Neighbours:
    """The neighbours of positions `start:stop`, where `start` begins a leaf.

    Among equally distant points, that with the smaller `ties[position]` is the nearer.
    """
    if start % LEAF or not 0 <= start <= stop <= len(tree.source) or not 0 < k <= len(ties):
        raise ValueError(f"cannot search {start}:{stop} of {len(ties)} points for {k} neighbours")
    found = Neighbours(np.empty((stop - start, k), np.int32), np.empty((stop - start, k)))
    scratch = _Scratch(
        best=aligned_empty((LEAF, (k // NARROW + 1) * NARROW), np.int64),
        radii=aligned_empty((LEAF,)),
        offers=aligned_empty((LEAF, LEAF), np.int64),
        waiting=np.empty(LEAF + 1, np.int64),
        stack=np.empty(STACK_DEPTH, np.int64),
    )
    _search(tree, ties, periods, start, found, scratch)
    return found


@kernel
def _search(
    tree: Tree,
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
            _walk(tree, position // LEAF, k, periods, scratch)
        found.squared_distances[row, k - 1] = np.inf
        keys = scratch.best[row % LEAF]
        last_needed = keys[k - 1] | TAG_MASK
        if keys[len(keys) - 1] <= last_needed:
            _search_alone(tree, ties, periods, position, found, row, scratch)
            continue
        held = 0
        while keys[held] <= last_needed:
            other = keys[held] & TAG_MASK
            distance = between(tree.leaves, position, other, periods)
            offer(found, row, held, other, distance, ties)
            held += 1
        put_first(found, row, position)


@helper
def _walk(tree: Tree, home: int, k: int, periods: Floats | None, scratch: _Scratch) -> None:
    """Fill `scratch.best` for the queries of leaf `home`, visiting nearer nodes first."""
    stack = scratch.stack
    for query in range(LEAF):
        scratch.radii[query] = as_float(_NO_KEY)
        for lane in range(scratch.best.shape[1]):
            scratch.best[query, lane] = _NO_KEY
    home_node, depth = 0, 0
    while tree.right[home_node]:
        left, right = home_node + 1, int64(tree.right[home_node])
        home_node, stack[depth] = (left, right) if home < tree.spans[right, 0] else (right, left)
        depth += 1
    stack[depth] = home_node
    depth += 1
    queries = occupied(tree, home)
    while depth:
        depth -= 1
        node = stack[depth]
        distances = leaf_to_box(tree, home, node, periods)
        interested = at_most(distances, load_wide(scratch.radii, 0)) & queries
        if not interested:
            continue
        left, right = node + 1, int64(tree.right[node])
        if right:
            axis = tree.axis[node]
            centre = tree.boxes[home_node, axis, 0] + tree.boxes[home_node, axis, 1]
            left_first = centre < tree.boxes[left, axis, 1] + tree.boxes[right, axis, 0]
            stack[depth], stack[depth + 1] = (right, left) if left_first else (left, right)
            depth += 2
        else:
            _scan(tree, home, interested, int64(tree.spans[node, 0]), k, periods, scratch)


@helper
def _scan(
    tree: Tree,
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
        distances = point_to_leaf(tree.leaves, home * LEAF + query, leaf, periods)
        hits = at_most(distances, scratch.radii[query]) & real
        store(scratch.offers, query * LEAF, tagged(distances, leaf * LEAF))
        waiting[np.uint64(count)] = query << LEAF | hits
        count += int(hits != 0)
    # Queries take turns, so that no insertion waits for the one before it.
    while count:
        remaining = 0
        for turn in range(count):
            entry = waiting[turn]
            query = (entry >> LEAF) & (LEAF - 1)
            _insert(scratch.best, query, scratch.offers[query, lowest_bit(entry)])
            scratch.radii[query] = as_float(scratch.best[query, np.uint64(k - 1)] | TAG_MASK)
            entry &= entry - 1
            waiting[np.uint64(remaining)] = entry
            remaining += int(entry & 0xFFFFFFFF != 0)
        count = remaining


@helper
def _insert(best: Ints, query: int, key: int) -> None:
    """Put a key into a sorted row, without a branch. The largest falls off the end."""
    width = best.shape[1]
    before, offered = narrow(0), narrow(key)
    for offset in range(query * width, (query + 1) * width, NARROW):
        keys = load_narrow(best, offset)
        store(best, offset, minimum(keys, maximum(shift_in(before, keys), offered)))
        before = keys


@helper
def _search_alone(
    tree: Tree,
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
        if not at_most(leaf_to_box(tree, home, node, periods), radius) >> query & 1:
            continue
        if tree.right[node]:
            stack[depth], stack[depth + 1] = tree.right[node], node + 1
            depth += 2
            continue
        leaf = int64(tree.spans[node, 0])
        distances = point_to_leaf(tree.leaves, position, leaf, periods)
        hits = at_most(distances, radius) & occupied(tree, leaf)
        while hits:
            other = leaf * LEAF + lowest_bit(hits)
            hits &= hits - 1
            offer(found, row, held, other, between(tree.leaves, position, other, periods), ties)
            held += 1
        radius = min(radius, found.squared_distances[row, last])
    put_first(found, row, position)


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
