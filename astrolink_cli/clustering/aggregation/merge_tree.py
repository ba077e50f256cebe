"""Aggregation (section 3.4.2): sweep down in density, growing and merging ordered lists."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from astrolink_cli.arrays import Array, Floats, Ints
from astrolink_cli.clustering.aggregation.basins import Edges
from astrolink_cli.clustering.aggregation.merges import (
    Levels,
    Lists,
    Merges,
    level_at,
    merge,
    merge_in_turn,
    new_lists,
    place_lists,
)
from astrolink_cli.clustering.aggregation.ranking import highest_first
from astrolink_cli.kernels import kernel
from astrolink_cli.neighbours.union_find import find
from astrolink_cli.runtime.threads import each_chunk, inverse, take


@dataclass(frozen=True)
class MergeTree:
    """The ordering, and a row for each recorded merge in the order that they happened."""

    position: Ints  # where each point's first row lies in the ordering
    bounds: Ints  # [merge, (start, split, end)]
    saddle: Floats  # unscaled, like the prominences
    prominences: Floats  # [merge, (larger, smaller)]
    islands: Ints  # where each list begins that no edge joins to another
    hosts: Ints  # where each host begins; a catalogue without hosts counts as one


class _Ranked(NamedTuple):
    """Points by rank. The sweep replaces each one's basin with the list that takes it in."""

    basin: Ints
    offset: Ints  # comes in as the point's number of rows


def build_merge_tree(
    log_density: Floats,
    order: Ints,
    counts: Ints | None,
    basin: Ints,
    saddles: Edges,
    ties: Array,
    host: Ints | None,
) -> tuple[MergeTree, Ints]:
    """The tree, and the basin that each smaller group begins with. `order` is densest first.

    `host` numbers each point's host from 0. Hosts never merge, but follow in turn.
    """
    levels = Levels(log_density, order)
    edge_ranks, high = highest_first(saddles, inverse(order), ties)
    edge_basins = take(basin, high)
    del high
    ranked = _Ranked(
        basin=take(basin, order),
        offset=np.ones(len(order), np.int32) if counts is None else take(counts, order),
    )
    lists, merges = new_lists(int(basin.max()) + 1)
    steps = _sweep(ranked, levels, edge_ranks, edge_basins, lists, merges)
    del edge_ranks, edge_basins

    islands = np.flatnonzero(lists.leader == np.arange(len(lists.leader)))
    home = np.zeros(len(islands), int) if host is None else host[order[lists.peak[islands]]]
    turn = np.lexsort((lists.peak[islands], -lists.size[islands], home))
    islands, home = islands[turn], home[turn]
    is_largest = np.diff(home, prepend=-1) > 0
    largest = islands[is_largest]
    pairs = np.column_stack([largest[home], islands])[~is_largest]
    merge_in_turn(lists, merges, steps, pairs, levels)
    merges = Merges._make(column[: steps + len(pairs)] for column in merges)
    starts = np.zeros(len(lists.leader), np.int32)
    starts[largest] = np.cumsum(lists.size[largest]) - lists.size[largest]
    place_lists(merges, starts)
    position = np.empty_like(order)

    def place(start: int, stop: int) -> None:
        position[order[start:stop]] = starts[ranked.basin[start:stop]] + ranked.offset[start:stop]

    each_chunk(place, len(order))
    recorded = ~np.isnan(merges.saddle)
    bounds = np.column_stack([starts[merges.lists[recorded, 0]], merges.sizes[recorded]])
    tree = MergeTree(
        position,
        bounds.cumsum(axis=1, dtype=np.int64),
        merges.saddle[recorded],
        merges.prominences[recorded],
        starts[islands],
        starts[largest],
    )
    return tree, merges.lists[recorded, 1]


@kernel
def _sweep(
    ranked: _Ranked, levels: Levels, edge_ranks: Ints, edge_basins: Ints, lists: Lists, log: Merges
) -> int:
    size, peak = lists.size, lists.peak
    edge = steps = 0
    for rank in range(len(ranked.basin)):
        own = find(lists.leader, ranked.basin[rank])
        rows, alone = ranked.offset[rank], size[own] == 0
        ranked.basin[rank], ranked.offset[rank] = own, size[own]
        size[own] += rows
        if alone:
            peak[own] = rank
        while edge < len(edge_ranks) and edge_ranks[edge] == rank:
            other = find(lists.leader, edge_basins[edge])
            edge += 1
            if other == own:
                continue
            # A point's first edge appends it, however many rows it has, and makes no group.
            if alone or (size[other], peak[own]) > (size[own], peak[other]):
                own, other = other, own
            saddle = np.nan if alone else level_at(levels, rank)
            merge(lists, log, steps, own, other, saddle, levels)
            steps += 1
            alone = False
    return steps
