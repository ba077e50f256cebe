"""Tiles on the sky: HEALPix cells, of whatever order holds about the wanted rows."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Self

import astropy_healpix as healpix
import numpy as np

from astrolink_cli.arrays import Floats, Ints
from astrolink_cli.feature_space import Feature, sky_pair, unit_vectors
from astrolink_cli.neighbours.ball import rows_within
from astrolink_cli.neighbours.search import TreeSearch
from astrolink_cli.neighbours.tree import Tree, build_tree
from astrolink_cli.runtime.threads import each

_FINEST = 24
_BASE_SIDE = math.sqrt(math.pi / 3)  # radians, at order 0
_STEPS_A_MARGIN, _MOST_STEPS = 8, 20_000  # points along a cell's side


class Cells:
    def __init__(
        self, features: tuple[Feature, ...], margin: float, regions: list[list[int]]
    ) -> None:
        """A region is an order and a nested pixel. Together they cover the sky, in its order."""
        self._features = features
        self._reach = 2 * math.sin(math.radians(min(margin, 180)) / 2)
        self.regions = regions
        self._starts = np.array([pixel << 2 * (_FINEST - order) for order, pixel in regions])

    @classmethod
    def split(
        cls, features: tuple[Feature, ...], margin: float, sample: Floats, most: float
    ) -> Self:
        """A cell is not split below half its margin, which would then be nearly all of it."""
        fine, regions = np.sort(_fine_pixels(_directions(features, sample))), []
        pending = [[0, pixel] for pixel in reversed(range(12))]
        while pending:
            order, pixel = region = pending.pop()
            first, end = np.searchsorted(
                fine, np.array([pixel, pixel + 1]) << 2 * (_FINEST - order)
            )
            if (
                end - first > most
                and order < _FINEST
                and _BASE_SIDE / 2**order > math.radians(margin)
            ):
                pending += [[order + 1, 4 * pixel + child] for child in reversed(range(4))]
            else:
                regions.append(region)
        return cls(features, margin, regions)

    def name(self, tile: int) -> str:
        return "order{}-pixel{}".format(*self.regions[tile])

    def outline(self, tile: int, steps: int = 8) -> Floats:
        """`[(longitude, latitude), point]`, in degrees."""
        order, pixel = self.regions[tile]
        return np.array(
            [
                own.degree[0]
                for own in healpix.boundaries_lonlat([pixel], steps, 1 << order, "nested")
            ]
        )

    def deal(self, values: Floats) -> Iterator[tuple[int, Ints, Floats]]:
        """Each tile, its rows, and how far each lies beyond its edge, in margins."""
        directions = _directions(self._features, values)
        tree = build_tree(directions)
        owner = np.searchsorted(self._starts, _fine_pixels(directions), "right") - 1

        def of_tile(tile: int) -> tuple[int, Ints, Floats]:
            centre, radius, edge = self._edges[tile]
            rows = np.sort(rows_within(tree, centre, radius + self._reach))
            beyond, outside = np.zeros(len(rows), np.float32), owner[rows] != tile
            if outside.any():
                squared = (
                    TreeSearch(edge).of_points(1, directions[:, rows[outside]]).squared_distances
                )
                beyond[outside] = np.maximum(np.sqrt(squared[:, 0]) / self._reach, 1e-9)
            return tile, rows[beyond <= 1], beyond[beyond <= 1]

        return (found for found in each(of_tile, range(len(self.regions))) if len(found[1]))

    @cached_property
    def _edges(self) -> list[tuple[Floats, float, Tree]]:
        """For each cell: a cap that holds it, and points along its edge."""
        edges = []
        for tile, (order, _) in enumerate(self.regions):
            steps = min(4 + int(_STEPS_A_MARGIN * _BASE_SIDE / 2**order / self._reach), _MOST_STEPS)
            points = unit_vectors(*np.radians(self.outline(tile, steps)))
            centre = points.mean(axis=1) / np.linalg.norm(points.mean(axis=1))
            edges.append(
                (centre, 1.01 * np.linalg.norm(points.T - centre, axis=1).max(), build_tree(points))
            )
        return edges


def _directions(features: tuple[Feature, ...], values: Floats) -> Floats:
    return unit_vectors(*(values[index] * features[index].radians for index in sky_pair(features)))


def _fine_pixels(directions: Floats) -> Ints:
    return healpix.xyz_to_healpix(*directions, 1 << _FINEST, order="nested")
