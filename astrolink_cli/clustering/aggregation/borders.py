"""How many basins border each, and how many lie within two borders.

Their ratio tells a line of basins (2) from a sheet (3.3) and from the bulk (5 or more). It depends
on no density, so real clusters cannot change it.
"""

import numpy as np

from astrolink_cli.arrays import Floats, Ints, int64
from astrolink_cli.clustering.aggregation.basins import Edges
from astrolink_cli.kernels import kernel
from astrolink_cli.runtime.threads import each_chunk, sort_in_place, take

_DEPTH = 2.0  # a border this far below a basin's highest leads out of its stream, into the field
_CHUNK_BASINS = 1 << 11


def count_borders(saddles: Edges, basin: Ints, log_density: Floats) -> Ints:
    """`[basin, (within one, within two)]`"""
    count = int(basin.max()) + 1
    low = saddles.low
    first, second, level = take(basin, low), take(basin, saddles.high), take(log_density, low)
    del low
    highest, pairs = np.full(count, -np.inf), np.empty(2 * len(level), np.int64)
    pairs = pairs[: _pair_up(first, second, level, highest, pairs)]
    del first, second, level
    sort_in_place(pairs)
    pairs = pairs[np.append(True, pairs[1:] != pairs[:-1])[: len(pairs)]]
    starts, others = np.searchsorted(pairs, np.arange(count + 1) << 32), pairs.astype(np.uint32)
    found = np.empty((count, 2), np.int64)
    each_chunk(
        lambda a, b: _count(starts, others, a, b, np.full(count, -1, np.int32), found),
        count,
        max(_CHUNK_BASINS, count // 64),
    )
    return found


@kernel
def _pair_up(first: Ints, second: Ints, level: Floats, highest: Floats, pairs: Ints) -> int:
    for edge in range(len(level)):
        a, b = np.uint32(first[edge]), np.uint32(second[edge])
        own = level[edge] if a != b else -np.inf
        highest[a], highest[b] = max(highest[a], own), max(highest[b], own)
    count = 0
    for edge in range(len(level)):
        one, other = int64(first[edge]), int64(second[edge])
        pairs[np.uint64(count)], pairs[np.uint64(count + 1)] = one << 32 | other, other << 32 | one
        count += 2 * int(one != other and level[edge] > max(highest[one], highest[other]) - _DEPTH)
    return count


@kernel
def _count(starts: Ints, others: Ints, start: int, stop: int, seen_by: Ints, found: Ints) -> None:
    for basin in range(start, stop):
        seen_by[basin], reached = basin, 0
        for slot in range(starts[basin], starts[basin + 1]):
            near = others[slot]
            reached += int(seen_by[near] != basin)
            seen_by[near] = basin
            for step in range(starts[near], starts[near + 1]):
                beyond = others[np.uint64(step)]
                reached += int(seen_by[beyond] != basin)
                seen_by[beyond] = basin
        found[basin, 0], found[basin, 1] = starts[basin + 1] - starts[basin], reached
