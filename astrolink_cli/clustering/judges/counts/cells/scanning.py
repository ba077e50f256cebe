"""About each seed, the cells whose stars are most in excess."""

from typing import NamedTuple

import numpy as np

from astrolink_cli.arrays import Flags, Floats, Ints, run_indices
from astrolink_cli.clustering.judges.counts.cells.geometry import (
    ALIKE,
    CELL_COLUMNS,
    CENTRE,
    RADIUS,
    chi_squared,
    squared_chord,
)
from astrolink_cli.clustering.judges.counts.cells.sizes import (
    RADII,
    RING,
    SPEEDS,
    STEPS_TO_RING,
    place_cell,
)
from astrolink_cli.clustering.judges.counts.cells.windows import (
    BINS,
    MOST_STARS,
    Catalogue,
    Window,
    fill_window,
)
from astrolink_cli.clustering.judges.counts.counting import excess_ratio
from astrolink_cli.kernels import helper, kernel
from astrolink_cli.kernels.lanes import NARROW, at_most, bit_count, lowest_bit
from astrolink_cli.runtime.threads import each_chunk
from astrolink_cli.runtime.work import count_work

FEWEST_HITS, MOST_HITS = 5, 1000  # stars. A larger group is left to the other judges
TURNS = 3  # in which a cell moves to the mean of its stars
LEAST_EVIDENCE = 6.0  # under which no cell is kept
TRACE = 1.5  # a log-likelihood ratio, under which a cell is not worth moving
# The field is no flatter in motion than on the sky, and its peak must not pass for a group. But
# warm clusters have wings, so this test is asked for only half the evidence.
COLDNESS_WEIGHT = 2.0
_BLOCK_SEEDS = 128


class Cells(NamedTuple):
    cell: Floats  # [..., column]
    evidence: Floats  # a log-likelihood ratio, if the sky is even
    size: Ints  # its stars
    first: Ints  # the place of those among the hits
    hits: Ints


def scan(stars: Floats, counted: Ints, seeds: Ints, errors: Floats) -> Cells:
    """A seed's window allows for these `errors`, of a parallax and of a proper motion."""
    catalogue = Catalogue.of(stars, counted, errors)
    is_seed = np.zeros(len(stars), bool)
    is_seed[seeds] = True
    # Seeds that follow each other in the index share most of their windows.
    in_turn = catalogue.indexed[is_seed.take(catalogue.indexed)]

    def of_block(start: int, stop: int) -> tuple[Ints, Floats, Floats, Ints, Ints]:
        shape = (stop - start, RADII, SPEEDS)
        size, first = np.empty((2, *shape), np.int64)
        hits = np.empty(size.size * MOST_HITS + MOST_STARS, np.int32)
        found = Cells(np.empty((*shape, CELL_COLUMNS)), np.zeros(shape), size, first, hits)
        alike, sums = np.empty((SPEEDS, 2, BINS)), np.empty(CENTRE)
        _scan(catalogue, in_turn[start:stop], Window.empty(), alike, sums, found)
        best = np.nonzero(_is_best_size(found.evidence))
        hits = hits[run_indices(first[best], size[best])]
        return in_turn[start + best[0]], found.cell[best], found.evidence[best], size[best], hits

    count_work("windows", len(seeds))
    parts = each_chunk(of_block, len(in_turn), _BLOCK_SEEDS)
    seed, cell, evidence, size, hits = map(np.concatenate, zip(*parts, strict=True))
    ranks = np.argsort(seeds)
    order = np.argsort(ranks[np.searchsorted(seeds, seed, sorter=ranks)], kind="stable")
    return Cells(cell[order], evidence[order], size[order], (np.cumsum(size) - size)[order], hits)


def _is_best_size(evidence: Floats) -> Flags:
    """A seed may have several: that of a cluster, and that of the association around it."""
    padded = np.pad(evidence, ((0, 0), (1, 1), (1, 1)))
    by_radius = (evidence > padded[:, :-2, 1:-1]) & (evidence >= padded[:, 2:, 1:-1])
    by_speed = (evidence > padded[:, 1:-1, :-2]) & (evidence >= padded[:, 1:-1, 2:])
    return by_radius & by_speed & (evidence >= LEAST_EVIDENCE)


@kernel
def _scan(
    catalogue: Catalogue, seeds: Ints, window: Window, alike: Floats, sums: Floats, found: Cells
) -> None:
    """`alike[speed, (in the ball, in the shell), radius]` is room for the counts about a seed."""
    radii, first = RADII, 0
    for turn in range(len(seeds)):
        seed = catalogue.stars[seeds[turn]]
        radii = fill_window(catalogue, seed, radii, window)
        _count_about_seed(seed, radii, window, alike)
        for size in range(radii * SPEEDS):
            radius, speed = size // SPEEDS, size % SPEEDS
            if not _shows_a_trace(alike, radius, speed):
                continue
            place_cell(seed, radius, speed, window.cell)
            _settle(window, window.ends[radius + STEPS_TO_RING], sums)
            if squared_chord(window.cell, seed) >= window.cell[RADIUS] ** 2 / 2:
                continue  # another seed is nearer to its stars
            blocks = window.ends[radius + STEPS_TO_RING + 1]
            hits, around, beside = _count(window, blocks, found.hits, first)
            if FEWEST_HITS <= hits <= MOST_HITS:
                evidence = evidence_of(float(hits), float(around), float(beside))
                found.evidence[turn, radius, speed] = evidence
                found.size[turn, radius, speed], found.first[turn, radius, speed] = hits, first
                first += hits if evidence >= LEAST_EVIDENCE else 0
                for column in range(CELL_COLUMNS):
                    found.cell[turn, radius, speed, column] = window.cell[column]


@helper
def _shows_a_trace(alike: Floats, radius: int, speed: int) -> bool:
    hits, beside = alike[speed, 0, radius], alike[speed, 1, radius]
    around = alike[speed, 0, radius + STEPS_TO_RING] - hits
    return FEWEST_HITS / 2 <= hits <= MOST_HITS and evidence_of(hits, around, beside) > TRACE


@helper
def evidence_of(hits: float, around: float, beside: float) -> float:
    """The weaker of two binomial tests: against the ring, and against the motions beside."""
    crowding = excess_ratio(hits + around, hits / (hits + around), RING**-2)
    coldness = excess_ratio(hits + beside, hits / (hits + beside), RING**-3)
    return min(crowding, COLDNESS_WEIGHT * coldness)


@helper
def _count_about_seed(seed: Floats, radii: int, window: Window, alike: Floats) -> None:
    for speed in range(SPEEDS):
        place_cell(seed, 0, speed, window.cell)
        in_ball = with_shell = first = 0
        for radius in range(radii + STEPS_TO_RING):
            for block in range(first, window.ends[radius]):
                offset = chi_squared(window.cell, window.blocks[block])
                in_ball += bit_count(at_most(offset, ALIKE))
                with_shell += bit_count(at_most(offset, ALIKE * RING**2))
            first = window.ends[radius]
            alike[speed, 0, radius] = in_ball
            alike[speed, 1, radius] = with_shell - in_ball


@helper
def _settle(window: Window, blocks: int, sums: Floats) -> None:
    """Move the cell to the mean of its stars, until their number stays."""
    cell, previous = window.cell, 0
    for _ in range(TURNS):
        hits = 0
        for column in range(CENTRE):
            sums[column] = 0
        for block in range(blocks):
            stars = window.blocks[block]
            lanes = at_most(squared_chord(cell, stars), cell[RADIUS] ** 2)
            if lanes:
                lanes &= at_most(chi_squared(cell, stars), ALIKE)
            hits += bit_count(lanes)
            while lanes:
                for column in range(CENTRE):
                    sums[column] += window.lanes[block, column, lowest_bit(lanes)]
                lanes &= lanes - 1
        for column in range(CENTRE if hits else 0):
            cell[column] = sums[column] / hits
        if hits == previous:
            return
        previous = hits


@helper
def _count(window: Window, blocks: int, found: Ints, first: int) -> tuple[int, int, int]:
    """The cell's stars, which are put in `found`; those in its ring; and those in its shell."""
    cell, area = window.cell, window.cell[RADIUS] ** 2
    hits = around = beside = 0
    for block in range(blocks):
        distance = squared_chord(cell, window.blocks[block])
        offset = chi_squared(cell, window.blocks[block])
        inside, alike = at_most(distance, area), at_most(offset, ALIKE)
        around += bit_count(alike & ~inside & at_most(distance, area * RING**2))
        beside += bit_count(inside & ~alike & at_most(offset, ALIKE * RING**2))
        lanes = inside & alike
        while lanes:
            found[first + hits] = window.stars[block * NARROW + lowest_bit(lanes)]
            lanes &= lanes - 1
            hits += 1
    return hits, around, beside
