"""The growing lists of section 3.4.2, as a union-find with a log of its merges.

No list is ever copied. Each point notes its offset in the list that took it in, each list notes
its offset in the list that swallowed it, and positions follow at the end.
"""

import math
from typing import NamedTuple

import numpy as np

from astrolink_cli.arrays import Floats, Ints
from astrolink_cli.kernels import helper, kernel

SMALLEST_GROUP = 3


class Lists(NamedTuple):
    """An entry for each basin."""

    leader: Ints  # union-find
    size: Ints
    peak: Ints  # the rank of the densest point
    children: Ints  # recorded groups merged straight into this list
    squared_heights: Floats  # the sum over those of (peak - saddle) ** 2


class Merges(NamedTuple):
    """Pairs are (larger, smaller)."""

    lists: Ints
    sizes: Ints
    prominences: Floats  # equation 3, in unscaled log-density
    saddle: Floats  # NaN where no group is recorded


class Levels(NamedTuple):
    log_density: Floats
    order: Ints  # the points, densest first


@helper
def level_at(levels: Levels, rank: int) -> float:
    return levels.log_density[levels.order[rank]]


def new_lists(count: int) -> tuple[Lists, Merges]:
    size, peak, children = np.zeros((3, count), np.int32)
    lists = Lists(np.arange(count, dtype=np.int32), size, peak, children, np.zeros(count))
    pairs = np.empty((2, count - 1, 2), np.int32)
    return lists, Merges(pairs[0], pairs[1], np.empty((count - 1, 2)), np.empty(count - 1))


@helper
def merge(
    lists: Lists,
    merges: Merges,
    step: int,
    larger: int,
    smaller: int,
    saddle: float,
    levels: Levels,
) -> None:
    """Append one list to another."""
    if lists.size[smaller] < SMALLEST_GROUP:
        saddle = np.nan
    for side in range(2):
        member = smaller if side else larger
        noise = math.sqrt(lists.squared_heights[member] / max(lists.children[member], 1))
        merges.lists[step, side], merges.sizes[step, side] = member, lists.size[member]
        merges.prominences[step, side] = level_at(levels, lists.peak[member]) - saddle - noise
    merges.saddle[step] = saddle
    if not math.isnan(saddle):
        lists.children[larger] += 1
        lists.squared_heights[larger] += (level_at(levels, lists.peak[smaller]) - saddle) ** 2
    lists.leader[smaller] = larger
    lists.size[larger] += lists.size[smaller]
    lists.peak[larger] = min(lists.peak[larger], lists.peak[smaller])


@kernel
def merge_in_turn(lists: Lists, merges: Merges, step: int, pairs: Ints, levels: Levels) -> None:
    """Merge the (larger, smaller) pairs at the lowest density."""
    for turn in range(len(pairs)):
        merge(
            lists, merges, step + turn, pairs[turn, 0], pairs[turn, 1], level_at(levels, -1), levels
        )


@kernel
def place_lists(merges: Merges, starts: Ints) -> None:
    """Where each list begins in the ordering. `starts` holds those of the lists never swallowed."""
    for step in range(len(merges.saddle) - 1, -1, -1):
        starts[merges.lists[step, 1]] = starts[merges.lists[step, 0]] + merges.sizes[step, 0]
