"""Neighbours in each point's own metric, which follows the shape of its neighbourhood.

Shapes and neighbours are refined in turn. The candidates are always neighbours' neighbours, so no
tree is searched again. Matrices are packed lower triangles, in single precision.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from astrolink_cli.arrays import Array, Floats, Ints, int64
from astrolink_cli.kernels import helper, kernel
from astrolink_cli.kernels.lanes import WIDE, load_wide, store, wide
from astrolink_cli.neighbours.distances import wrapped
from astrolink_cli.neighbours.lists import Neighbours, offer, put_first
from astrolink_cli.runtime.threads import each_chunk

ROUNDS = 4
SMOOTHING = 8  # a shape is the mean over this many nearest points
VISITED = 8  # this many neighbours offer theirs
FLOOR = 1e-3  # added to each variance of a shape of unit trace
_CHUNK = 1 << 11
_SEEN = 1 << 12


class Graph(NamedTuple):
    points: Floats  # [position, feature]
    periods: Floats | None
    ties: Array
    neighbours: Ints  # nearest first, from the point itself
    is_curved: bool = False  # whether the last three coordinates lie on a sphere


class _Scratch(NamedTuple):
    seen: Ints  # a small hash table of the candidates
    candidates: Ints
    gaps: Floats  # [feature, candidate]
    distances: Floats


def adapt(graph: Graph, advance: Callable[[int], None]) -> tuple[Graph, Floats]:
    """The graph before its last refinement, and each point's whitening matrix."""
    count, features = graph.points.shape
    shapes, metrics = (np.empty((count, features * (features + 1) // 2), np.float32) for _ in "ab")
    spare = np.empty_like(graph.neighbours)

    def measure(start: int, stop: int) -> None:
        _measure_shapes(graph, start, stop, np.empty(features), np.empty(shapes.shape[1]), shapes)

    def whiten(start: int, stop: int) -> None:
        _whiten(graph, shapes, start, stop, np.empty((2, features, features)), metrics)

    def refine(start: int, stop: int) -> None:
        spare[start:stop] = nearest(graph, metrics, start, stop).positions
        advance(stop - start)

    for turn in range(ROUNDS):
        if turn:
            each_chunk(refine, count, _CHUNK)
            graph, spare = graph._replace(neighbours=spare), graph.neighbours
        each_chunk(measure, count, _CHUNK)
        each_chunk(whiten, count, _CHUNK)
    return graph, metrics


def nearest(graph: Graph, metrics: Floats, start: int, stop: int) -> Neighbours:
    k, features = graph.neighbours.shape[1], graph.points.shape[1]
    room = (k * (VISITED + 1) // WIDE + 1) * WIDE
    found = Neighbours(np.empty((stop - start, k), np.int32), np.empty((stop - start, k)))
    scratch = _Scratch(
        np.full(_SEEN, -1), np.zeros(room, np.int64), np.zeros((features, room)), np.empty(room)
    )
    _nearest(graph, metrics, start, found, scratch)
    return found


def mutual_links(graph: Graph, metrics: Floats, start: int, found: Neighbours, k: int) -> Ints:
    """Of the neighbours that were found, the `k` that are nearest in both points' metrics."""
    best = Neighbours(
        np.empty((len(found.positions), k), np.int32), np.empty((len(found.positions), k))
    )
    _mutual(graph, metrics, start, found, np.empty(graph.points.shape[1]), best)
    return best.positions


@helper
def _gap(points: Floats, periods: Floats | None, origin: int, other: int, feature: int) -> float:
    gap = points[np.uint64(other), feature] - points[np.uint64(origin), feature]
    return wrapped(gap, periods, feature)


@kernel
def _measure_shapes(
    graph: Graph, start: int, stop: int, gaps: Floats, sums: Floats, shapes: Floats
) -> None:
    """The second moments of the offsets to its neighbours, with unit trace."""
    for point in range(start, stop):
        trace = 1e-300
        for entry in range(len(sums)):
            sums[entry] = 0.0
        for slot in range(1, graph.neighbours.shape[1]):
            entry = 0
            for i in range(len(gaps)):
                gap = gaps[i] = _gap(
                    graph.points, graph.periods, point, graph.neighbours[point, slot], i
                )
                trace += gap * gap
                for j in range(i + 1):
                    sums[np.uint64(entry + j)] += gap * gaps[j]
                entry += i + 1
        for entry in range(len(sums)):
            shapes[point, entry] = sums[entry] / trace


@kernel
def _whiten(
    graph: Graph, shapes: Floats, start: int, stop: int, scratch: Floats, metrics: Floats
) -> None:
    """The inverse of the smoothed shape's Cholesky factor, scaled to a determinant of 1."""
    root, inverse, features = scratch[0], scratch[1], graph.points.shape[1]
    near = min(SMOOTHING, graph.neighbours.shape[1])
    for point in range(start, stop):
        entry, log_volume = 0, 0.0
        for i in range(features):
            for j in range(i + 1):
                total = 0.0
                for slot in range(near):
                    total += shapes[np.uint32(graph.neighbours[point, slot]), entry + j]
                total = total / near + FLOOR * (i == j)
                for m in range(j):
                    total -= root[i, m] * root[j, m]
                root[i, j] = math.sqrt(total) if i == j else total * inverse[j, j]
            entry, inverse[i, i] = entry + i + 1, 1 / root[i, i]
            log_volume += math.log(root[i, i])
        spanned = features
        if graph.is_curved:  # no neighbour lies off the sphere, so that direction has no volume
            log_volume -= 0.5 * math.log(FLOOR)
            spanned -= 1
        entry, scale = 0, math.exp(log_volume / spanned)
        for i in range(features):
            for j in range(i):
                total = 0.0
                for m in range(j, i):
                    total -= root[i, m] * inverse[m, j]
                inverse[i, j] = total * inverse[i, i]
            for j in range(i + 1):
                metrics[point, entry + j] = scale * inverse[i, j]
            entry += i + 1


@kernel
def _nearest(
    graph: Graph, metrics: Floats, start: int, found: Neighbours, scratch: _Scratch
) -> None:
    k, (features, room) = graph.neighbours.shape[1], scratch.gaps.shape
    for row in range(len(found.positions)):
        point = start + row
        count = _gather(graph, point, scratch)
        for first in range(0, count, WIDE):
            total, entry = wide(0.0), 0
            for i in range(features):
                along = wide(0.0)
                for j in range(i + 1):
                    weight = np.float64(metrics[point, entry + j])
                    along = along + load_wide(scratch.gaps, j * room + first) * weight
                total, entry = total + along * along, entry + i + 1
            store(scratch.distances, first, total)
        for held in range(count):
            other, distance = scratch.candidates[held], scratch.distances[held]
            if held < k or (
                distance <= found.squared_distances[row, k - 1] and not _holds(found, row, other)
            ):
                offer(found, row, held, other, distance, graph.ties)
        put_first(found, row, point)


@helper
def _gather(graph: Graph, point: int, scratch: _Scratch) -> int:
    """Its own neighbours come first. Where hashes clash, a later candidate may be listed twice."""
    count, k = 0, graph.neighbours.shape[1]
    for visit in range(min(VISITED + 1, k)):
        via = np.uint32(graph.neighbours[point, visit])
        for slot in range(k):
            other = int64(graph.neighbours[via, slot])
            key, entry = point << 32 | other, other & (_SEEN - 1)
            scratch.candidates[np.uint64(count)] = other
            count += int(scratch.seen[entry] != key)
            scratch.seen[entry] = key
    for held in range(count):
        for feature in range(len(scratch.gaps)):
            scratch.gaps[feature, held] = _gap(
                graph.points, graph.periods, point, scratch.candidates[held], feature
            )
    return count


@helper
def _holds(found: Neighbours, row: int, other: int) -> bool:
    matches = 0
    for slot in range(found.positions.shape[1]):
        matches += int(found.positions[row, slot] == other)
    return matches > 0


@kernel
def _mutual(
    graph: Graph, metrics: Floats, start: int, found: Neighbours, gaps: Floats, best: Neighbours
) -> None:
    for row in range(len(found.positions)):
        for slot in range(1, found.positions.shape[1]):
            other, total, entry = int64(found.positions[row, slot]), 0.0, 0
            for i in range(len(gaps)):
                gaps[i], along = _gap(graph.points, graph.periods, start + row, other, i), 0.0
                for j in range(i + 1):
                    along += metrics[other, entry + j] * gaps[j]
                total, entry = total + along * along, entry + i + 1
            offer(
                best,
                row,
                slot - 1,
                other,
                max(total, found.squared_distances[row, slot]),
                graph.ties,
            )
