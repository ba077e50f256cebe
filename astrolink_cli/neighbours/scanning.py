"""Screen a leaf's queries against one branch, on its grid.

A *scan* measures from one query to the 32 points of one leaf. Scans are listed first and then made
in one flat loop, since the processor would often guess wrongly which leaf comes next.
"""

from typing import NamedTuple

import numpy as np

from astrolink_cli.arrays import Floats, Ints, int64
from astrolink_cli.kernels import helper
from astrolink_cli.kernels.lanes import (
    aligned_empty,
    at_most,
    bit_count,
    load_wide,
    lowest_bit,
    minimum,
    store,
    to_single,
    to_whole,
)
from astrolink_cli.neighbours.distances import nearest_image
from astrolink_cli.neighbours.grids import Grids, put_on_grid, step_error, to_boxes, to_points
from astrolink_cli.neighbours.shortlists import Shortlists, allow_for, narrow_down, take_offers
from astrolink_cli.neighbours.tree import LEAF, LEAF_BITS, Tree, leaves_of, occupied

# These two change only the time.
_SHELLS = 3  # that follow the nearest leaf. Each has twice the radius of the one before
_AT_ONCE = 4  # leaves that are listed without asking whether there are so many
_MOST_STEPS = 2.0**31 - 128  # the greatest single float that a 32-bit integer holds


class Scans(NamedTuple):
    """Distances are squared, and in steps. A scan is written as query * 32 + leaf of the branch."""

    queries: Ints  # [pair, query], on the grid
    radii: Ints  # [query]
    reaches: Ints  # the same, or less for an inner shell
    gaps: Ints  # [query, leaf]: the distance to its box
    unseen: Ints  # [query]: a bit for each leaf
    listed: Ints
    hits: Ints  # of the scans that have any: the scan in the high half, and a bit for each point
    distances: Ints  # [scan with hits, lane]


def new_scans(features: int) -> Scans:
    return Scans(
        queries=aligned_empty(((features + 1) // 2, LEAF), np.int32),
        radii=aligned_empty((LEAF,), np.int32),
        reaches=aligned_empty((LEAF,), np.int32),
        gaps=aligned_empty((LEAF, LEAF), np.int32),
        unseen=np.empty(LEAF, np.int64),
        listed=np.empty(LEAF * LEAF + _AT_ONCE, np.int32),
        hits=np.empty(LEAF * LEAF, np.int64),
        distances=aligned_empty((LEAF * LEAF, LEAF), np.int32),
    )


@helper
def place_queries(
    grids: Grids, branch: int, asking: Floats, home: int, periods: Floats | None, scans: Scans
) -> None:
    """Those that lie off the grid get places that mean nothing."""
    features, per_step = asking.shape[1], 1 / grids.steps[branch]
    for axis in range(features):
        offsets = load_wide(asking, (home * features + axis) * LEAF) - grids.centres[branch, axis]
        put_on_grid(nearest_image(offsets, periods, axis) * per_step, axis, scans.queries, 0)


@helper
def scan_branch(
    tree: Tree,
    grids: Grids,
    node: int,
    interested: int,
    nearest_leaf: int,
    scale: float,
    lists: Shortlists,
    scans: Scans,
) -> int:
    """Offer its points to the `interested` queries. Returns how many scans that took.

    While the radii are still wide, name a `nearest_leaf`: it comes first, then shells. Else -1.
    """
    branch, first = int64(grids.of_node[node]), int64(tree.spans[node, 0])
    squared_step = np.float32((grids.steps[branch] * scale) ** 2)
    allow_for(lists, step_error(grids, branch) * scale)
    queries = interested
    while queries:
        query = lowest_bit(queries)
        queries &= queries - 1
        store(scans.gaps, query * LEAF, to_boxes(grids, branch, scans.queries, query))
        scans.unseen[np.uint64(query)] = leaves_of(tree, node)
    made = 0
    for shell in range(_SHELLS if nearest_leaf >= 0 else 0, -1, -1):
        radii = minimum(load_wide(lists.radii, 0) / squared_step, np.float32(_MOST_STEPS))
        inner = minimum(radii, np.float32(grids.half_box**2)) / np.float32(1 << 2 * shell)
        store(scans.radii, 0, to_whole(radii))
        store(scans.reaches, 0, to_whole(inner if 0 < shell < _SHELLS else radii))
        allowed = 1 << (nearest_leaf - first) if shell == _SHELLS else -1
        count = _list_scans(interested, allowed, scans)
        for turn in range(_make_scans(grids, first, count, scans)):
            scan = scans.hits[turn] >> LEAF
            leaf = first + (scan & (LEAF - 1))
            distances = to_single(load_wide(scans.distances, turn * LEAF)) * squared_step
            hits = scans.hits[turn] & occupied(tree, leaf)
            take_offers(lists, scan >> LEAF_BITS, leaf, hits, distances)
        narrow_down(lists)
        made += count
    return made


@helper
def _list_scans(queries: int, allowed: int, scans: Scans) -> int:
    """Of the `allowed` leaves that lie within a query's reach."""
    count = 0
    while queries:
        query = lowest_bit(queries)
        queries &= queries - 1
        own = np.uint64(query)
        leaves = at_most(load_wide(scans.gaps, query * LEAF), scans.reaches[own])
        leaves &= scans.unseen[own] & allowed
        scans.unseen[own] ^= leaves
        slot = count
        count += bit_count(leaves)
        while True:
            for _ in range(_AT_ONCE):  # those beyond the last are overwritten
                scans.listed[np.uint64(slot)] = query << LEAF_BITS | lowest_bit(leaves | 1 << LEAF)
                leaves &= leaves - 1
                slot += 1
            if not leaves:
                break
    return count


@helper
def _make_scans(grids: Grids, first_leaf: int, count: int, scans: Scans) -> int:
    """Returns how many have hits."""
    kept = 0
    for turn in range(count):
        scan = int64(np.uint32(scans.listed[turn]))
        query = scan >> LEAF_BITS
        distances = to_points(grids, first_leaf + (scan & (LEAF - 1)), scans.queries, query)
        hits = at_most(distances, scans.radii[np.uint64(query)])
        store(scans.distances, kept * LEAF, distances)
        scans.hits[np.uint64(kept)] = scan << LEAF | hits
        kept += int(hits != 0)
    return kept
