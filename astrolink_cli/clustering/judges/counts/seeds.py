"""The few points that are worth a wide count."""

import numpy as np

from astrolink_cli.arrays import Ints, distinct_of
from astrolink_cli.clustering.judges.counts.points import Points
from astrolink_cli.clustering.judges.counts.scan import LARGEST_BALL
from astrolink_cli.clustering.structure import Structure

_LEAST_SIGMA = 0.5  # by its saddle, of a node that is tried
_FRINGE = 4  # a node may hold this many times the rows of the group at its peak
_NEIGHBOURS = 8  # among which a crowded point must be the tightest


def choose_seeds(candidates: Structure, points: Points) -> Ints:
    """The peaks of the merge tree's small nodes, and those that are too fine for the tree."""
    peaks = np.append(points.of_rows(_peaks_of_nodes(candidates)), _tightest(candidates, points))
    return points.in_space_order(distinct_of(peaks))


def all_peaks(candidates: Structure) -> Ints:
    """As rows. A cell is cheap, and finds groups that the merge tree hardly shows."""
    assert candidates.crowded is not None
    return np.concatenate(
        [candidates.fields["start"], candidates.groups["split"], candidates.crowded]
    )


def _peaks_of_nodes(candidates: Structure) -> Ints:
    """Every list of the aggregation begins with a peak."""
    groups = candidates.groups
    peaks = [candidates.fields["start"]]
    for start, end, sigma in (
        ("split", "end", "calibrated"),
        ("start", "split", "larger_calibrated"),
    ):
        is_small = groups[end] - groups[start] <= _FRINGE * LARGEST_BALL
        peaks.append(groups[start][is_small & (groups[sigma] > _LEAST_SIGMA)])
    return np.concatenate(peaks)


def _tightest(candidates: Structure, points: Points) -> Ints:
    assert candidates.crowded is not None
    crowded = distinct_of(points.of_rows(candidates.crowded))
    if not len(crowded):
        return crowded
    found = points.nearest(crowded, _NEIGHBOURS)
    reach = found.squared_distances.mean(axis=1)
    index = np.minimum(np.searchsorted(crowded, found.positions), len(crowded) - 1)
    rivals = np.where(crowded[index] == found.positions, reach[index], np.inf)
    return crowded[reach <= rivals.min(axis=1)]
