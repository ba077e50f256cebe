"""Where rows lie on the sky. All judges share one set of unit vectors, and one tree of them."""

import threading
from typing import Self

import numpy as np

from astrolink_cli.arrays import FeatureValues, Floats, Ints
from astrolink_cli.feature_space import Feature, sky_pair, unit_vectors
from astrolink_cli.neighbours.tree import Tree, build_tree
from astrolink_cli.runtime.spilling import spilled
from astrolink_cli.runtime.threads import each_chunk, inverse, take


class Sky:
    def __init__(self, directions: Floats) -> None:
        self.directions = directions  # [3, row]
        self._index: tuple[Tree, Ints] | None = None
        self._indexing = threading.Lock()

    @classmethod
    def of(cls, features: tuple[Feature, ...], values: FeatureValues) -> Self | None:
        """None if no features are on the sky."""
        pair = [(index, features[index].radians) for index in sky_pair(features)]
        return cls.of_angles(values, pair) if pair else None

    @classmethod
    def of_angles(cls, values: FeatureValues, pair: list[tuple[int, float]]) -> Self:
        """The index of the longitude and its unit in radians; then those of the latitude."""
        angles = [(values[index], radians) for index, radians in pair]
        directions = np.empty((3, len(angles[0][0])))

        def point(start: int, stop: int) -> None:
            block = (column[start:stop] * radians for column, radians in angles)
            directions[:, start:stop] = unit_vectors(*block)

        each_chunk(point, directions.shape[1])
        return cls(spilled(directions))

    def in_order(self, order: Ints) -> "Sky":
        moved = np.empty((3, len(order)))
        for axis, target in zip(self.directions, moved, strict=True):
            take(axis, order, target)
        return Sky(spilled(moved))

    @property
    def tree(self) -> Tree:
        return self._indexed()[0]

    @property
    def places(self) -> Ints:
        """Each row's place in the tree. Tables in that order are quick to read around a point."""
        return self._indexed()[1]

    def _indexed(self) -> tuple[Tree, Ints]:
        with self._indexing:  # judges that work side by side ask at the same time
            if self._index is None:
                tree = build_tree(self.directions)
                self._index = tree, inverse(tree.source)
        return self._index
