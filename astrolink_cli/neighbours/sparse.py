"""Exact neighbours of a few of a tree's points, each of which walks the tree alone.

`search` walks with 32 queries at once, and keeps their lists sorted throughout. That is wasteful if
they lie far apart and want a hundred neighbours. Here a query collects all within a guessed radius,
and sorts once. The guess changes only the time.
"""

from typing import NamedTuple

import numpy as np

from astrolink_cli.arrays import Floats, Ints, int64
from astrolink_cli.kernels import helper, kernel
from astrolink_cli.kernels.lanes import at_most, lowest_bit, store
from astrolink_cli.neighbours.distances import point_to_box, point_to_leaf, wrapped
from astrolink_cli.neighbours.search import Neighbours
from astrolink_cli.neighbours.tree import LEAF, STACK_DEPTH, Tree, coordinate, occupied
from astrolink_cli.runtime.work import count_work

_SPARE_VOLUME = 2.0  # over that of the query before. Too small a guess costs a second walk


class _Room(NamedTuple):
    positions: Ints  # [(as collected, sorted), slot]
    distances: Floats
    buckets: Ints  # of each slot
    ends: Ints  # of each bucket
    in_leaf: Floats
    stack: Ints


def neighbours_of(tree: Tree, positions: Ints, k: int, periods: Floats | None) -> Neighbours:
    """Among equally distant points, that with the smaller `tree.source` is the nearer."""
    if not 0 < k <= len(tree.source):
        raise ValueError(f"cannot search {len(tree.source)} points for {k} neighbours")
    found = Neighbours(np.empty((len(positions), k), np.int32), np.empty((len(positions), k)))
    slots = 3 * k + LEAF
    room = _Room(
        np.empty((2, slots), np.int32),
        np.empty((2, slots)),
        np.empty(slots, np.int64),
        np.empty(2 * slots + 1, np.int64),
        np.empty(LEAF),
        np.empty(STACK_DEPTH, np.int64),
    )
    widening = _SPARE_VOLUME ** (2 / tree.leaves.shape[1])
    count_work("distances", LEAF * _search_each(tree, positions, periods, widening, room, found))
    return found


def offsets_of(tree: Tree, positions: Ints, neighbours: Ints, periods: Floats | None) -> Floats:
    """`[query, neighbour, feature]`, by the shorter way round."""
    offsets = np.empty((*neighbours.shape, tree.leaves.shape[1]))
    _offsets(tree.leaves, positions, neighbours, periods, offsets)
    return offsets


@kernel
def _offsets(
    leaves: Floats, positions: Ints, neighbours: Ints, periods: Floats | None, offsets: Floats
) -> None:
    for query in range(len(positions)):
        for axis in range(leaves.shape[1]):
            origin = coordinate(leaves, int64(positions[query]), axis)
            for slot in range(neighbours.shape[1]):
                gap = coordinate(leaves, int64(neighbours[query, slot]), axis) - origin
                offsets[query, slot, axis] = wrapped(gap, periods, axis)


@kernel
def _search_each(
    tree: Tree,
    positions: Ints,
    periods: Floats | None,
    widening: float,
    room: _Room,
    found: Neighbours,
) -> int:
    """Returns how many leaves it measured."""
    k, reach, leaves = found.positions.shape[1], np.inf, 0
    for query in range(len(positions)):
        for attempt in range(3):
            reach = reach * widening ** (1 + attempt) if attempt < 2 else np.inf
            count, measured = _collect(tree, int64(positions[query]), periods, reach, k, room)
            leaves += measured
            if count >= k:
                break
        reach = _keep_nearest(tree.source, count, k, room)
        for slot in range(k):
            found.positions[query, slot] = room.positions[0, slot]
            found.squared_distances[query, slot] = room.distances[0, slot]
    return leaves


@helper
def _collect(
    tree: Tree, position: int, periods: Floats | None, reach: float, k: int, room: _Room
) -> tuple[int, int]:
    """How many points it holds, and how many leaves it measured. A full room shrinks the reach."""
    stack = room.stack
    stack[0] = count = leaves = 0
    depth = 1
    while depth:
        depth -= 1
        node = np.uint64(stack[depth])
        if point_to_box(tree, position, node, periods) > reach:
            continue
        if tree.right[node]:
            left, right, axis = int64(node) + 1, int64(tree.right[node]), tree.axis[node]
            is_right = int(coordinate(tree.leaves, position, axis) >= tree.boxes[right, axis, 0])
            stack[depth + is_right], stack[depth + 1 - is_right] = right, left
            depth += 2
            continue
        leaf = int64(tree.spans[node, 0])
        distances = point_to_leaf(tree.leaves, position, tree.leaves, leaf, periods)
        store(room.in_leaf, 0, distances)
        lanes = at_most(distances, reach) & occupied(tree, leaf)
        leaves += 1
        while lanes:
            lane, slot = lowest_bit(lanes), np.uint64(count)
            room.positions[0, slot] = leaf * LEAF + lane
            room.distances[0, slot] = room.in_leaf[lane]
            lanes &= lanes - 1
            count += 1
        if count > len(room.buckets) - LEAF:
            reach, count = _keep_nearest(tree.source, count, k, room), k
    return count, leaves


@helper
def _keep_nearest(ties: Ints, count: int, k: int, room: _Room) -> float:
    """Sort the nearest k to the front, by buckets and then by insertion. Returns their reach."""
    positions, distances, ends = room.positions, room.distances, room.ends
    farthest, buckets = 1e-300, 2 * count
    for slot in range(count):
        farthest = max(farthest, distances[0, slot])
    for bucket in range(buckets + 1):
        ends[bucket] = 0
    for slot in range(count):
        room.buckets[slot] = int(distances[0, slot] / farthest * buckets)
        ends[np.uint64(room.buckets[slot])] += 1
    first = wanted = 0
    for bucket in range(buckets + 1):
        size, ends[bucket] = ends[bucket], first
        wanted += size if first < k else 0
        first += size
    for slot in range(count):
        its_bucket = np.uint64(room.buckets[slot])
        place = np.uint64(ends[its_bucket])
        ends[its_bucket] += 1
        positions[1, place], distances[1, place] = positions[0, slot], distances[0, slot]
    for slot in range(wanted):
        position, distance, hole = positions[1, slot], distances[1, slot], slot
        while hole and distance <= distances[0, hole - 1]:
            if distance == distances[0, hole - 1] and ties[position] > ties[positions[0, hole - 1]]:
                break
            positions[0, hole], distances[0, hole] = positions[0, hole - 1], distances[0, hole - 1]
            hole -= 1
        positions[0, hole], distances[0, hole] = position, distance
    return float(distances[0, k - 1])
