"""How many basins border each, and how many lie within two borders.

Their ratio tells a line of basins (2) from a sheet (3.3) and from the bulk (5 or more). It depends
on no density, so real clusters cannot change it.
"""

import numpy as np

from astrolink_cli.arrays import Floats, Ints
from astrolink_cli.clustering.aggregation.basins import Basins
from astrolink_cli.clustering.aggregation.merge_tree import MergeTree
from astrolink_cli.kernels import kernel
from astrolink_cli.runtime.threads import each_chunk, sort_in_place, take

_DEPTH = 2.0  # a border this far below a basin's highest leads out of its stream, into the field
_CHUNK_BASINS = 1 << 11


def count_borders(basins: Basins, log_density: Floats) -> Ints:
    """`[basin, (within one, within two)]`"""
    count, level = int(basins.basin.max()) + 1, take(log_density, basins.saddles.low)
    first, second = (take(basins.basin, end) for end in basins.saddles[:2])
    highest = np.full(count, -np.inf)
    for side in (first, second):
        np.maximum.at(highest, side, level)
    kept = level > np.maximum(highest[first], highest[second]) - _DEPTH
    first, second = first[kept].astype(np.int64), second[kept].astype(np.int64)
    pairs = np.concatenate([first << 32 | second, second << 32 | first])
    sort_in_place(pairs)
    pairs = pairs[np.diff(pairs, prepend=-1) > 0]
    starts, others = np.searchsorted(pairs, np.arange(count + 1) << 32), pairs & 0xFFFFFFFF
    found = np.empty((count, 2), np.int64)
    each_chunk(
        lambda a, b: _count(starts, others, a, b, np.full(count, -1), found),
        count,
        max(_CHUNK_BASINS, count // 64),
    )
    return found


@kernel
def _count(starts: Ints, others: Ints, start: int, stop: int, seen_by: Ints, found: Ints) -> None:
    for basin in range(start, stop):
        seen_by[basin], reached = basin, 0
        for slot in range(starts[basin], starts[basin + 1]):
            near = others[slot]
            reached += int(seen_by[near] != basin)
            seen_by[near] = basin
            for step in range(starts[near], starts[near + 1]):
                reached += int(seen_by[others[step]] != basin)
                seen_by[others[step]] = basin
        found[basin, 0], found[basin, 1] = starts[basin + 1] - starts[basin], reached


def borders_of_groups(tree: MergeTree, basins: Basins, log_density: Floats) -> Ints:
    """Those of the basin that each smaller group begins with."""
    tops = tree.position[np.flatnonzero(basins.uphill < 0)]
    order = np.argsort(tops)
    first = order[np.searchsorted(tops[order], tree.bounds[:, 1], "right") - 1]
    return count_borders(basins, log_density)[first]
