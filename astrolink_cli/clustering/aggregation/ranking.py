"""The order in which aggregation meets points and edges."""

import numpy as np

from astrolink_cli.arrays import Array, Floats, Ints
from astrolink_cli.clustering.aggregation.basins import Edges
from astrolink_cli.kernels import kernel
from astrolink_cli.runtime.threads import each_chunk, sort_in_place, take

_INDEX = 0xFFFFFFFF


def densest_first(log_density: Floats, ties: Array) -> Ints:
    """Sort points. One integer holds a coarse density and the index: far faster than argsort."""
    index_bits = max(len(log_density).bit_length(), 12)
    extremes = each_chunk(
        lambda a, b: (log_density[a:b].min(), log_density[a:b].max()), len(log_density)
    )
    top, span = np.max(extremes), float(np.ptp(extremes))
    steps = 2.0 ** (62 - index_bits) / max(span, 1e-100)
    keys = np.empty(len(log_density), np.int64)

    def pack(start: int, stop: int) -> None:
        depth = ((top - log_density[start:stop]) * steps).astype(np.int64)
        keys[start:stop] = depth << index_bits | np.arange(start, stop)

    each_chunk(pack, len(keys))
    sort_in_place(keys)
    order, tied = np.empty(len(keys), np.int32), np.zeros(len(keys) + 1, bool)

    def unpack(start: int, stop: int) -> None:
        order[start:stop] = keys[start:stop] & ((1 << index_bits) - 1)
        depth = keys[start : stop + 1] >> index_bits
        tied[start + 1 : start + len(depth)] = depth[1:] == depth[:-1]

    each_chunk(unpack, len(keys))
    keys = keys[:0].copy()
    unsure = np.flatnonzero(tied[1:] | tied[:-1])
    distinct = order[unsure]
    order[unsure] = distinct[np.lexsort((ties[distinct], -log_density[distinct]))]
    return order


def highest_first(edges: Edges, rank: Ints, ties: Array) -> tuple[Ints, Ints]:
    """The rank of each edge's less dense end, and its other end.

    They are sorted by that rank, then shortest first, then by the other end.
    """
    keys = take(rank, edges.low).astype(np.int64)

    def pack(start: int, stop: int) -> None:
        keys[start:stop] = keys[start:stop] << 32 | np.arange(start, stop)

    each_chunk(pack, len(keys))
    sort_in_place(keys)
    lengths, ends = edges.squared_length, edges.high  # over Dask, each is fetched when it is read
    is_tied = np.zeros(len(keys), np.uint8)
    each_chunk(lambda a, b: _shortest_first(keys, lengths, ends, a, b, is_tied), len(keys))
    low, high = np.empty((2, len(keys)), np.int32)

    def unpack(start: int, stop: int) -> None:
        low[start:stop] = keys[start:stop] >> 32
        high[start:stop] = ends.take(keys[start:stop] & _INDEX)

    each_chunk(unpack, len(keys))
    unsure = np.flatnonzero(is_tied)
    tied_lengths = lengths[keys[unsure] & _INDEX]
    high[unsure] = high[unsure][np.lexsort((ties[high[unsure]], tied_lengths, low[unsure]))]
    return low, high


@kernel
def _shortest_first(
    keys: Ints, lengths: Floats, high: Ints, start: int, stop: int, is_tied: Ints
) -> None:
    """Sort each run of one rank that begins in `start:stop`.

    A run is tied if two of its edges are equally long, and not merely one edge found twice.
    """
    first = start
    while 0 < first < stop and keys[first] >> 32 == keys[first - 1] >> 32:
        first += 1
    while first < stop:
        end = first + 1
        while end < len(keys) and keys[end] >> 32 == keys[first] >> 32:
            key, slot = keys[end], end
            while slot > first and lengths[key & _INDEX] < lengths[keys[slot - 1] & _INDEX]:
                keys[slot] = keys[slot - 1]
                slot -= 1
            keys[slot], end = key, end + 1
        has_tie = False
        for slot in range(first + 1, end):
            edge, before = keys[slot] & _INDEX, keys[slot - 1] & _INDEX
            has_tie |= lengths[edge] == lengths[before] and high[edge] != high[before]
        for slot in range(first, end if has_tie else first):
            is_tied[slot] = 1
        first = end
