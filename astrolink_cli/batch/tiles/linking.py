"""Which views, from several tiles, are of one cluster."""

from collections.abc import Iterator, Mapping

import numpy as np
from scipy import sparse

from astrolink_cli.arrays import Flags, Ints
from astrolink_cli.batch.tiles.views import View
from astrolink_cli.clustering.hierarchy.claims import SMALLEST_CLUSTER
from astrolink_cli.clustering.sameness import are_one, holds

# For each tile, the rows of any view that it has, margin included. A tile that is missing has all.
Holdings = Mapping[str, Ints]


def is_held(rows: Ints, tile: str, holdings: Holdings) -> Flags:
    return np.isin(rows, holdings[tile]) if tile in holdings else np.ones(len(rows), bool)


def overlaps(views: list[View]) -> list[dict[int, int]]:
    """For each view, the rows that it shares with each other."""
    if not views:
        return []
    rows = np.unique(np.concatenate([view.rows for view in views]), return_inverse=True)[1]
    sizes = [len(view.rows) for view in views]
    has = sparse.csr_array((np.ones(len(rows), np.int64), rows, np.cumsum([0, *sizes])))
    shared = (has @ has.T).tolil()
    return [dict(zip(*line, strict=True)) for line in zip(shared.rows, shared.data, strict=True)]


def linked(views: list[View], holdings: Holdings) -> list[list[View]]:
    """The best matches are joined first. A tile's parent and child are never made one."""
    shared = overlaps(views)
    group_of = {index: [index] for index in range(len(views))}
    for *_, first, second in sorted(_links(views, shared, holdings), reverse=True):
        group, other = group_of[first], group_of[second]
        are_nested = (
            views[a].tile == views[b].tile and b in shared[a] for a in group for b in other
        )
        if not any(are_nested):
            group += other
            group_of |= dict.fromkeys(other, group)
    groups = (group for index, group in group_of.items() if index == group[0])
    return [[views[index] for index in sorted(group)] for group in groups]


def _links(
    views: list[View], shared: list[dict[int, int]], holdings: Holdings
) -> Iterator[tuple[float, float, int, int]]:
    """Their F1 on the rows that both tiles have, their F1 on all rows, and the two views.

    Two are one if they are so on those common rows. A view also continues another that holds its
    common rows, if most of it lies beyond: as a tail does its core.
    """
    for index, view in enumerate(views):
        for other_index, count in shared[index].items():
            other = views[other_index]
            if other_index < index or other.tile == view.tile or count < SMALLEST_CLUSTER:
                continue
            sizes = np.array([len(view.rows), len(other.rows)])
            pairs = (view, other), (other, view)
            common = np.array([is_held(a.rows, b.tile, holdings).sum() for a, b in pairs])
            continues = holds(count, common) & ~holds(count, sizes)
            if are_one(count, *common) or continues.any():
                yield 2 * count / common.sum(), 2 * count / sizes.sum(), index, other_index
