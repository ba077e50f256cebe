"""The distinct rows of a run, and the window of them around any one."""

from typing import NamedTuple

import numpy as np

from astrolink_cli.arrays import Floats, Ints, run_indices
from astrolink_cli.clustering.judge import Sample
from astrolink_cli.clustering.metric.space import Space
from astrolink_cli.clustering.structure import Structure
from astrolink_cli.neighbours.lists import Neighbours
from astrolink_cli.neighbours.search import TreeSearch
from astrolink_cli.neighbours.sparse import offsets_of
from astrolink_cli.neighbours.tree import arrange, coordinates, pack_blocks
from astrolink_cli.runtime.threads import each_chunk, inverse

_BLOCK_POINTS = 1024
_HOSTS_APART = 2.0**100  # so far that no two hosts' rows are neighbours, and squares stay finite


class Windows(NamedTuple):
    """Arrays are `[seed, neighbour]`, nearest first. The seed is its own first neighbour."""

    points: Ints
    offsets: Floats  # [seed, neighbour, coordinate]
    distances: Floats
    weights: Floats | None
    usable: Ints  # for each seed, how many are of its own host


def coordinates_of(space: Space, values: Floats, host: Ints | None) -> Floats:
    """`[coordinate, row]`. With hosts, one more coordinate keeps them apart."""
    if space.host_scaling is None or host is None:
        return space.scaling.apply(values)
    return np.vstack([space.host_scaling.scaled(values, host), host * _HOSTS_APART])


class Points:
    """Identical rows are one point: copies are no evidence of a group. Points are in row order."""

    def __init__(self, candidates: Structure, sample: Sample) -> None:
        space, ends = sample.space, candidates.fields["end"]
        self._rows = int(ends[-1])
        self._firsts = _first_copies(candidates.density[: self._rows], sample)
        self._count = self._rows if self._firsts is None else len(self._firsts)
        self.dimensions = candidates.method.d_intrinsic
        self.periods = (space.host_scaling or space.scaling).periods
        self._weights = sample.weights
        if sample.weights is not None and self._firsts is not None:
            totals = np.add.reduceat(sample.weights[: self._rows], self._firsts)
            self._weights = totals / np.diff(self._firsts, append=self._rows)

        def placed(start: int, stop: int) -> Floats:
            rows = np.arange(start, stop) if self._firsts is None else self._firsts[start:stop]
            own = slice(start, stop) if self._firsts is None else rows
            host = np.searchsorted(ends, rows, "right") if space.host_scaling else None
            return coordinates_of(space, np.array([column[own] for column in sample.values]), host)

        self._tree = sample.tree or arrange(pack_blocks(placed, self._count), self._count)
        self._tree_search = TreeSearch(self._tree, periods=self.periods)
        self._places = inverse(self._tree.source)

    def __len__(self) -> int:
        return self._count

    @property
    def first_rows(self) -> Ints:
        return np.arange(self._rows) if self._firsts is None else self._firsts

    def of_rows(self, rows: Ints) -> Ints:
        return rows if self._firsts is None else np.searchsorted(self._firsts, rows, "right") - 1

    def rows_of(self, points: Ints) -> tuple[Ints, Ints]:
        """The rows of these points in turn, and how many each has."""
        if self._firsts is None:
            return points, np.ones(len(points), int)
        copies = np.diff(self._firsts, append=self._rows)[points]
        return run_indices(self._firsts[points], copies), copies

    def coordinates(self, points: Ints) -> Floats:
        """`[point, coordinate]`"""
        return coordinates(self._tree, self._places[points])

    def in_space_order(self, points: Ints) -> Ints:
        """So that those which are searched together are near each other."""
        return points[np.argsort(self._places[points])]

    def nearest(self, points: Ints, k: int) -> Neighbours:
        order = np.argsort(self._places[points])
        blocks = each_chunk(
            lambda a, b: self._search(points[order[a:b]], k), len(order), _BLOCK_POINTS
        )
        found = Neighbours(*map(np.concatenate, zip(*blocks, strict=True)))
        undone = inverse(order)
        return Neighbours(
            self._tree.source[found.positions[undone]], found.squared_distances[undone]
        )

    def windows(self, seeds: Ints, k: int) -> Windows:
        found = self._search(seeds, k)
        offsets = offsets_of(self._tree, self._places[seeds], found.positions, self.periods)
        distances = np.sqrt(found.squared_distances)
        points = self._tree.source.take(found.positions)
        weights = None if self._weights is None else self._weights[points]
        return Windows(points, offsets, distances, weights, (distances < _HOSTS_APART).sum(axis=1))

    def _search(self, points: Ints, k: int) -> Neighbours:
        return self._tree_search.of_positions(min(k, len(self)), self._places[points])


def _first_copies(density: Floats, sample: Sample) -> Ints | None:
    """The first row of each point, or None if none has copies. Copies follow each other."""
    copies = np.flatnonzero(density[1:] == density[:-1]) + 1
    for column in sample.values:
        copies = copies[column[copies] == column[copies - 1]]
    return np.delete(np.arange(len(density)), copies) if len(copies) else None
