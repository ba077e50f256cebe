"""For each of a leaf's 32 queries, the nearest points so far, by approximate distances.

A *key* is the bits of a squared distance in single precision. Its lowest bits are given up to a
*tag*, which names the point: its lane, and its leaf's slot in a log. Keys are 32-bit integers,
whose minimum and maximum every vector unit has.

If no distance is off by more than E, and the k-th least is A, then the k true neighbours all seem
to lie within A + 2E. That is a query's *radius*.
"""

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
    from_single_bits,
    load_narrow,
    load_wide,
    lowest_bit,
    maximum,
    minimum,
    narrow,
    ordinals,
    shift_in,
    single_bits,
    store,
    wide,
)
from astrolink_cli.kernels.vectors import root
from astrolink_cli.neighbours.tree import LEAF, LEAF_BITS

_NO_KEY = 0x7F000000  # 1.7e38
_FARTHEST = 1e36  # a squared radius of this size holds every point, but may find no key for it
_SHORT = 4 * NARROW
_MOST_SLOTS = 1 << 11  # so that a key keeps 7 bits of its distance


class Shortlists(NamedTuple):
    keys: Ints  # [query, k + spare], sorted as `_place_of` says
    kth: Floats  # [query]: A^2
    radii: Floats  # [query]: squared
    log: Ints  # [query, slot]: each leaf that has offered points
    logged: Ints  # [query]: how many. If they outnumber the slots, the tags are of no use
    error: Floats  # E, as its one entry
    lanes: Ints  # 0 to 31
    offers: Ints  # room for the keys of one leaf
    k: int
    rounding: float  # of a radius, for the bits that a key has lost


def new_shortlists(k: int) -> Shortlists:
    slots = min(1 << (5 * max(k, LEAF)).bit_length(), _MOST_SLOTS)
    width = max(-(-(k + 4 + k // 8) // NARROW) * NARROW, _SHORT)
    return Shortlists(
        keys=aligned_empty((LEAF, width), np.int32),
        kth=aligned_empty((LEAF,), np.float32),
        radii=aligned_empty((LEAF,), np.float32),
        log=np.empty((LEAF, slots), np.int32),
        logged=np.empty(LEAF, np.int64),
        error=np.empty(1, np.float32),
        lanes=np.arange(LEAF, dtype=np.int32),
        offers=aligned_empty((LEAF,), np.int32),
        k=k,
        rounding=1 + 0.6 * slots * LEAF * 2.0**-23,
    )


@helper
def clear(lists: Shortlists, error: float) -> None:
    lists.error[0] = error
    store(lists.kth, 0, wide(np.float32(np.inf)))
    for query in range(LEAF):
        lists.logged[query] = 0
    for offset in range(0, lists.keys.size, NARROW):
        store(lists.keys, offset, narrow(np.int32(_NO_KEY)))


@helper
def take_offers(lists: Shortlists, query: int, leaf: int, hits: int, distances: Vector) -> None:
    """Insert the points of a leaf whose bits are set in `hits`, at these squared distances."""
    slots, own = lists.log.shape[1], np.uint64(query)
    slot = lists.logged[own] & (slots - 1)
    lists.log[own, np.uint64(slot)] = leaf
    lists.logged[own] += int(hits != 0)
    tags = load_wide(lists.lanes, 0) | np.int32(slot << LEAF_BITS)
    store(lists.offers, 0, ordinals(distances) & np.int32(-slots * LEAF) | tags)
    keys, width = lists.keys, lists.keys.shape[1]
    row = query * width
    if width == _SHORT:  # the whole row stays in registers
        a = load_narrow(keys, row)
        b = load_narrow(keys, row + NARROW)
        c = load_narrow(keys, row + 2 * NARROW)
        d = load_narrow(keys, row + 3 * NARROW)
        while hits:
            key = narrow(lists.offers[np.uint64(lowest_bit(hits))])
            before = shift_in(narrow(np.int32(0)), d)
            d = _merged(d, c, key)
            c = _merged(c, b, key)
            b = _merged(b, a, key)
            a = _merged(a, before, key)
            hits &= hits - 1
        store(keys, row, a)
        store(keys, row + NARROW, b)
        store(keys, row + 2 * NARROW, c)
        store(keys, row + 3 * NARROW, d)
    while hits:
        key = narrow(lists.offers[np.uint64(lowest_bit(hits))])
        before = shift_in(narrow(np.int32(0)), load_narrow(keys, row + width - NARROW))
        for offset in range(row, row + width, NARROW):
            held = load_narrow(keys, offset)
            store(keys, offset, _merged(held, before, key))
            before = held
        hits &= hits - 1


@helper
def _merged(keys: Vector, before: Vector, key: Vector) -> Vector:
    """Sorted keys with one more among them, given those of the ranks before. It has no branch."""
    return minimum(keys, maximum(before, key))


@helper
def narrow_down(lists: Shortlists) -> None:
    """Let the offers that were taken shrink the radii."""
    place = _place_of(lists, lists.k - 1)
    for query in range(LEAF):
        lists.kth[query] = min(lists.kth[query], from_single_bits(lists.keys[query, place]))
    allow_for(lists, 0.0)


@helper
def allow_for(lists: Shortlists, error: float) -> None:
    """Set the radii, for distances that may be off by so much too."""
    lists.error[0] = max(lists.error[0], error)
    radii = root(load_wide(lists.kth, 0)) + np.float32(2 * lists.error[0])
    radii *= np.float32(lists.rounding)
    store(lists.radii, 0, radii * radii)


@helper
def _place_of(lists: Shortlists, rank: int) -> int:
    """Ranks run across a row's vectors first, so that an insertion shifts only one of them."""
    vectors, own = np.uint64(lists.keys.shape[1] // NARROW), np.uint64(rank)
    return own % vectors * np.uint64(NARROW) + own // vectors  # type: ignore[return-value]


@helper
def count_candidates(lists: Shortlists, query: int) -> int:
    """The points within its radius. -1 if some of them may have been lost."""
    width, slots = lists.keys.shape[1], lists.log.shape[1]
    last = np.int32(single_bits(lists.radii[query]) | (slots * LEAF - 1))
    count = 0
    for offset in range(0, width, NARROW):
        count += bit_count(at_most(load_narrow(lists.keys, query * width + offset), last))
    is_whole = count < width and lists.logged[query] <= slots and lists.radii[query] < _FARTHEST
    return count if is_whole else -1


@helper
def candidate(lists: Shortlists, query: int, rank: int) -> int:
    """Its position in the tree."""
    key = int64(lists.keys[query, _place_of(lists, rank)])
    slot = key >> LEAF_BITS & (lists.log.shape[1] - 1)
    return int64(lists.log[query, np.uint64(slot)]) << LEAF_BITS | key & (LEAF - 1)
