"""Exchange rows into spatial blocks. Identical rows always meet in one block."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from astrolink_cli.arrays import Floats, Ints
from astrolink_cli.clustering.density.distinct_points import DistinctPoints, find_distinct
from astrolink_cli.clustering.metric.scaling import Scaling
from astrolink_cli.distributed.parts import Parts, task_count
from astrolink_cli.distributed.workers import Future, Workers
from astrolink_cli.features.selection import Selection

_SAMPLE_A_BLOCK = 1000


@dataclass(frozen=True)
class _Cut:
    """A side that is not cut again is a block."""

    axis: int
    pivot: float
    below: "_Cut | None"
    above: "_Cut | None"


class _Piece(NamedTuple):
    points: Floats
    rows: Ints
    weights: Floats | None


def make_blocks(workers: Workers, parts: Parts, scaling: Scaling) -> list[Future]:
    """The `DistinctPoints` of each block. Their rows count among all the rows that are kept."""
    wanted = task_count(parts.kept, workers)
    stride = 1 + parts.kept // (wanted * _SAMPLE_A_BLOCK)
    sample = scaling.apply(np.hstack(parts.map_values(partial(_every, stride))))
    cuts = _cut(sample, wanted)
    dealt = [
        workers.submit(slot, partial(_deal, scaling, cuts, first), part)
        for slot, (first, part) in enumerate(zip(parts.starts, parts.futures, strict=False))
    ]
    count = sum(1 for _ in _divide(cuts, sample, np.arange(0)))
    build = partial(_build, scaling.periods)
    return [workers.submit(b, build, *workers.each(itemgetter(b), dealt)) for b in range(count)]


def _every(stride: int, values: Floats) -> Floats:
    return values[:, ::stride].copy()


def _cut(sample: Floats, blocks: int) -> _Cut | None:
    """Both sides of every cut hold some of the sample, so no block is empty."""
    axis = int(sample.std(axis=1).argmax())
    ranked = np.sort(sample[axis])
    if blocks == 1 or ranked[0] == ranked[-1]:
        return None
    pivot = max(ranked[len(ranked) * (blocks // 2) // blocks], ranked[ranked > ranked[0]][0])
    below = sample[axis] < pivot
    sides = _cut(sample[:, below], blocks // 2), _cut(sample[:, ~below], blocks - blocks // 2)
    return _Cut(axis, float(pivot), *sides)


def _divide(cut: _Cut | None, points: Floats, rows: Ints) -> Iterator[Ints]:
    if cut is None:
        yield rows
        return
    below = points[cut.axis, rows] < cut.pivot
    yield from _divide(cut.below, points, rows[below])
    yield from _divide(cut.above, points, rows[~below])


def _deal(scaling: Scaling, cuts: _Cut | None, first: int, part: Selection) -> list[_Piece]:
    points, weights = scaling.apply(part.values), part.weights
    return [
        _Piece(points[:, rows], first + rows, None if weights is None else weights[rows])
        for rows in _divide(cuts, points, np.arange(points.shape[1], dtype=np.int32))
    ]


def _build(periods: Floats | None, *pieces: _Piece) -> DistinctPoints:
    points, rows, weights = zip(*pieces, strict=True)
    joined = None if weights[0] is None else np.concatenate(weights)
    distinct = find_distinct(np.hstack(points), np.asarray, periods, joined)
    return replace(distinct, rows=np.concatenate(rows)[distinct.rows])
