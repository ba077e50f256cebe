"""The order in which aggregation meets points and edges."""

import numpy as np

from astrolink_cli.arrays import Array, Floats, Ints
from astrolink_cli.clustering.aggregation.basins import Edges
from astrolink_cli.kernels import kernel
from astrolink_cli.runtime.threads import each_chunk, sort_in_place, take


def densest_first(log_density: Floats, ties: Array) -> Ints:
    """Sort points. One integer holds a coarse density and the index: far faster than argsort."""
    index_bits = max(len(ties).bit_length(), 12)
    top, span = log_density.max(), float(np.ptp(log_density))
    steps = 2.0 ** (62 - index_bits) / max(span, 1e-100)
    keys = np.empty(len(ties), np.int64)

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
    unsure = np.flatnonzero(tied[1:] | tied[:-1])
    distinct = order[unsure]
    order[unsure] = distinct[np.lexsort((ties[distinct], -log_density[distinct]))]
    return order


def highest_first(edges: Edges, rank: Ints, ties: Array) -> Edges:
    """Sort edges by their less dense end, then shortest first, then by their other end."""
    keys = take(rank, edges.low).astype(np.int64) << 32
    keys |= np.arange(len(keys))
    sort_in_place(keys)
    keys &= 0xFFFFFFFF
    ranked = edges.picked(keys)
    _shortest_first(ranked, ties)
    return ranked


@kernel
def _shortest_first(edges: Edges, ties: Array) -> None:
    low, high, lengths = edges
    for index in range(1, len(low)):
        other, length = high[index], lengths[index]
        slot = index
        while (
            slot
            and low[slot - 1] == low[index]
            and (length, ties[other]) < (lengths[slot - 1], ties[high[slot - 1]])
        ):
            high[slot], lengths[slot] = high[slot - 1], lengths[slot - 1]
            slot -= 1
        high[slot], lengths[slot] = other, length
