"""Find each query's likely neighbours in single precision. The 32 queries of a leaf walk together.

Coordinates are taken from the middle of that leaf, in units of its size. A squared distance D is
then wrong by at most (2**-15 + (d + 8) * 2**-23) * (D + floor), in d features, where the floor is
d * 2**-15. So every distance has the floor added, and a slack in its last bits covers the error.

A key is the bits of such a distance, with the number of a slot in `Screen.log` as its lowest.
Keys are 32-bit integers, whose minimum and maximum every vector unit has.
"""

from typing import Any, NamedTuple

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
    narrow,
    ordinals,
    prefetch,
    shift_in,
    store,
    to_single,
    wide,
)
from astrolink_cli.neighbours.distances import leaf_to_box
from astrolink_cli.neighbours.tree import ALL_LANES, LEAF, STACK_DEPTH, Tree, occupied

NO_KEY = 0x70000000  # 1.6e29, and nothing further is screened
_SHORT = 3 * NARROW
_FAR = 1e18  # its square is beyond any key, but it is finite


class Screen(NamedTuple):
    best: Ints  # [query, k + spare]: sorted keys
    radii: Ints  # [query]: the key beyond which a point cannot be a neighbour
    log: Ints  # [query, slot]: the position of each point that was given a key
    logged: Ints  # [query]: how many. If they outnumber the slots, the log is of no use
    origin: Floats  # [feature, 2]: once for each side of a box
    box: Floats
    queries: Floats  # [feature, lane]
    points: Floats  # [feature, lane], of the leaf that is being scanned
    offers: Ints  # [query, lane]: the distances to those
    waiting: Ints  # a query in the high half, and its offers still to insert as bits in the low
    stack: Ints
    slack: int
    floor: float


def new_screen(k: int, features: int) -> Screen:
    slots = 1 << (12 * max(k, LEAF)).bit_length()
    error = 2**-15 + (features + 8) * 2**-23
    return Screen(
        best=aligned_empty((LEAF, max(-(-(k + 2 + k // 16) // NARROW) * NARROW, _SHORT)), np.int32),
        radii=aligned_empty((LEAF,), np.int32),
        log=np.empty((LEAF, slots), np.int32),
        logged=np.empty(LEAF, np.int64),
        origin=np.empty((features, 2)),
        box=np.empty((features, 2), np.float32),
        queries=aligned_empty((features, LEAF), np.float32),
        points=aligned_empty((features, LEAF), np.float32),
        offers=aligned_empty((LEAF, LEAF), np.int32),
        waiting=np.empty(LEAF + 2, np.int64),
        stack=np.empty(STACK_DEPTH, np.int64),
        slack=int(2.5 * error * 2**24) + 2 * slots,
        floor=features * 2.0**-15,
    )


@helper
def begin(asking: Tree, home: int, screen: Screen) -> float:
    """Set up for the queries of leaf `home`. Returns the factor that distances are scaled by."""
    features, size = asking.leaves.shape[1], 0.0
    for axis in range(features):
        values = load_wide(asking.leaves, (home * features + axis) * LEAF)
        low, high = least(values), greatest(values)
        screen.origin[axis, 0] = screen.origin[axis, 1] = 0.5 * (low + high)
        size = max(size, high - screen.origin[axis, 0], screen.origin[axis, 0] - low)
    scale = 1 / max(size, 1e-140) if size > 0 else 1.0
    for axis in range(features):
        values = load_wide(asking.leaves, (home * features + axis) * LEAF)
        store(screen.queries, axis * LEAF, to_single((values - screen.origin[axis, 0]) * scale))
    for query in range(LEAF):
        screen.radii[query], screen.logged[query] = NO_KEY, 0
        for offset in range(0, screen.best.shape[1], NARROW):
            store(screen.best, query * screen.best.shape[1] + offset, narrow(np.int32(NO_KEY)))
    return scale


@helper
def walk(
    tree: Tree,
    asking: Tree,
    home: int,
    k: int,
    periods: Floats | None,
    scale: float,
    screen: Screen,
) -> int:
    """Fill `screen.best`, visiting nearer nodes first. Returns its scans of a leaf by a query."""
    stack, queries = screen.stack, occupied(asking, home)
    stack[0], depth = 0, 1
    scans = 0
    while depth:
        depth -= 1
        node = stack[depth]
        _prefetch_children(tree, node)
        if periods is None:
            distances = _to_box(tree, node, scale, screen)
        else:
            distances = to_single(
                leaf_to_box(asking.leaves, home, tree, node, periods) * (scale * scale)
                + screen.floor
            )
        interested = at_most(ordinals(distances), load_wide(screen.radii, 0)) & queries
        if not interested:
            continue
        left, right = node + 1, int64(tree.right[node])
        if right:
            axis = tree.axis[node]
            left_first = (
                2 * screen.origin[axis, 0] < tree.boxes[left, axis, 1] + tree.boxes[right, axis, 0]
            )
            if right == left + 1:
                _prefetch_two_leaves(tree, int64(tree.spans[np.uint64(node), 0]))
            stack[depth], stack[depth + 1] = (right, left) if left_first else (left, right)
            depth += 2
        else:
            leaf = int64(tree.spans[node, 0])
            _take_offers(_scan(tree, interested, leaf, periods, scale, screen), leaf, k, screen)
            scans += bit_count(interested)
    return scans


@helper
def _prefetch_children(tree: Tree, node: int) -> None:
    edges = 2 * tree.leaves.shape[1]
    for edge in range(0, edges, NARROW):
        prefetch(tree.boxes, (node + 1) * edges + edge)
        prefetch(tree.boxes, int64(tree.right[np.uint64(node)]) * edges + edge)


@helper
def _prefetch_two_leaves(tree: Tree, first: int) -> None:
    features = tree.leaves.shape[1]
    for row in range(2 * features):
        prefetch(tree.leaves, (first * features + row) * LEAF)


@helper
def _to_box(tree: Tree, node: int, scale: float, screen: Screen) -> Vector:
    edges = 2 * tree.leaves.shape[1]
    if edges >= NARROW:
        for first in range(0, edges, NARROW):
            at = min(first, edges - NARROW)  # the last vector may overlap the one before
            offsets = load_narrow(tree.boxes, node * edges + at) - load_narrow(screen.origin, at)
            store(screen.box, at, to_single(offsets * scale))
    else:
        for axis in range(tree.leaves.shape[1]):
            for side in range(2):
                edge = tree.boxes[np.uint64(node), axis, side] - screen.origin[axis, side]
                screen.box[axis, side] = edge * scale
    total = wide(np.float32(screen.floor))
    for axis in range(tree.leaves.shape[1]):
        values = load_wide(screen.queries, axis * LEAF)
        gap = values - minimum(maximum(values, screen.box[axis, 0]), screen.box[axis, 1])
        total = total + gap * gap
    return total


@helper
def _scan(
    tree: Tree, queries: int, leaf: int, periods: Floats | None, scale: float, screen: Screen
) -> int:
    """Measure from some queries to a leaf's points, two at once. Returns how many have offers."""
    features, real, count = tree.leaves.shape[1], occupied(tree, leaf), 0
    for axis in range(features):
        values = load_wide(tree.leaves, (leaf * features + axis) * LEAF) - screen.origin[axis, 0]
        if periods is not None:
            values = _nearest_image(values, periods[axis])
            values = minimum(maximum(values, -_FAR / scale), _FAR / scale)
        store(screen.points, axis * LEAF, to_single(values * scale))
    while queries:
        first, rest = lowest_bit(queries), queries & (queries - 1)
        second, queries = lowest_bit(rest | (1 << (LEAF - 1))), rest & (rest - 1)
        one = other = wide(np.float32(screen.floor))
        for axis in range(features):
            points = load_wide(screen.points, axis * LEAF)
            gap = _gap(points, screen.queries[axis, np.uint64(first)], periods, axis, scale)
            one = one + gap * gap
            gap = _gap(points, screen.queries[axis, np.uint64(second)], periods, axis, scale)
            other = other + gap * gap
        count = _note(first, ordinals(one), real, count, screen)
        count = _note(second, ordinals(other), real if rest else 0, count, screen)
    return count


@helper
def _nearest_image(values: Vector, period: float) -> Vector:
    """Less the nearest multiple of the period. Adding 1.5 * 2**52 rounds to a whole number."""
    turns = (values * (1 / period) + 1.5 * 2.0**52) - 1.5 * 2.0**52
    return values - turns * min(period, 1e300)


@helper
def _gap(points: Vector, query: Any, periods: Floats | None, axis: int, scale: float) -> Vector:
    gap = points - query
    if periods is not None:
        gap = maximum(gap, query - points)
        gap = minimum(gap, np.float32(periods[axis] * scale) - gap)
    return gap


@helper
def _note(query: int, distances: Vector, real: int, count: int, screen: Screen) -> int:
    hits = at_most(distances, screen.radii[np.uint64(query)]) & real
    store(screen.offers, query * LEAF, distances)
    screen.waiting[np.uint64(count)] = query << LEAF | hits
    return count + int(hits != 0)


@helper
def _take_offers(count: int, leaf: int, k: int, screen: Screen) -> None:
    best, width = screen.best, screen.best.shape[1]
    for turn in range(count):
        query, hits = (screen.waiting[turn] >> LEAF) & (LEAF - 1), screen.waiting[turn] & ALL_LANES
        logged, row = screen.logged[query], query * width
        screen.logged[query] = logged + bit_count(hits)
        if width == _SHORT:  # the whole row stays in registers
            a = load_narrow(best, row)
            b = load_narrow(best, row + NARROW)
            c = load_narrow(best, row + 2 * NARROW)
            while hits:
                key = narrow(_key(query, leaf, lowest_bit(hits), logged, screen))
                a, b, c = (
                    _merged(a, shift_in(narrow(np.int32(0)), c), key),
                    _merged(b, a, key),
                    _merged(c, b, key),
                )
                hits, logged = hits & (hits - 1), logged + 1
            store(best, row, a)
            store(best, row + NARROW, b)
            store(best, row + 2 * NARROW, c)
        while hits:
            key = narrow(_key(query, leaf, lowest_bit(hits), logged, screen))
            before = shift_in(narrow(np.int32(0)), load_narrow(best, row + width - NARROW))
            for offset in range(row, row + width, NARROW):
                keys = load_narrow(best, offset)
                store(best, offset, _merged(keys, before, key))
                before = keys
            hits, logged = hits & (hits - 1), logged + 1
    for turn in range(count):
        query = (screen.waiting[turn] >> LEAF) & (LEAF - 1)
        screen.radii[query] = min(
            screen.radii[query], ranked_key(screen, query, k - 1) + screen.slack
        )


@helper
def _key(query: int, leaf: int, lane: int, logged: int, screen: Screen) -> Any:
    mask = screen.log.shape[1] - 1
    screen.log[query, np.uint64(logged & mask)] = leaf * LEAF + lane
    return np.int32((screen.offers[query, np.uint64(lane)] & ~mask) | (logged & mask))


@helper
def _merged(keys: Vector, before: Vector, key: Vector) -> Vector:
    """Sorted keys with one more among them, given those of the ranks before. It has no branch."""
    return minimum(keys, maximum(before, key))


@helper
def ranked_key(screen: Screen, query: int, rank: int) -> int:
    """Ranks run across a row's vectors first, so that an insertion shifts only one of them."""
    vectors, own = np.uint64(screen.best.shape[1] // NARROW), np.uint64(rank)
    return int64(screen.best[np.uint64(query), own % vectors * np.uint64(NARROW) + own // vectors])
