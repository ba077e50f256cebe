"""Tiles in flat space: boxes in the first three features that share the first one's unit."""

import math
from collections.abc import Iterator
from typing import Self

import numpy as np

from astrolink_cli.arrays import Floats, Ints
from astrolink_cli.feature_space import Feature, embed
from astrolink_cli.runtime.threads import each

DEFAULT_MARGIN_SHARE = 0.1  # of the side of a cube as large as a typical tile


class Boxes:
    def __init__(
        self, features: tuple[Feature, ...], margin: float, regions: list[list[list[float]]]
    ) -> None:
        """A region is its lows and its highs. A side with no neighbour is vastly far out."""
        self._axes, self._margin, self.regions = box_features(features), margin, regions
        self._periods = np.array([features[axis].period for axis in self._axes])

    @classmethod
    def split(
        cls, features: tuple[Feature, ...], margin: float, sample: Floats, most: float
    ) -> Self:
        whole, regions = cls(features, margin, []), []
        sides = np.where(
            whole._periods > 0, [0 * whole._periods, whole._periods], [[-1e300], [1e300]]
        )
        pending = [(sides, whole._points(sample))]
        while pending:
            box, points = pending.pop()
            axis = int(points.std(axis=1).argmax())
            pivot, tiles = points[axis].min(), math.ceil(points.shape[1] / most)
            if tiles > 1 and np.ptp(points[axis]) > margin:
                pivot = np.quantile(points[axis], tiles // 2 / tiles)
            if not (below := points[axis] < pivot).any():
                regions.append(box.tolist())
                continue
            lower, upper = box.copy(), box.copy()
            lower[1, axis] = upper[0, axis] = pivot
            pending += [(upper, points[:, ~below]), (lower, points[:, below])]
        return cls(features, margin, regions)

    def name(self, tile: int) -> str:
        return f"box{tile}"

    def outline(self, tile: int) -> Floats:
        """In the first two of its axes."""
        low, high = ([*side, end][:2] for side, end in zip(self.regions[tile], (0, 1), strict=True))
        return np.array([[low[0], high[0], high[0], low[0]], [low[1], low[1], high[1], high[1]]])

    def deal(self, values: Floats) -> Iterator[tuple[int, Ints, Floats]]:
        """Each tile, its rows, and how far each lies beyond its edge, in margins."""
        points = self._points(values)

        def of_tile(tile: int) -> tuple[int, Ints, Floats]:
            rows, beyond = np.arange(points.shape[1]), np.zeros(points.shape[1], np.float32)
            for column, low, high, period in zip(
                points, *self.regions[tile], self._periods, strict=True
            ):
                own = column[rows]
                gap = np.maximum(low - own, own - high)
                if period:
                    gap = np.minimum(gap, period - (high - low) - gap)
                gap = np.where((low <= own) & (own < high), 0, np.maximum(gap / self._margin, 1e-9))
                rows, beyond = rows[gap <= 1], np.maximum(beyond, gap)[gap <= 1]
            return tile, rows, beyond.astype(np.float32)

        return (found for found in each(of_tile, range(len(self.regions))) if len(found[1]))

    def _points(self, values: Floats) -> Floats:
        return embed(tuple(Feature("", period=own) for own in self._periods), values[self._axes])


def default_margin(features: tuple[Feature, ...], sample: Floats, most: float) -> float:
    spans = np.ptp(np.quantile(sample[box_features(features)], [0.01, 0.99], axis=1), axis=0)
    spans = spans[spans > 0.01 * spans.max()]
    side = (spans.prod() * min(most / sample.shape[1], 1)) ** (1 / max(len(spans), 1))
    return float(f"{DEFAULT_MARGIN_SHARE * side:.2g}")


def box_features(features: tuple[Feature, ...]) -> list[int]:
    return [index for index, own in enumerate(features[:3]) if own.unit == features[0].unit]
