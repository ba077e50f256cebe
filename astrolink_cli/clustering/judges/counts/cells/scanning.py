"""About each seed, the cells whose stars are most in excess."""

import math
from typing import NamedTuple

import numpy as np

from astrolink_cli.arrays import Flags, Floats, Ints
from astrolink_cli.clustering.judges.counts.cells.geometry import (
    ALIKE,
    CELL_COLUMNS,
    CENTRE,
    DIRECTION,
    MOTION,
    MOTION_VARIANCE,
    PARALLAX,
    PARALLAX_VARIANCE,
    RADIUS,
    STAR_COLUMNS,
    chi_squared,
    squared_chord,
)
from astrolink_cli.clustering.judges.counts.counting import excess_ratio
from astrolink_cli.clustering.prior import KM_S
from astrolink_cli.kernels import helper, kernel
from astrolink_cli.neighbours.box import collect_box
from astrolink_cli.neighbours.tree import STACK_DEPTH, Tree, build_tree
from astrolink_cli.runtime.threads import each_chunk

# From an open cluster's core to an association. Radii go up by root 2, and speeds by 2.
LEAST_PC, RADII = 1.0, 11
LEAST_KM_S, SPEEDS = 0.15, 5
DEPTH = 12.0  # pc for each km/s of scatter: so far stars drift apart in 12 million years
WIDEST = 0.13  # radians: over more, an unknown radial velocity changes the motions by several km/s
RING = 2.0  # the outer radius of a cell's surroundings, in its own; and likewise in motion
FEWEST_HITS, MOST_HITS = 5, 1000  # stars. A larger group is left to the other judges
TURNS = 3  # in which a cell moves to the mean of its stars
LEAST_EVIDENCE = 6.0  # under which no cell is kept
TRACE = 1.5  # a log-likelihood ratio, under which a cell is not worth moving
# The field is no flatter in motion than on the sky, and its peak must not pass for a group. But
# warm clusters have wings, so this test is asked for only half the evidence.
COLDNESS_WEIGHT = 2.0
_STEPS_TO_RING = 2  # radii
_BINS = RADII + _STEPS_TO_RING + 1  # a cell may move by most of its radius
_SCALES = np.array([12.0, 12, 12, 4, 0.3, 0.3, 0.3])  # so that a window at 1 kpc is about a cube
_MOST_STARS = 1 << 11  # in a window; with more, its widest cells are dropped
_BLOCK_SEEDS = 64


class Cells(NamedTuple):
    cell: Floats  # [..., column]
    evidence: Floats  # a log-likelihood ratio, if the sky is even
    hits: Ints  # [..., slot]: its stars, and then -1


class _Window(NamedTuple):
    """Room for the work on one seed."""

    box: Floats  # [column, (low, high)]
    stack: Ints
    rows: Ints
    bins: Ints  # of each of those: the least radius that reaches it
    ends: Ints  # for each radius, how many stars it reaches
    order: Ints  # the rows, by their bins
    stars: Floats  # in that order
    alike: Floats  # [speed, (in the ball, in the shell), radius]: the counts about the seed
    cell: Floats
    sums: Floats
    hits: Ints


def scan(stars: Floats, seeds: Ints, errors: Floats) -> Cells:
    """A seed's window allows for these `errors`, of a parallax and of a proper motion."""
    tree = build_tree((stars[:, :CENTRE] * _SCALES).T)

    def of_block(start: int, stop: int) -> Cells:
        shape = (stop - start, RADII, SPEEDS)
        hits = np.full((*shape, MOST_HITS), -1, np.int32)
        found = Cells(np.zeros((*shape, CELL_COLUMNS)), np.zeros(shape), hits)
        _scan(tree, stars, seeds[start:stop], errors, _SCALES, _new_window(), found)
        is_best = _is_best_size(found.evidence)
        return Cells._make(column[is_best] for column in found)

    parts = each_chunk(of_block, len(seeds), _BLOCK_SEEDS)
    return Cells(*map(np.concatenate, zip(*parts, strict=True)))


def _is_best_size(evidence: Floats) -> Flags:
    """A seed may have several: that of a cluster, and that of the association around it."""
    padded = np.pad(evidence, ((0, 0), (1, 1), (1, 1)))
    by_radius = (evidence > padded[:, :-2, 1:-1]) & (evidence >= padded[:, 2:, 1:-1])
    by_speed = (evidence > padded[:, 1:-1, :-2]) & (evidence >= padded[:, 1:-1, 2:])
    return by_radius & by_speed & (evidence >= LEAST_EVIDENCE)


def _new_window() -> _Window:
    return _Window(
        box=np.empty((CENTRE, 2)),
        stack=np.empty(STACK_DEPTH, np.int64),
        rows=np.empty(_MOST_STARS, np.int64),
        bins=np.empty(_MOST_STARS, np.int64),
        ends=np.empty(_BINS + 1, np.int64),
        order=np.empty(_MOST_STARS, np.int64),
        stars=np.empty((_MOST_STARS, STAR_COLUMNS)),
        alike=np.empty((SPEEDS, 2, _BINS)),
        cell=np.empty(CELL_COLUMNS),
        sums=np.empty(CENTRE),
        hits=np.empty(_MOST_STARS, np.int64),
    )


@kernel
def _scan(
    tree: Tree,
    stars: Floats,
    seeds: Ints,
    errors: Floats,
    scales: Floats,
    window: _Window,
    found: Cells,
) -> None:
    for seed in range(len(seeds)):
        star = stars[seeds[seed]]
        radii = _gather(tree, stars, star, errors, scales, window)
        _count_about_seed(star, radii, window)
        for size in range(radii * SPEEDS):
            radius, speed = size // SPEEDS, size % SPEEDS
            if not _shows_a_trace(window.alike, radius, speed):
                continue
            _place(star, radius, speed, window.cell)
            hits, around, beside = _move_and_count(star, radius, window)
            if FEWEST_HITS <= hits <= MOST_HITS:
                found.evidence[seed, radius, speed] = evidence_of(hits, around, beside)
                for column in range(CELL_COLUMNS):
                    found.cell[seed, radius, speed, column] = window.cell[column]
                for slot in range(int(hits)):
                    found.hits[seed, radius, speed, slot] = window.hits[slot]


@helper
def _shows_a_trace(alike: Floats, radius: int, speed: int) -> bool:
    hits, beside = alike[speed, 0, radius], alike[speed, 1, radius]
    around = alike[speed, 0, radius + _STEPS_TO_RING] - hits
    return FEWEST_HITS / 2 <= hits <= MOST_HITS and evidence_of(hits, around, beside) > TRACE


@helper
def evidence_of(hits: float, around: float, beside: float) -> float:
    """The weaker of two binomial tests: against the ring, and against the motions beside."""
    crowding = excess_ratio(hits + around, hits / (hits + around), RING**-2)
    coldness = excess_ratio(hits + beside, hits / (hits + beside), RING**-3)
    return min(crowding, COLDNESS_WEIGHT * coldness)


@helper
def _chord(parallax: float, radius: int) -> float:
    return float(LEAST_PC * 2 ** (radius / 2) * parallax / 1000)


@helper
def _place(star: Floats, radius: int, speed: int, cell: Floats) -> None:
    for column in range(CENTRE):
        cell[column] = star[column]
    km_s, parallax = LEAST_KM_S * 2.0**speed, star[PARALLAX]
    cell[PARALLAX_VARIANCE] = (parallax * min(km_s * DEPTH * parallax / 1000, WIDEST)) ** 2
    cell[MOTION_VARIANCE] = (km_s * parallax / KM_S) ** 2
    cell[RADIUS] = _chord(parallax, radius)


@helper
def _gather(
    tree: Tree, stars: Floats, star: Floats, errors: Floats, scales: Floats, window: _Window
) -> int:
    """Fill the window with all stars that the seed's cells could count. Returns their radii."""
    radii = RADII
    while radii:
        if _chord(star[PARALLAX], radii - 1) <= WIDEST:
            _bound(star, radii, errors, scales, window)
            count = collect_box(tree, window.box, window.stack, window.rows)
            if count <= len(window.rows):
                _sort_into_bins(stars, star, count, window)
                break
        radii -= 1
    return radii


@helper
def _bound(star: Floats, radii: int, errors: Floats, scales: Floats, window: _Window) -> None:
    """The box that holds the surroundings of the widest and warmest cell."""
    cell = window.cell
    _place(star, radii + _STEPS_TO_RING, SPEEDS - 1, cell)
    in_parallax = RING * math.sqrt(ALIKE * (cell[PARALLAX_VARIANCE] + errors[0] ** 2))
    in_motion = RING * math.sqrt(ALIKE * (cell[MOTION_VARIANCE] + errors[1] ** 2))
    speed = math.sqrt(star[MOTION] ** 2 + star[MOTION + 1] ** 2 + star[MOTION + 2] ** 2)
    depth = RING * math.sqrt(ALIKE * cell[PARALLAX_VARIANCE]) / star[PARALLAX]
    in_motion += speed * max(cell[RADIUS], depth)
    for column in range(CENTRE):
        reach = cell[RADIUS] if column < PARALLAX else in_motion
        reach = in_parallax if column == PARALLAX else reach
        window.box[column, 0] = (star[column] - reach) * scales[column]
        window.box[column, 1] = (star[column] + reach) * scales[column]


@helper
def _sort_into_bins(stars: Floats, star: Floats, count: int, window: _Window) -> None:
    """A counting sort, so that a small cell looks at few stars."""
    ends, least = window.ends, _chord(star[PARALLAX], 0) ** 2
    for radius in range(len(ends)):
        ends[radius] = 0
    for slot in range(count):
        area, radius = squared_chord(star, stars, window.rows[slot]) / least, 0
        while radius < _BINS and area >= 1 << radius:
            radius += 1
        window.bins[slot] = radius
        ends[radius] += 1
    start = 0
    for radius in range(len(ends)):
        start, ends[radius] = start + ends[radius], start
    for slot in range(count):
        radius = window.bins[slot]
        for column in range(STAR_COLUMNS):
            window.stars[ends[radius], column] = stars[window.rows[slot], column]
        window.order[ends[radius]] = window.rows[slot]
        ends[radius] += 1


@helper
def _count_about_seed(star: Floats, radii: int, window: _Window) -> None:
    cell, bins = window.cell, radii + _STEPS_TO_RING if radii else 0
    for speed in range(SPEEDS):
        _place(star, 0, speed, cell)
        in_ball = in_shell = first = 0
        for radius in range(bins):
            for slot in range(first, window.ends[radius]):
                offset = chi_squared(cell, window.stars, slot)
                in_ball += offset < ALIKE
                in_shell += ALIKE <= offset < ALIKE * RING**2
            first = window.ends[radius]
            window.alike[speed, 0, radius] = in_ball
            window.alike[speed, 1, radius] = in_shell


@helper
def _move_and_count(star: Floats, radius: int, window: _Window) -> tuple[float, float, float]:
    """A cell that has left its seed counts nothing: another seed is nearer to its stars."""
    cell, stars, area = window.cell, window.stars, window.cell[RADIUS] ** 2
    previous = 0
    for _ in range(TURNS):
        hits = _move_to_mean(window, window.ends[radius + _STEPS_TO_RING])
        if hits == previous:
            break
        previous = hits
    moved = 0.0
    for axis in range(DIRECTION, DIRECTION + 3):
        moved += (cell[axis] - star[axis]) ** 2
    hits = around = beside = 0
    for slot in range(window.ends[radius + _STEPS_TO_RING + 1] if moved < area / 2 else 0):
        distance = squared_chord(cell, stars, slot)
        if distance < area * RING**2:
            offset = chi_squared(cell, stars, slot)
            window.hits[hits] = window.order[slot]
            hits += distance < area and offset < ALIKE
            around += distance >= area and offset < ALIKE
            beside += distance < area and ALIKE <= offset < ALIKE * RING**2
    return float(hits), float(around), float(beside)


@helper
def _move_to_mean(window: _Window, count: int) -> int:
    cell, stars, sums, hits = window.cell, window.stars, window.sums, 0
    for column in range(CENTRE):
        sums[column] = 0
    for slot in range(count):
        is_inside = squared_chord(cell, stars, slot) < cell[RADIUS] ** 2
        if is_inside and chi_squared(cell, stars, slot) < ALIKE:
            hits += 1
            for column in range(CENTRE):
                sums[column] += stars[slot, column]
    for column in range(CENTRE if hits else 0):
        cell[column] = sums[column] / hits
    return hits
