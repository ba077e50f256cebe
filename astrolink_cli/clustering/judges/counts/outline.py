"""Where a group ends: where its density falls to some multiple of its surroundings'."""

import math
from typing import NamedTuple

import numpy as np

from astrolink_cli.arrays import Floats, Ints
from astrolink_cli.clustering.judges.counts.points import Points, Windows
from astrolink_cli.clustering.sameness import holds
from astrolink_cli.runtime.threads import each_chunk

_SMALLEST, _LARGEST = 4, 96  # rows. A group that is still growing there is left to the saddles
WINDOW = 2 * _LARGEST  # rows
# A group ends where its density falls to this many times its window's. At 2, half the rows there
# would be members; but groups cluster, so their windows understate what lies next to them.
_EDGE = 3.0
_BLOCK_SEEDS = 256
_LEAST_EXCESS = 2.0  # rows: under that, the edge is anywhere
_MOST_ODDS = 1e4


class Balls(NamedTuple):
    centre: Floats  # [ball, coordinate]
    radius: Floats  # 0 if no edge was found
    excess: Floats  # its rows, less those that the density at its edge would give it
    members: Ints  # [ball, slot]: its nearest points
    odds: Floats  # of those; under 1 beyond its edge

    def picked(self, balls: Ints) -> "Balls":
        return Balls._make(column[balls] for column in self)


def member_odds(squared_distances: Floats, radius: Floats) -> Floats:
    """o = (R / r)^2: the density over that at the edge R, for an isothermal profile."""
    return np.minimum(radius**2 / np.maximum(squared_distances, 1e-300), _MOST_ODDS)


def outline(points: Points, seeds: Ints) -> Balls:
    def of_block(start: int, stop: int) -> Balls:
        windows = points.windows(seeds[start:stop], WINDOW)
        balls = _about_seeds(windows, points.dimensions)
        return balls._replace(centre=balls.centre + points.coordinates(seeds[start:stop]))

    parts = each_chunk(of_block, len(seeds), _BLOCK_SEEDS) or [of_block(0, 0)]
    return Balls(*map(np.concatenate, zip(*parts, strict=True)))


def _about_seeds(windows: Windows, dimensions: float) -> Balls:
    each = np.arange(len(windows.usable))
    slots = np.arange(windows.distances.shape[1])
    reach = windows.distances[each, windows.usable - 1]
    axes = _filled_axes(windows, dimensions)
    size = _best_ball(windows.distances, reach, windows.usable, axes, dimensions)[0]
    # The seed is only one of its rows, so the ball is found again about their mean.
    shift = ((slots < size[:, None])[:, None] @ windows.offsets)[:, 0] / size[:, None]
    gaps = (windows.offsets[..., axis] - shift[:, axis, None] for axis in range(shift.shape[1]))
    distances = np.sqrt(sum(map(np.square, gaps)))  # NumPy is slow along a short last axis
    order = np.argsort(distances, axis=1, kind="stable")
    distances = np.take_along_axis(distances, order, axis=1)
    reach = reach - np.sqrt(np.square(shift).sum(axis=1))  # out to which the window is whole
    count = (distances <= reach[:, None]).sum(axis=1)
    size, excess = _best_ball(distances, reach, count, axes, dimensions)
    radius = np.sqrt(distances[each, size - 1] * distances[each, np.minimum(size, slots[-1])])
    radius *= (excess > _LEAST_EXCESS) & (size < 0.9 * _LARGEST)
    members = np.take_along_axis(windows.points, order[:, :_LARGEST], axis=1)
    odds = member_odds(distances[:, :_LARGEST] ** 2, radius[:, None]).astype(np.float32)
    return Balls(shift, radius, excess, members, odds)


def _filled_axes(windows: Windows, dimensions: float) -> Floats:
    """`[seed, axis]`: the part of a window that rows fill, as an ellipsoid whose longest axis is 1.

    In a strip, a wall or a stream, most of the window's ball is empty. The axes are the roots of
    the eigenvalues of sum(u u^T), over the unit vectors u to the outer two thirds of the rows.
    """
    slots = np.arange(windows.distances.shape[1])
    usable = windows.usable[:, None]
    is_outer = (3 * slots >= usable) & (slots < usable)
    directions = windows.offsets * (is_outer / np.maximum(windows.distances, 1e-300))[..., None]
    moments = np.linalg.eigvalsh(directions.transpose(0, 2, 1) @ directions)
    moments = np.maximum(moments[:, -math.ceil(dimensions) :], 1e-24)
    return np.sqrt(moments / moments[:, -1:])


def _best_ball(
    distances: Floats, reach: Floats, count: Ints, axes: Floats, dimensions: float
) -> tuple[Ints, Floats]:
    """The rows of the ball with the greatest excess, and that excess.

    The excess m - edge * n * V stops growing where the density falls to `_EDGE` times that of the
    n rows within R. V = prod(min(r / aR, 1)) is the ball's share of the ellipsoid with the axes a.
    """
    sizes = np.arange(1, min(_LARGEST, distances.shape[1]) + 1)
    radii = distances[:, : len(sizes)] / reach[:, None]
    shares = np.clip(radii / axes.T[..., None], 0, 1, order="C")
    volume = shares.prod(axis=0) ** (dimensions / axes.shape[1])
    excess = sizes - _EDGE * count[:, None] * volume
    excess[(sizes < _SMALLEST) | (2 * sizes > count[:, None])] = 0
    return sizes[excess.argmax(axis=1)], excess.max(axis=1)


def distinct_balls(balls: Balls, points: int) -> Ints:
    """Several seeds may lie in one group. The strongest ball stands for it."""
    taken, kept = np.zeros(points, bool), []
    sizes = (balls.odds > 1).sum(axis=1).tolist()
    order = np.lexsort((balls.members[:, 0], -balls.excess))
    for ball in order[balls.radius[order] > 0].tolist():
        members = balls.members[ball, : sizes[ball]]
        if not holds(np.count_nonzero(taken[members]), len(members)):
            taken[members] = True
            kept.append(ball)
    return np.array(kept, int)
