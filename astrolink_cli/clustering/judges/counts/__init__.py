"""The judge for small groups: does a region hold more rows than its surroundings suggest?

A group of a few rows makes no prominent peak, since every kernel reaches beyond it. The regions are
`balls`; or, among stars whose distances are known, `cells`.
"""

import numpy as np

from astrolink_cli.arrays import Array, Ints
from astrolink_cli.clustering.findings import CELL, NO_FINDINGS, Findings, finding_table
from astrolink_cli.clustering.judge import Case, Judge, Sample
from astrolink_cli.clustering.judges.counts.balls import find_balls, odds_in_balls
from astrolink_cli.clustering.judges.counts.cells import find_cells, has_distance, odds_in_cells
from astrolink_cli.clustering.judges.counts.cells.members import StarTable
from astrolink_cli.clustering.judges.counts.points import Points
from astrolink_cli.clustering.judges.counts.seeds import all_peaks, choose_seeds
from astrolink_cli.clustering.judges.counts.significance import cell_significance, tests_in
from astrolink_cli.clustering.significance.calibrated_model import MOST_DIMENSIONS
from astrolink_cli.clustering.sky import Sky
from astrolink_cli.feature_space import sky_pair


def _find(case: Case) -> Findings:
    """The balls come first in its table, and then the cells."""
    candidates, sample = case.candidates, case.sample
    if not len(candidates.fields) or sample.space.scaling.dimensions > MOST_DIMENSIONS:
        return NO_FINDINGS
    points = Points(candidates, sample)
    seeds, tests = choose_seeds(candidates, points), tests_in(len(points))
    if (is_precise := has_distance(sample)) is None:
        return find_balls(points, seeds, tests)
    assert sample.astrometry
    rows = points.first_rows
    balls = find_balls(points, seeds[~is_precise[rows[seeds]]], tests)
    distinct = rows[is_precise.take(rows)]
    del points, rows  # before the cells' tables are made
    stars = _star_table(sample)
    cells = find_cells(stars, sample.astrometry, distinct, all_peaks(candidates))
    table = finding_table(cell_significance(cells["evidence"]), found_by=b"counts", shape=CELL)
    odds = odds_in_cells(stars, cells, len(balls.table) + np.arange(len(cells)))
    parameters = {**balls.parameters, "cells": cells}
    return Findings(np.append(balls.table, table), np.append(balls.odds, odds), tests, parameters)


def _odds_of(findings: Findings, chosen: Ints, new: Sample) -> Array:
    balls = len(findings.parameters["balls"])
    in_balls, in_cells = chosen[chosen < balls], chosen[chosen >= balls]
    odds = odds_in_balls(findings.parameters["balls"], in_balls, new)
    if not len(in_cells) or not len(new.values[0]):
        return odds
    cells = findings.parameters["cells"][in_cells - balls]
    return np.append(odds, odds_in_cells(_star_table(new), cells, in_cells))


def _star_table(sample: Sample) -> StarTable:
    """Cells need the stars' places, even if the run takes those for flat coordinates."""
    assert sample.astrometry
    angles = sample.astrometry.features.sky
    is_shared = [index for index, _ in angles] == sky_pair(sample.space.scaling.features)
    sky = sample.sky if sample.sky and is_shared else Sky.of_angles(sample.values, angles)
    return StarTable(sample.astrometry, sky)


JUDGE = Judge("counts", _find, _odds_of)
