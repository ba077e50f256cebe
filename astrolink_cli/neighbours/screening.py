"""Find each query's likely neighbours. The 32 queries of a leaf walk down the tree together.

At a branch they go on by its grid, unless its steps are too coarse or they lie off it. Lengths are
in units of the queries' own leaf, so that single precision can hold them.

The work on a grid is done in flat loops over lists, since a guess at each turn would often fail.
"""

import math
from typing import NamedTuple

import numpy as np

from astrolink_cli.arrays import Floats, Ints, int64
from astrolink_cli.kernels import helper
from astrolink_cli.kernels.lanes import (
    NARROW,
    Vector,
    aligned_empty,
    at_most,
    bit_count,
    greatest,
    least,
    load_narrow,
    load_wide,
    lowest_bit,
    maximum,
    minimum,
    prefetch,
    store,
    to_single,
    to_whole,
    wide,
)
from astrolink_cli.neighbours.distances import leaf_to_box, nearest_image, point_to_leaf
from astrolink_cli.neighbours.grids import (
    LEAST_LENGTH,
    Grids,
    margin_of,
    put_on_grid,
    step_error,
    to_boxes,
    to_points,
)
from astrolink_cli.neighbours.shortlists import (
    Shortlists,
    allow_for,
    clear,
    narrow_down,
    take_offers,
)
from astrolink_cli.neighbours.tree import LEAF, STACK_DEPTH, Tree, occupied

# These change only the time, and were chosen on `make bench ONLY=search`.
_MOST_ERROR = 1 / 200  # of a grid that is used
_SHELLS = 3  # in which the first branch is searched. Each has twice the radius of the one before
_AT_ONCE = 4  # leaves that are listed without asking whether there are so many
_SINGLE_ERROR = 2.0**-22  # of the gap between an offset and a box. It covers any underflow too
_FINEST = 1e-15  # of a grid that is used: the square of a finer step would underflow
_MOST_STEPS = 2.0**31 - 128  # the greatest single float that a 32-bit integer holds


class Room(NamedTuple):
    """A *scan* is a query and a leaf of the branch at hand, as query * 64 + leaf."""

    centre: Floats  # of the queries' box: [feature, 2], once for each side of another
    offsets: Floats  # [feature, query]: from the centre
    box: Floats  # of the node at hand, likewise
    stack: Ints
    queries: Ints  # [pair, query], on the grid
    limits: Ints  # [query]: its squared radius, in steps
    reaches: Ints  # the same, or less for an inner shell
    gaps: Ints  # [query, leaf]: the squared distance to its box, in steps
    unseen: Ints  # [query]: a bit for each leaf
    scans: Ints
    hits: Ints  # of the scans that have any: the scan in the high half, and a bit for each point
    distances: Ints  # [scan with hits, lane], in steps


def new_room(features: int) -> Room:
    return Room(
        centre=np.empty((features, 2)),
        offsets=aligned_empty((features, LEAF), np.float32),
        box=np.empty((features, 2), np.float32),
        stack=np.empty(STACK_DEPTH, np.int64),
        queries=aligned_empty(((features + 1) // 2, LEAF), np.int32),
        limits=aligned_empty((LEAF,), np.int32),
        reaches=aligned_empty((LEAF,), np.int32),
        gaps=aligned_empty((LEAF, LEAF), np.int32),
        unseen=np.empty(LEAF, np.int64),
        scans=np.empty(LEAF * LEAF + _AT_ONCE, np.int32),
        hits=np.empty(LEAF * LEAF + 1, np.int64),
        distances=aligned_empty((LEAF * LEAF + 1, LEAF), np.int32),
    )


@helper
def begin(asking: Tree, home: int, lists: Shortlists, room: Room) -> float:
    """Set up for the queries of leaf `home`. Returns the factor that lengths are scaled by."""
    features, size = asking.leaves.shape[1], 0.0
    for axis in range(features):
        values = load_wide(asking.leaves, (home * features + axis) * LEAF)
        low, high = least(values), greatest(values)
        room.centre[axis, 0] = room.centre[axis, 1] = 0.5 * (low + high)
        size = max(size, high - room.centre[axis, 0], room.centre[axis, 0] - low)
    scale = 1 / max(size, 1e10 * LEAST_LENGTH) if size > 0 else 1.0
    for axis in range(features):
        values = load_wide(asking.leaves, (home * features + axis) * LEAF)
        store(room.offsets, axis * LEAF, to_single((values - room.centre[axis, 0]) * scale))
    clear(lists, _SINGLE_ERROR * math.sqrt(features))
    return scale


@helper
def walk(
    tree: Tree,
    grids: Grids,
    asking: Tree,
    home: int,
    periods: Floats | None,
    scale: float,
    lists: Shortlists,
    room: Room,
) -> int:
    """Fill the shortlists, visiting nearer nodes first. Returns how many scans it made."""
    stack, queries = room.stack, occupied(asking, home)
    stack[0], depth = 0, 1
    scans, is_descending = 0, True
    allow_for(lists, 0.0)
    while depth:
        depth -= 1
        node = stack[depth]
        branch = int64(grids.of_node[np.uint64(node)])
        is_descending &= branch < 0
        if is_descending:  # with no radius yet, a test would rule nothing out
            depth = _push_children(tree, node, depth, room)
            continue
        _prefetch_children(tree, node)
        if periods is None:
            gaps = _to_box(tree, node, scale, room)
        else:
            gaps = to_single(
                leaf_to_box(asking.leaves, home, tree, node, periods) * (scale * scale)
            )
        interested = at_most(gaps, load_wide(lists.radii, 0)) & queries
        if not interested:
            continue
        if branch >= 0 and _FINEST < step_error(grids, branch) * scale < _MOST_ERROR:
            margin = 0.99 * margin_of(grids, branch, periods) * scale
            if not interested & ~at_most(gaps, np.float32(margin * abs(margin))):
                _place_queries(grids, branch, asking.leaves, home, periods, room)
                scans += _search_branch(
                    tree, grids, node, interested, not scans, scale, lists, room
                )
                continue
        if tree.right[node]:
            depth = _push_children(tree, node, depth, room)
            continue
        leaf = int64(tree.spans[node, 0])
        scans += bit_count(interested)
        while interested:
            query = lowest_bit(interested)
            interested &= interested - 1
            exact = point_to_leaf(asking.leaves, home * LEAF + query, tree.leaves, leaf, periods)
            distances = to_single(exact * (scale * scale))
            hits = at_most(distances, lists.radii[query]) & occupied(tree, leaf)
            take_offers(lists, query, leaf, hits, distances)
        narrow_down(lists)
    return scans


@helper
def _push_children(tree: Tree, node: int, depth: int, room: Room) -> int:
    nearer = _nearer_child(tree, node, room.centre)
    room.stack[depth], room.stack[depth + 1] = node + 1 + tree.right[node] - nearer, nearer
    return depth + 2


@helper
def _nearer_child(tree: Tree, node: int, centre: Floats) -> int:
    own = np.uint64(node)
    left, right, axis = own + np.uint64(1), np.uint64(tree.right[own]), np.uint64(tree.axis[own])
    is_left = 2 * centre[axis, 0] < tree.boxes[left, axis, 1] + tree.boxes[right, axis, 0]
    return int64(left if is_left else right)


@helper
def _prefetch_children(tree: Tree, node: int) -> None:
    edges = 2 * tree.leaves.shape[1]
    for edge in range(0, edges, NARROW):
        prefetch(tree.boxes, (node + 1) * edges + edge)
        prefetch(tree.boxes, int64(tree.right[np.uint64(node)]) * edges + edge)


@helper
def _to_box(tree: Tree, node: int, scale: float, room: Room) -> Vector:
    """Each query's squared distance."""
    edges = 2 * tree.leaves.shape[1]
    if edges >= NARROW:
        for first in range(0, edges, NARROW):
            at = min(first, edges - NARROW)  # the last vector may overlap the one before
            offsets = load_narrow(tree.boxes, node * edges + at) - load_narrow(room.centre, at)
            store(room.box, at, to_single(offsets * scale))
    else:
        for axis in range(tree.leaves.shape[1]):
            for side in range(2):
                edge = tree.boxes[np.uint64(node), axis, side] - room.centre[axis, side]
                room.box[axis, side] = edge * scale
    total = wide(np.float32(0))
    for axis in range(tree.leaves.shape[1]):
        values = load_wide(room.offsets, axis * LEAF)
        gap = values - minimum(maximum(values, room.box[axis, 0]), room.box[axis, 1])
        total = total + gap * gap
    return total


@helper
def _place_queries(
    grids: Grids, branch: int, asking: Floats, home: int, periods: Floats | None, room: Room
) -> None:
    """Those that lie off the grid get places that mean nothing."""
    features, per_step = asking.shape[1], 1 / grids.steps[branch]
    for axis in range(features):
        offsets = load_wide(asking, (home * features + axis) * LEAF) - grids.centres[branch, axis]
        put_on_grid(nearest_image(offsets, periods, axis) * per_step, axis, room.queries, 0)


@helper
def _search_branch(
    tree: Tree,
    grids: Grids,
    node: int,
    interested: int,
    is_first: bool,
    scale: float,
    lists: Shortlists,
    room: Room,
) -> int:
    """In the first branch the radii are still wide. So one leaf comes first, and then shells."""
    branch, first = int64(grids.of_node[node]), int64(tree.spans[node, 0])
    squared_step = np.float32((grids.steps[branch] * scale) ** 2)
    allow_for(lists, step_error(grids, branch) * scale)
    queries = interested
    while queries:
        query = lowest_bit(queries)
        queries &= queries - 1
        store(room.gaps, query * LEAF, to_boxes(grids, branch, room.queries, query))
        room.unseen[np.uint64(query)] = (1 << (tree.spans[node, 1] - first)) - 1
    nearest = node
    while is_first and tree.right[nearest]:
        nearest = _nearer_child(tree, nearest, room.centre)
    scans = 0
    for shell in range(_SHELLS if is_first else 0, -1, -1):
        in_steps = load_wide(lists.radii, 0) / squared_step
        store(room.limits, 0, to_whole(minimum(in_steps, np.float32(_MOST_STEPS))))
        allowed = 1 << (tree.spans[nearest, 0] - first) if shell == _SHELLS else -1
        in_shell = minimum(in_steps, np.float32(grids.half_box**2)) * np.float32(
            1 / (1 << 2 * shell)
        )
        store(
            room.reaches,
            0,
            to_whole(in_shell) if 0 < shell < _SHELLS else load_wide(room.limits, 0),
        )
        count = _list_scans(interested, allowed, room)
        for turn in range(_scan(grids, first, count, room)):
            scan, hits = room.hits[turn] >> LEAF, room.hits[turn]
            leaf = first + (scan & 63)
            distances = to_single(load_wide(room.distances, turn * LEAF)) * squared_step
            take_offers(lists, scan >> 6, leaf, hits & occupied(tree, leaf), distances)
        narrow_down(lists)
        scans += count
    return scans


@helper
def _list_scans(queries: int, allowed: int, room: Room) -> int:
    """Of the `allowed` leaves that lie within a query's reach."""
    count = 0
    while queries:
        query = lowest_bit(queries)
        queries &= queries - 1
        own = np.uint64(query)
        leaves = at_most(load_wide(room.gaps, query * LEAF), room.reaches[own])
        leaves &= room.unseen[own] & allowed
        room.unseen[own] ^= leaves
        slot, count = count, count + bit_count(leaves)
        while True:
            for _ in range(_AT_ONCE):
                room.scans[np.uint64(slot)] = query << 6 | lowest_bit(leaves | 1 << LEAF)
                leaves &= leaves - 1
                slot += 1
            if not leaves:
                break
    return count


@helper
def _scan(grids: Grids, first_leaf: int, count: int, room: Room) -> int:
    """Returns how many of the listed scans have hits."""
    kept = 0
    for turn in range(count):
        scan = int64(np.uint32(room.scans[turn]))
        distances = to_points(grids, first_leaf + (scan & 63), room.queries, scan >> 6)
        hits = at_most(distances, room.limits[np.uint64(scan >> 6)])
        store(room.distances, kept * LEAF, distances)
        room.hits[np.uint64(kept)] = scan << LEAF | hits
        kept += int(hits != 0)
    return kept
