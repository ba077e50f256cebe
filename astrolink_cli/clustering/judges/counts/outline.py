"""Where a group ends: where its density falls to some multiple of its surroundings'."""

from typing import NamedTuple

import numpy as np

from astrolink_cli.arrays import Floats, Ints
from astrolink_cli.clustering.judges.counts.points import Points, Windows
from astrolink_cli.runtime.threads import each_chunk

_SMALLEST, _LARGEST = 4, 96  # rows. A group that is still growing there is left to the saddles
WINDOW = 384  # rows
_BLOCK_SEEDS = 256
_LEAST_EXCESS = 2.0  # rows: under that, the edge is anywhere
_SHARED = 0.3  # of a ball's rows: if stronger ones hold more, it is one of them again
_MOST_ODDS = 1e4


class Balls(NamedTuple):
    centre: Floats  # [ball, coordinate]
    radius: Floats  # 0 if no edge was found
    excess: Floats  # its rows, less those that the density at its edge would give it
    members: Ints  # [ball, slot]: its nearest points
    odds: Floats  # of those; under 1 beyond its edge


def member_odds(squared_distances: Floats, radius: Floats) -> Floats:
    """o = (R / r)^2: the density over that at the edge R, for an isothermal profile."""
    return np.minimum(radius**2 / np.maximum(squared_distances, 1e-300), _MOST_ODDS)


def outline(points: Points, seeds: Ints, edge: float) -> Balls:
    """A group ends where its density falls to about `edge` times the window's."""

    def of_block(start: int, stop: int) -> Balls:
        windows = points.windows(seeds[start:stop], WINDOW)
        balls = _about_seeds(windows, edge, points.dimensions)
        return balls._replace(centre=balls.centre + points.coordinates(seeds[start:stop]))

    parts = each_chunk(of_block, len(seeds), _BLOCK_SEEDS) or [of_block(0, 0)]
    return Balls(*map(np.concatenate, zip(*parts, strict=True)))


def _about_seeds(windows: Windows, edge: float, dimensions: float) -> Balls:
    each = np.arange(len(windows.usable))
    slots = np.arange(windows.distances.shape[1])
    reach = windows.distances[each, windows.usable - 1]
    size = _best_ball(windows.distances, reach, windows.usable, edge, dimensions)[0]
    # The seed is only one of its rows, so the ball is found again about their mean.
    shift = ((slots < size[:, None])[:, None] @ windows.offsets)[:, 0] / size[:, None]
    distances = np.sqrt(np.square(windows.offsets - shift[:, None]).sum(axis=2))
    order = np.argsort(distances, axis=1, kind="stable")
    distances = np.take_along_axis(distances, order, axis=1)
    reach = reach - np.sqrt(np.square(shift).sum(axis=1))  # out to which the window is whole
    count = (distances <= reach[:, None]).sum(axis=1)
    size, excess = _best_ball(distances, reach, count, edge, dimensions)
    radius = np.sqrt(distances[each, size - 1] * distances[each, np.minimum(size, slots[-1])])
    radius *= (excess > _LEAST_EXCESS) & (size < 0.9 * _LARGEST)
    members = np.take_along_axis(windows.points, order[:, :_LARGEST], axis=1)
    odds = member_odds(distances[:, :_LARGEST] ** 2, radius[:, None]).astype(np.float32)
    return Balls(shift, radius, excess, members, odds)


def _best_ball(
    distances: Floats, reach: Floats, count: Ints, edge: float, dimensions: float
) -> tuple[Ints, Floats]:
    """The rows of the ball with the greatest excess, and that excess.

    The excess m - edge * n * (r / R)^d stops growing where the density falls to `edge` times that
    of the n rows within R.
    """
    sizes = np.arange(1, min(_LARGEST, distances.shape[1]) + 1)
    volume = np.minimum(distances[:, : len(sizes)] / reach[:, None], 1) ** dimensions
    excess = sizes - edge * count[:, None] * volume
    excess[(sizes < _SMALLEST) | (2 * sizes > count[:, None])] = 0
    return sizes[excess.argmax(axis=1)], excess.max(axis=1)


def distinct_balls(balls: Balls, points: int) -> Ints:
    """Several seeds may lie in one group. The strongest ball stands for it."""
    taken, kept = np.zeros(points, bool), []
    sizes = (balls.odds > 1).sum(axis=1).tolist()
    order = np.lexsort((balls.members[:, 0], -balls.excess))
    for ball in order[balls.radius[order] > 0].tolist():
        members = balls.members[ball, : sizes[ball]]
        if np.count_nonzero(taken[members]) <= _SHARED * len(members):
            taken[members] = True
            kept.append(ball)
    return np.array(kept, int)
