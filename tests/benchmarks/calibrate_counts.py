"""Calibrate the counts judge on seeded noise: python -m tests.benchmarks.calibrate_counts

The fields are boxes, slabs and smooth peaks; and for the cells, patches of a mock Galaxy.
`quality` judges the fit on other shapes and seeds.
"""

import itertools
import json

import numpy as np

from astrolink_cli import find_clusters
from astrolink_cli.clustering.judge import Sample
from astrolink_cli.clustering.judges.counts.outline import distinct_balls, outline
from astrolink_cli.clustering.judges.counts.points import Points
from astrolink_cli.clustering.judges.counts.scan import scan
from astrolink_cli.clustering.judges.counts.seeds import choose_seeds
from astrolink_cli.clustering.judges.counts.significance import LEAST_EVIDENCE, tests_in
from astrolink_cli.clustering.significance.calibrated_model import TABLE_PATH, table
from tests.benchmarks.calibrate import BULK, SEED, THIN, slab
from tests.sky_fields import empty_galaxy, on_sky

SIZES = [(400, 60), (2500, 12), (20_000, 2)]  # rows, and runs of each shape
GALAXIES = [5000, 20_000, 60_000] * 50  # rows
CHANCES = np.geomspace(3e-2, 5e-4, 9)  # for each test: where thresholds fall


def boxes(random):
    for shape, (rows, runs) in itertools.product(BULK + THIN, SIZES):
        yield from (slab(*shape, rows / 20, rows, random).T for _ in range(runs))


def peaks(random):
    for features, (rows, runs) in itertools.product((1, 2, 3, 4, 6, 8), SIZES):
        yield from (random.logistic(size=(rows, features)) for _ in range(runs))
        yield from (random.gamma(1.5, size=(rows, features)) for _ in range(runs))


def noise_evidence(values):
    """Each distinct ball's evidence `[null, ball]`, and the number of tests."""
    result = find_clusters(values, counts=False, cores=False, threads=1)
    points = Points(result.structure, Sample(result.space, result.rows.values))
    seeds = choose_seeds(result.structure, points)
    evidence = np.array(scan(points, seeds))
    strong = np.flatnonzero(evidence[0] >= LEAST_EVIDENCE)
    kept = distinct_balls(outline(points, seeds[strong]), len(points))
    return evidence[:, strong[kept]], tests_in(len(points))


def cell_evidence(random):
    """That of each cell in mock Galaxies with no cluster, and the number of tests."""
    fields = (empty_galaxy(rows, random) for rows in GALAXIES)
    found = [on_sky(field, mixture=False).findings["counts"] for field in fields]
    evidence = np.concatenate([each.parameters["cells"]["evidence"] for each in found])
    return evidence, sum(each.tests for each in found)


def fit_tail(ratios, tests):
    """The line L = offset - scale ln(chance) that bounds the simulated tail."""
    levels = np.sort(ratios)[::-1][(CHANCES * tests).astype(int)]
    scale = np.polyfit(-np.log(CHANCES), levels, 1)[0]
    return [round(float((levels + scale * np.log(CHANCES)).max()), 3), round(float(scale), 3)]


def simulate(fields):
    evidence, tests = zip(*map(noise_evidence, fields), strict=True)
    return np.hstack(evidence), sum(tests)


if __name__ == "__main__":
    random = np.random.default_rng([SEED, 1])
    (even, even_tests), (peaked, peaked_tests) = simulate(boxes(random)), simulate(peaks(random))
    tails = {
        "flat": fit_tail(even[0], even_tests),
        "sloped": fit_tail(np.append(even[1], peaked[1]), even_tests + peaked_tests),
        "cells": fit_tail(*cell_evidence(random)),
    }
    TABLE_PATH.write_text(json.dumps(table() | {"counts": tails}).replace("], ", "],\n ") + "\n")
    print(f"{even_tests + peaked_tests:,} tests: {tails}")
