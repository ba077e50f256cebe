"""Lists of neighbours, kept in order."""

from typing import NamedTuple, Self

import numpy as np

from astrolink_cli.arrays import Array, Floats, Ints
from astrolink_cli.kernels import helper


class Neighbours(NamedTuple):
    """A row for each query, nearest first. A query that is a point of the tree is in column 0."""

    positions: Ints
    squared_distances: Floats

    @classmethod
    def empty(cls, queries: int, k: int) -> Self:
        return cls(np.empty((queries, k), np.int32), np.empty((queries, k)))


@helper
def offer(found: Neighbours, row: int, held: int, other: int, distance: float, ties: Array) -> None:
    """Insert a point into a sorted row that has been offered `held` others."""
    positions, distances = found.positions, found.squared_distances
    k = positions.shape[1]
    slot = min(held, k)
    while slot and (
        distance < distances[row, slot - 1]
        or (distance == distances[row, slot - 1] and ties[other] < ties[positions[row, slot - 1]])
    ):
        if slot < k:
            positions[row, slot] = positions[row, slot - 1]
            distances[row, slot] = distances[row, slot - 1]
        slot -= 1
    if slot < k:
        positions[row, slot], distances[row, slot] = other, distance


@helper
def put_first(found: Neighbours, row: int, position: int) -> None:
    """Move the query ahead of other points at distance 0."""
    carried = position
    for slot in range(found.positions.shape[1]):
        carried, found.positions[row, slot] = found.positions[row, slot], carried
        if carried == position:
            return
