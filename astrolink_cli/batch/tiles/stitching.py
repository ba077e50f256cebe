"""One catalogue of clusters from the tiles' views of them, which overlap in the margins."""

from collections import defaultdict
from typing import Any

import numpy as np
from scipy import sparse

from astrolink_cli.arrays import Array, Ints
from astrolink_cli.batch.tiles.views import View
from astrolink_cli.clustering.hierarchy.table import LONG_SHAPES, locate
from astrolink_cli.export.tables import by_feature
from astrolink_cli.feature_space import Feature
from astrolink_cli.formats.sheet import Sheet
from astrolink_cli.formats.table import join_rows
from astrolink_cli.neighbours.union_find import connect

_SAME = 0.5  # an F1, or a share of the smaller of two
_PIECES = 0.2  # of the smaller of two wide views, which then are pieces of one cluster
_TRACK_STARS = 3  # that join two views of a track, of which little lies in a margin
_TEXT_COLUMNS = ("found_by", "shape")
_KEPT_COLUMNS = (
    "significance",
    "found_by",
    "shape",
    "prominence",
    "overdensity",
    "core",
    "centre",
    "spread",
)


def stitch(
    views: list[View], features: tuple[Feature, ...]
) -> tuple[Sheet, Sheet, list[View], Ints]:
    """The clusters, parents first; the members, each in its smallest cluster; and for each line
    of those two, its view and its row in the catalogue."""
    clusters = [_joined(pieces, features) for pieces in _distinct(views)]
    clusters.sort(key=lambda view: (-len(view.rows), int(view.rows.min())))
    parents, numbers = _parents(clusters), np.arange(1, len(clusters) + 1)

    def column(name: str, empty: Any) -> Array:
        return join_rows([getattr(view, name) for view in clusters[::-1]] or [np.empty(0, empty)])

    rows, first = np.unique(column("rows", int), return_index=True)
    owner = np.repeat(numbers[::-1], [len(view.rows) for view in clusters[::-1]])[first]
    members = {
        "id": column("ids", int)[first],
        "cluster": owner,
        "membership": column("membership", "f4")[first],
    }
    sizes = np.bincount(owner, minlength=len(clusters) + 1)
    for number in numbers[::-1][parents[::-1] > 0]:
        sizes[parents[number - 1]] += sizes[number]
    facts = {
        "cluster": numbers,
        "parent": parents,
        "size": sizes[1:],
        "wider_than_margin": np.array([view.is_wide for view in clusters], bool),
        "tile": np.array([view.tile for view in clusters], str),
    }
    for name in _KEPT_COLUMNS:
        facts[name] = np.array(
            [view.line[name] for view in clusters], str if name in _TEXT_COLUMNS else None
        )
    for name in ("centre", "spread"):
        facts[name] = facts[name].reshape(len(clusters), len(features))
    kept = np.flatnonzero(sizes[1:] > 0)
    table = by_feature(Sheet(), {name: own[kept] for name, own in facts.items()}, features)
    return table, Sheet(members), [clusters[line] for line in kept], rows


def _overlaps(views: list[View]) -> list[dict[int, int]]:
    """For each view, the rows that it shares with each other."""
    if not views:
        return []
    rows = np.unique(np.concatenate([view.rows for view in views]), return_inverse=True)[1]
    sizes = [len(view.rows) for view in views]
    holds = sparse.csr_array((np.ones(len(rows), np.int64), rows, np.cumsum([0, *sizes])))
    shared = (holds @ holds.T).tolil()
    return [dict(zip(*own, strict=True)) for own in zip(shared.rows, shared.data, strict=True)]


def _distinct(views: list[View]) -> list[list[View]]:
    """The best view of each cluster; or, of a wide one, every view."""
    views = sorted(
        views, key=lambda view: (view.is_wide, -view.core_rows / len(view.rows), -view.core_rows)
    )
    kept, pairs = dict[int, View](), []
    for index, (view, shared) in enumerate(zip(views, _overlaps(views), strict=True)):
        others = {
            at: count for at, count in shared.items() if at in kept and views[at].tile != view.tile
        }
        if any(
            _repeats(view, views[at], count)
            for at, count in others.items()
            if not views[at].is_wide
        ):
            continue
        kept[index] = view
        for at, count in others.items():
            if views[at].is_wide and _are_pieces(view, views[at], count):
                pairs.append((index, at))
    first, second = np.array(pairs, np.int32).reshape(-1, 2).T.copy()
    leader, clusters = connect(len(views), first, second)[0], defaultdict(list)
    for index, view in kept.items():
        clusters[leader[index]].append(view)
    return list(clusters.values())


def _are_pieces(first: View, second: View, shared: int) -> bool:
    if any(view.line["shape"] in LONG_SHAPES for view in (first, second)):
        return shared >= _TRACK_STARS
    return shared >= _PIECES * min(len(first.rows), len(second.rows))


def _repeats(view: View, whole: View, shared: int) -> bool:
    """Tiles may draw an edge differently, so two leaves are one if either holds the other."""
    own, other = len(view.rows), len(whole.rows)
    return (
        2 * shared >= _SAME * (own + other)
        or (view.is_leaf and whole.is_leaf and shared >= _SAME * min(own, other))
        or (view.is_wide and shared >= _SAME * own)
    )


def _joined(pieces: list[View], features: tuple[Feature, ...]) -> View:
    best = max(pieces, key=lambda view: view.core_rows)
    if len(pieces) == 1:
        return best
    rows, first = np.unique(np.concatenate([view.rows for view in pieces]), return_index=True)
    ids, membership = (
        join_rows([getattr(view, name) for view in pieces])[first] for name in ("ids", "membership")
    )
    values = np.hstack([view.values for view in pieces if view.values is not None]).take(
        first, axis=1
    )
    line = best.line.copy()
    line["centre"], line["spread"] = (
        own[0] for own in locate(features, values, None, np.array([[0, len(rows)]]))
    )
    return best._replace(line=line, rows=rows, ids=ids, membership=membership, values=values)


def _parents(clusters: list[View]) -> Ints:
    """By number from 1, or -1: the smallest larger cluster that holds most of it."""
    return np.array(
        [
            max(
                (
                    at + 1
                    for at, count in shared.items()
                    if at < index and count > _SAME * shared[index]
                ),
                default=-1,
            )
            for index, shared in enumerate(_overlaps(clusters))
        ],
        np.int64,
    )
