"""Exact neighbours of a few points, each of which walks the tree alone.

`screening` walks with 32 queries at once, and keeps their lists sorted throughout. That is wasteful
if they lie far apart and want a hundred neighbours. Here a query collects all within a guessed
radius, and sorts once. The guess changes only the time.
"""

import math
from typing import NamedTuple

import numpy as np

from astrolink_cli.arrays import Array, Floats, Ints, int64
from astrolink_cli.kernels import helper, kernel
from astrolink_cli.kernels.lanes import at_most, lowest_bit, store
from astrolink_cli.neighbours.distances import gap_to_box, point_to_box, point_to_leaf, wrapped
from astrolink_cli.neighbours.grids import Grids, half_of_pair, margin_of, step_error, to_boxes
from astrolink_cli.neighbours.lists import Neighbours, put_first
from astrolink_cli.neighbours.tree import LEAF, STACK_DEPTH, Tree, coordinate, leaves_of, occupied
from astrolink_cli.runtime.work import count_work

_SPARE_VOLUME = 2.0  # over that of the query before. Too small a guess costs a second walk


class _Room(NamedTuple):
    positions: Ints  # [(as collected, sorted), slot]
    distances: Floats
    buckets: Ints  # of each slot
    ends: Ints  # of each bucket
    in_leaf: Floats
    on_grid: Ints  # [pair, 1]
    stack: Ints


def search_singly(
    tree: Tree,
    grids: Grids,
    ties: Array,
    periods: Floats | None,
    asking: Tree,
    positions: Ints,
    k: int,
) -> Neighbours:
    """For the points at these positions of `asking`, which may be the tree itself."""
    if not 0 < k <= len(tree.source):
        raise ValueError(f"cannot search {len(tree.source)} points for {k} neighbours")
    found = Neighbours.empty(len(positions), k)
    slots = 3 * k + LEAF
    room = _Room(
        np.empty((2, slots), np.int32),
        np.empty((2, slots)),
        np.empty(slots, np.int64),
        np.empty(2 * slots + 1, np.int64),
        np.empty(LEAF),
        np.empty((grids.points.shape[1], 1), np.int32),
        np.empty(STACK_DEPTH, np.int64),
    )
    queries = asking.leaves, positions, asking is tree
    count_work("distances", LEAF * _search_each(tree, grids, ties, periods, *queries, room, found))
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
    grids: Grids,
    ties: Array,
    periods: Floats | None,
    asking: Floats,
    positions: Ints,
    is_own: bool,
    room: _Room,
    found: Neighbours,
) -> int:
    """Returns how many leaves it measured."""
    k, reach, leaves = found.positions.shape[1], np.inf, 0
    widening = _SPARE_VOLUME ** (2 / asking.shape[1])
    for query in range(len(positions)):
        position = int64(positions[query])
        for attempt in range(3):
            reach = reach * widening ** (1 + attempt) if attempt < 2 else np.inf
            count, measured = _collect(tree, grids, ties, periods, asking, position, reach, k, room)
            leaves += measured
            if count >= k:
                break
        reach = _keep_nearest(ties, count, k, room)
        for slot in range(k):
            found.positions[query, slot] = room.positions[0, slot]
            found.squared_distances[query, slot] = room.distances[0, slot]
        if is_own:
            put_first(found, query, position)
    return leaves


@helper
def _collect(
    tree: Tree,
    grids: Grids,
    ties: Array,
    periods: Floats | None,
    asking: Floats,
    position: int,
    reach: float,
    k: int,
    room: _Room,
) -> tuple[int, int]:
    """How many points it holds, and how many leaves it measured. A full room shrinks the reach."""
    stack = room.stack
    count = measured = 0
    depth = _descend(tree, grids, periods, asking, position, reach, stack)
    while depth:
        depth -= 1
        node = np.uint64(stack[depth])
        gap = point_to_box(asking, position, tree, node, periods)
        if gap > reach:
            continue
        leaves, branch = 1, int64(grids.of_node[node])
        if branch >= 0 and _suits(grids, branch, periods, gap, reach):
            leaves = _leaves_within(grids, branch, periods, asking, position, reach, room.on_grid)
            leaves &= leaves_of(tree, int64(node))
        elif tree.right[node]:
            left, right, axis = int64(node) + 1, int64(tree.right[node]), tree.axis[node]
            is_right = int(coordinate(asking, position, axis) >= tree.boxes[right, axis, 0])
            stack[depth + is_right], stack[depth + 1 - is_right] = right, left
            depth += 2
            continue
        while leaves:
            leaf = int64(tree.spans[node, 0]) + lowest_bit(leaves)
            leaves &= leaves - 1
            distances = point_to_leaf(asking, position, tree.leaves, leaf, periods)
            store(room.in_leaf, 0, distances)
            lanes = at_most(distances, reach) & occupied(tree, leaf)
            measured += 1
            while lanes:
                lane, slot = lowest_bit(lanes), np.uint64(count)
                room.positions[0, slot] = leaf * LEAF + lane
                room.distances[0, slot] = room.in_leaf[lane]
                lanes &= lanes - 1
                count += 1
            if count > len(room.buckets) - LEAF:
                reach, count = _keep_nearest(ties, count, k, room), k
    return count, measured


@helper
def _descend(
    tree: Tree,
    grids: Grids,
    periods: Floats | None,
    asking: Floats,
    position: int,
    reach: float,
    stack: Ints,
) -> int:
    """Stack its branch, above the nodes beside its path that are near in the split axis."""
    node, depth = np.uint64(0), 0
    while grids.of_node[node] < 0:
        left, right, axis = (
            node + np.uint64(1),
            np.uint64(tree.right[node]),
            np.uint64(tree.axis[node]),
        )
        value = coordinate(asking, position, int64(axis))
        is_right = value >= tree.boxes[right, axis, 0]
        node, beside = (right, left) if is_right else (left, right)
        stack[np.uint64(depth)] = beside
        depth += int(gap_to_box(value, tree, beside, axis, periods) ** 2 <= reach)
    stack[depth] = node
    return depth + 1


@helper
def _suits(grids: Grids, branch: int, periods: Floats | None, gap: float, reach: float) -> bool:
    """Whether the query is on the grid, and its reach is neither very short nor long there."""
    margin = 0.99 * margin_of(grids, branch, periods)
    return gap < margin * abs(margin) and (4 * step_error(grids, branch)) ** 2 < reach < margin**2


@helper
def _leaves_within(
    grids: Grids,
    branch: int,
    periods: Floats | None,
    asking: Floats,
    position: int,
    reach: float,
    on_grid: Ints,
) -> int:
    """A bit for each leaf of the branch that may have points within reach."""
    per_step, pair = 1 / grids.steps[branch], 0
    for axis in range(asking.shape[1]):
        offset = coordinate(asking, position, axis) - grids.centres[branch, axis]
        half = half_of_pair(wrapped(offset, periods, axis) * per_step, axis)
        pair = pair | half if axis & 1 else half
        on_grid[axis >> 1, 0] = pair
    radius = (math.sqrt(reach) + step_error(grids, branch)) * per_step
    return at_most(to_boxes(grids, branch, on_grid, 0), np.int32(min(radius * radius, 2**31 - 1)))


@helper
def _keep_nearest(ties: Array, count: int, k: int, room: _Room) -> float:
    """Sort the nearest k to the front, by buckets and then by insertion. Returns their reach."""
    positions, distances, ends = room.positions, room.distances, room.ends
    farthest, buckets = 1e-290, 2 * count
    for slot in range(count):
        farthest = max(farthest, distances[0, slot])
    per_distance = buckets / farthest
    for bucket in range(buckets + 1):
        ends[bucket] = 0
    for slot in range(count):
        room.buckets[slot] = int(distances[0, slot] * per_distance)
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
