"""Aggregate, and put rows and their values into the order that it gives (section 3.4.3)."""

from typing import NamedTuple

import numpy as np

from astrolink_cli.arrays import Array, Ints, run_indices
from astrolink_cli.clustering.aggregation.borders import borders_of_groups
from astrolink_cli.clustering.aggregation.landscape import Landscape, Profile
from astrolink_cli.clustering.aggregation.merge_tree import MergeTree, build_merge_tree
from astrolink_cli.runtime.journal import Journal
from astrolink_cli.runtime.threads import put


class Aggregation(NamedTuple):
    tree: MergeTree
    profile: Profile
    order: Ints  # the rows, in the order of aggregation
    uphill: Ints | None  # for `extend`
    borders: Ints


def aggregate(landscape: Landscape, extend: bool, journal: Journal) -> Aggregation:
    profile, ties, basins, rows, host = landscape
    with journal.stage("aggregation"):
        tree = build_merge_tree(profile.log_density, ties, profile.counts, basins, host)
        uphill = uphill_positions(tree, profile.counts, basins.uphill) if extend else None
        borders = borders_of_groups(tree, basins, profile.log_density)
    with journal.stage("ordering"):
        return Aggregation(tree, profile, arrange_rows(tree, profile.counts, rows), uphill, borders)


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
