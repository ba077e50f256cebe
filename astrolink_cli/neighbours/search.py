"""Exact k-nearest-neighbour search: `screening` finds a few candidates, and these confirm them."""

from typing import Any, NamedTuple

import numpy as np

from astrolink_cli.arrays import Array, Floats, Ints, int64
from astrolink_cli.kernels import helper, kernel
from astrolink_cli.kernels.dispatch import fixed
from astrolink_cli.kernels.lanes import (
    at_most,
    from_single_bits,
    lowest_bit,
    single_bits,
)
from astrolink_cli.neighbours.distances import across, leaf_to_box, point_to_leaf
from astrolink_cli.neighbours.screening import NO_KEY, Screen, begin, new_screen, ranked_key, walk
from astrolink_cli.neighbours.tree import LEAF, Tree, build_tree, coordinate, occupied
from astrolink_cli.runtime.threads import each_chunk
from astrolink_cli.runtime.work import count_work

# These get code of their own, which is a fifth faster: positions; phase space or a sky field; and
# phase space with two abundances.
USUAL_K, USUAL_FEATURES = 20, (3, 6, 8)
WORTH_COMPILING = 1 << 15  # points. With fewer, that code saves 20 ms and takes a second to make


class Neighbours(NamedTuple):
    """A row for each query, nearest first. The query itself is in column 0."""

    positions: Ints
    squared_distances: Floats


def search(
    tree: Tree,
    ties: Array,
    k: int,
    start: int,
    stop: int,
    periods: Floats | None = None,
    queries: Tree | None = None,
    limits: Floats | None = None,
) -> Neighbours:
    """The neighbours of positions `start:stop`, where `start` begins a leaf.

    Among equally distant points, that with the smaller `ties[position]` is the nearer.
    Given `queries`, the positions are those of that tree, whose points are no neighbours. Beyond
    each one's squared distance in `limits`, neighbours may be missing, and infinitely far.
    """
    asking = queries or tree
    if start % LEAF or not 0 <= start <= stop <= len(asking.source) or not 0 < k <= len(ties):
        raise ValueError(f"cannot search {start}:{stop} of {len(ties)} points for {k} neighbours")
    found = Neighbours(np.empty((stop - start, k), np.int32), np.empty((stop - start, k)))
    limits = np.empty(0) if limits is None else limits
    screen, filled = new_screen(k, tree.leaves.shape[1]), found
    is_usual = k == USUAL_K and tree.leaves.shape[1] in USUAL_FEATURES and periods is None
    if is_usual and len(ties) >= WORTH_COMPILING:
        tree, asking, filled, screen = map(_with_fixed_rows, (tree, asking, found, screen))
    scans = _search(tree, asking, queries is None, ties, periods, limits, start, filled, screen)
    count_work("distances", scans * LEAF)
    return found


def _with_fixed_rows(parts: Any) -> Any:
    return parts._make(fixed(own) if isinstance(own, np.ndarray) else own for own in parts)


@kernel
def _search(
    tree: Tree,
    asking: Tree,
    is_own: bool,
    ties: Array,
    periods: Floats | None,
    limits: Floats,
    start: int,
    found: Neighbours,
    screen: Screen,
) -> int:
    """Returns how often a query was screened against a leaf."""
    count, k = found.positions.shape
    scans = 0
    for first in range(0, count, LEAF):
        home, queries = (start + first) // LEAF, min(LEAF, count - first)
        scale = begin(asking, home, screen)
        for query in range(queries if len(limits) else 0):
            limit = limits[home * LEAF + query] * scale * scale + screen.floor
            screen.radii[query] = min(single_bits(limit) + screen.slack, NO_KEY)
        scans += walk(tree, asking, home, k, periods, scale, screen)
        for query in range(queries):
            row, position, radius = first + query, start + first + query, int64(screen.radii[query])
            last = screen.best.shape[1] - 1
            for slot in range(k):
                found.positions[row, slot], found.squared_distances[row, slot] = 0, np.inf
            if (
                ranked_key(screen, query, last) <= radius
                or screen.logged[query] > screen.log.shape[1]
            ):
                reach = from_single_bits(radius) / scale / scale if radius < NO_KEY else np.inf
                _search_alone(
                    tree, asking.leaves, ties, periods, position, reach, found, row, screen.stack
                )
            else:
                for held in range(last):
                    key = ranked_key(screen, query, held)
                    if key > radius:
                        break
                    other = int64(screen.log[query, np.uint64(key & (screen.log.shape[1] - 1))])
                    offer(
                        found,
                        row,
                        held,
                        other,
                        across(asking.leaves, position, tree.leaves, other, periods),
                        ties,
                    )
            if is_own:
                put_first(found, row, position)
    return scans


@helper
def _search_alone(
    tree: Tree,
    asking: Floats,
    ties: Array,
    periods: Floats | None,
    position: int,
    radius: float,
    found: Neighbours,
    row: int,
    stack: Ints,
) -> None:
    """Search again on exact distances, for a query with more near-ties than spare keys."""
    last = found.positions.shape[1] - 1
    home, query = position // LEAF, position % LEAF
    stack[0] = held = 0
    depth = 1
    while depth:
        depth -= 1
        node = stack[depth]
        if not at_most(leaf_to_box(asking, home, tree, node, periods), radius) >> query & 1:
            continue
        if tree.right[node]:
            right, axis = int64(tree.right[node]), tree.axis[node]
            left_first = coordinate(asking, position, axis) < tree.boxes[right, axis, 0]
            stack[depth], stack[depth + 1] = (right, node + 1) if left_first else (node + 1, right)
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
    tree: Tree,
    ties: Array,
    points: Floats,
    k: int,
    periods: Floats | None = None,
    limits: Floats | None = None,
) -> Neighbours:
    """The neighbours in the tree of other `points[feature, point]`, in their order."""
    count = points.shape[1]
    found = Neighbours(np.empty((count, k), np.int32), np.empty((count, k)))
    if not count:
        return found
    queries = build_tree(points)
    limits = None if limits is None else limits[queries.source]

    def fill(start: int, stop: int) -> None:
        parts = search(tree, ties, k, start, stop, periods, queries, limits)
        for whole, part in zip(found, parts, strict=True):
            whole[queries.source[start:stop]] = part

    each_chunk(fill, count, 64 * LEAF)
    return found
