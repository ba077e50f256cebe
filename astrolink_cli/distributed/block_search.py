"""Each block is searched once. Only the points near its boundary then ask the other blocks.

Points are numbered over the whole catalogue, block after block.
"""

import copy
from dataclasses import replace
from functools import partial
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from astrolink_cli.arrays import Array, Floats, Ints, distinct_of
from astrolink_cli.clustering.aggregation.basins import find_basins
from astrolink_cli.clustering.density.balloon import Densities, density_from, density_of, unfilled
from astrolink_cli.clustering.density.distinct_points import DistinctPoints
from astrolink_cli.clustering.density.estimate import level_hosts
from astrolink_cli.clustering.density.neighbourhood import Neighbourhood
from astrolink_cli.clustering.density.search_choice import exact_search
from astrolink_cli.distributed.exchange import Parcel, exchange
from astrolink_cli.distributed.scattered import Columns, Scattered
from astrolink_cli.distributed.workers import Future, Workers
from astrolink_cli.neighbours.boundary import add_neighbours, balls_touching
from astrolink_cli.neighbours.lists import Neighbours
from astrolink_cli.neighbours.search import TreeSearch
from astrolink_cli.neighbours.tree import LEAF, build_tree, coordinates, pack_leaves


class _Searched(NamedTuple):
    densities: Densities  # still wrong for the points of the rim
    rim: Ints  # the points that may have neighbours in another block
    lists: Neighbours  # theirs, so far
    requests: Parcel


class _Settled(NamedTuple):
    """The block's leaves, followed by the points that it borrowed."""

    distinct: DistinctPoints
    densities: Densities
    numbers: Ints


def search_blocks(workers: Workers, blocks: list[Future], near: Neighbourhood) -> Scattered:
    """The columns of a `Profile`, those of the saddles, and the hosts."""
    sizes, boxes = zip(*workers.fetch(workers.each(_outline, blocks)), strict=True)
    firsts, count, k = np.cumsum([0, *sizes]).tolist(), len(blocks), min(near.k_den, sum(sizes))
    search = partial(_search, near, k, np.array(boxes))
    searched = workers.each(search, blocks, known=[range(count)])
    requests = exchange(workers, workers.each(attrgetter("requests"), searched), count)
    lent = workers.each(partial(_lend, k), blocks, requests, known=[firsts])
    loans = exchange(workers, lent, count)
    settled = workers.each(partial(_settle, near), blocks, searched, loans, known=[firsts])
    told = exchange(workers, workers.each(_tell_densities, settled, lent, known=[firsts]), count)
    reduced = workers.each(_reduce, settled, told, known=[sizes])
    del blocks[:], searched, requests, lent, loans, settled, told  # each is freed once it is used
    return Scattered(workers, reduced)


def _outline(distinct: DistinctPoints) -> tuple[int, Array]:
    return len(distinct), distinct.tree.boxes[0].copy()


def _search(
    near: Neighbourhood, k: int, boxes: Floats, block: int, distinct: DistinctPoints
) -> _Searched:
    find, others, noted = exact_search(distinct, k), np.delete(np.arange(len(boxes)), block), []
    boxes = boxes[others]

    def find_and_note(start: int, stop: int) -> Neighbours:
        found = find(start, stop)
        if len(distinct) < k:
            padding = (0, 0), (0, k - len(distinct))
            found = Neighbours(
                np.pad(found[0], padding), np.pad(found[1], padding, constant_values=np.inf)
            )
        radii = found.squared_distances[:, -1]
        box, row = balls_touching(distinct.tree, start, radii, boxes, distinct.periods)
        rim = distinct_of(row)
        noted.append((start + rim, found[0][rim], found[1][rim], box, start + row, radii[row]))
        return found

    if len(distinct) < k:
        find_and_note(0, len(distinct))
        densities = unfilled(len(distinct), min(near.k_link, k))
    else:
        densities = density_from(distinct, find_and_note, *near)
    rim, positions, distances, box, asking, radii = map(np.concatenate, zip(*noted, strict=True))
    requests = {"to": others[box], "from": np.full(len(box), block), "radii": radii}
    requests["points"] = coordinates(distinct.tree, asking).T
    return _Searched(densities, rim, Neighbours(positions, distances), requests)


def _lend(k: int, first: int, own: DistinctPoints, requests: Parcel) -> Parcel:
    """To each block, once, the points that are among the k nearest in any of its balls."""
    radii = requests["radii"]
    search = TreeSearch(own.tree, own.ties, own.periods)
    found = search.of_points(min(k, len(own)), requests["points"], radii)
    offered = requests["from"][:, None] << 32 | found.positions
    pairs = distinct_of(offered[found.squared_distances <= radii[:, None]])
    lent = pairs & 0xFFFFFFFF
    return {
        "to": pairs >> 32,
        "numbers": (first + lent).astype(np.int32),
        "points": coordinates(own.tree, lent).T,
        "ties": own.ties[lent],
        "counts": np.ones(len(lent), np.int32) if own.counts is None else own.counts[lent],
        "weights": np.ones(len(lent)) if own.weights is None else own.weights[lent],
    }


def _settle(
    near: Neighbourhood, first: int, own: DistinctPoints, searched: _Searched, loan: Parcel
) -> _Settled:
    offset, borrowed, rim = len(own.tree.leaves) * LEAF, len(loan["to"]), searched.rim

    def extended(column: Array, more: Array) -> Array:
        return np.concatenate([column, np.zeros(offset - len(column), column.dtype), more])

    ties, lists = extended(own.ties, loan["ties"]), copy.deepcopy(searched.lists)
    leaves = own.tree.leaves
    if borrowed:
        tree, k = build_tree(loan["points"]), min(lists.positions.shape[1], borrowed)
        asking, radii = coordinates(own.tree, rim).T, lists.squared_distances[:, -1]
        found = TreeSearch(tree, loan["ties"][tree.source], own.periods).of_points(k, asking, radii)
        add_neighbours(lists, found._replace(positions=offset + tree.source[found[0]]), ties)
        leaves = np.concatenate([leaves, pack_leaves(loan["points"])])
    counts, weights = (
        extended(np.ones(len(own), loan[name].dtype) if column is None else column, loan[name])
        for name, column in (("counts", own.counts), ("weights", own.weights))
    )
    densities = unfilled(len(ties), searched.densities.links.shape[1] + 1)
    # A borrowed point links to nothing, so it tops a basin here. That only keeps spare edges.
    densities.links[len(own) :] = np.arange(len(own), len(ties))[:, None]
    densities.log_density[len(own) :] = 0
    for whole, inner, outer in zip(
        densities, searched.densities, density_of(lists, counts, weights, *near), strict=True
    ):
        whole[: len(own)] = inner
        whole[rim] = outer
    level_hosts(densities.log_density[: len(own)], own.host)
    numbers = extended(first + np.arange(len(own), dtype=np.int32), loan["numbers"])
    return _Settled(
        replace(own, tree=own.tree._replace(leaves=leaves), ties=ties), densities, numbers
    )


def _tell_densities(first: int, block: _Settled, lent: Parcel) -> Parcel:
    return {"to": lent["to"], "densities": block.densities.log_density[lent["numbers"] - first]}


def _reduce(size: int, block: _Settled, told: Parcel) -> Columns:
    distinct, densities, numbers = block
    log_density = densities.log_density.copy()
    log_density[len(numbers) - len(told["to"]) :] = told["densities"]
    uphill, _, saddles = find_basins(distinct, densities._replace(log_density=log_density))
    return {
        "log_density": log_density[:size],
        "inverse_dimension": densities.inverse_dimension[:size],
        "farthest": numbers[densities.farthest[:size]],
        "is_crowded": densities.is_crowded[:size],
        "ties": distinct.ties[:size],
        "uphill": np.where(uphill < 0, -1, numbers[uphill])[:size],
        **{name: getattr(distinct, name) for name in ("counts", "weights", "rows", "host")},
        "low": numbers[saddles.low],
        "high": numbers[saddles.high],
        "squared_length": saddles.squared_length,
    }
