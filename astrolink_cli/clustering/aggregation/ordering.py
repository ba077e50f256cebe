"""Aggregate, and put rows and their values into the order that it gives (section 3.4.3)."""

from functools import partial
from typing import NamedTuple

import numpy as np

from astrolink_cli.arrays import Array, Ints, run_indices
from astrolink_cli.clustering.aggregation.basins import number_basins
from astrolink_cli.clustering.aggregation.borders import count_borders
from astrolink_cli.clustering.aggregation.landscape import Landscape, Profile
from astrolink_cli.clustering.aggregation.merge_tree import MergeTree, build_merge_tree
from astrolink_cli.clustering.aggregation.ranking import densest_first
from astrolink_cli.runtime.journal import Journal
from astrolink_cli.runtime.threads import put, together


class Aggregation(NamedTuple):
    tree: MergeTree
    profile: Profile
    uphill: Ints | None  # for `extend`
    borders: Ints


def aggregate(landscape: Landscape, extend: bool, journal: Journal) -> Aggregation:
    profile = landscape.profile
    with journal.stage("aggregation"):
        tree, borders = _merge_and_count_borders(landscape)
        uphill = uphill_positions(tree, profile.counts, profile.uphill) if extend else None
    return Aggregation(tree, profile, uphill, borders)


def _merge_and_count_borders(landscape: Landscape) -> tuple[MergeTree, Ints]:
    """Side by side, since the sweep of the merge tree keeps only one thread busy."""
    profile, saddles, host, known_basin = landscape
    basin = number_basins(profile.uphill) if known_basin is None else known_basin
    log_density = profile.log_density

    def merged() -> tuple[MergeTree, Ints]:
        order = densest_first(log_density, profile.ties)
        return build_merge_tree(
            log_density, order, profile.counts, basin, saddles, profile.ties, host
        )

    (tree, firsts), borders = together(merged, partial(count_borders, saddles, basin, log_density))
    return tree, borders[firsts]


def in_ordering(tree: MergeTree, counts: Ints | None, by_point: Array) -> Array:
    """A value for each point becomes one for each row, in the ordering."""
    return arrange_rows(tree, counts, by_point if counts is None else np.repeat(by_point, counts))


def arrange_rows(tree: MergeTree, counts: Ints | None, by_row: Array) -> Array:
    """Rows that are listed point by point, in the ordering."""
    positions = tree.position if counts is None else run_indices(tree.position, counts)
    return put(np.empty_like(by_row), positions, by_row)


def uphill_positions(tree: MergeTree, counts: Ints | None, uphill: Ints) -> Ints:
    """For each row in the ordering, the position of its next step uphill, or -1."""
    return in_ordering(
        tree, counts, np.where(uphill < 0, -1, tree.position[uphill]).astype(np.int32)
    )
