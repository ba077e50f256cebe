"""Rich catalogues and adaptive metrics, for `quality`."""

import itertools

import numpy as np
from astropy.table import Table

from astrolink_cli import find_clusters
from astrolink_cli.evaluation.histories import HISTORIES
from astrolink_cli.evaluation.scores import best_matches, information
from astrolink_cli.feature_space import unit_vectors
from tests.benchmarks import peers
from tests.benchmarks.report import real_data, table
from tests.fields import SMOOTH, found_and_false, rich_field
from tests.haloes import halo_points

SEED = 606
METRICS = {
    "default": {},
    "learned": {"scale": "learned"},
    "learned, local": {"scale": "learned", "metric": "local"},
}
# Our settings, and the columns for HDBSCAN.
CATALOGUES = {
    "eco": ({"features": "ra,dec,degrees(log(cz))/8", "sky": "ra,dec", "scale": "none"}, None),
    "abacus": ({"features": "x,y,z", "periodic": 32}, "x,y,z"),
    "apogee_globulars": ({"features": "fe_h,mg_fe,al_fe,si_fe"}, "fe_h,mg_fe,al_fe,si_fe"),
    "ljmu002": ({"features": "x,y,z,vx,vy,vz"}, "x,y,z,vx,vy,vz"),
}


def _points(data, names):
    if names is None:  # the sky and the squeezed depth, as our run has them
        sky = unit_vectors(*np.radians([data["ra"], data["dec"]]))
        return np.column_stack([*sky, np.log(data["cz"]) / 8])
    points = np.column_stack([data[name] for name in names.split(",")])
    return points / points.std(axis=0)


def _cell(labels, parents, truth):
    found = int((best_matches(labels, parents, truth).f1[np.unique(truth) > 0] > 0.5).sum())
    return found, round(information(labels, truth).nrami, 2)


def catalogues():
    tried = {
        "default": {},
        "k_den 10": {"k_den": 10},
        "and false_share 0.2": {"k_den": 10, "false_share": 0.2},
    }
    tried |= {name: how for name, how in METRICS.items() if how}
    lines = []
    for name, (settings, columns) in CATALOGUES.items():
        data = Table.read(real_data() / "labelled" / f"{name}.csv.gz", format="csv")
        truth, cells = data["group"].data, []
        for how in tried.values():
            result = (
                None
                if "sky" in settings and "metric" in how
                else find_clusters(data, **settings | how)
            )
            cells.append(result and _cell(result.labels, result.clusters["parent"], truth))
        grid = peers.hdbscan_grid(_points(data, columns), sizes=(5, 10, 20, 40))
        cells.append(tuple(map(max, zip(*(_cell(*answer, truth) for answer in grid), strict=True))))
        lines.append(
            [name, int(truth.max()), *("{} ({:.2f})".format(*c) if c else "" for c in cells)]
        )
    table("Groups found (NRAMI)", ["", "groups", *tried, "HDBSCAN, tuned"], lines)


def rich_mocks(runs=5):
    fields = [rich_field(400, np.random.default_rng([SEED, run])) for run in range(runs)]
    lines = (
        [
            k_den,
            share,
            *np.mean(
                [
                    found_and_false(find_clusters(points, k_den=k_den, false_share=share), truth)
                    for points, truth in fields
                ],
                axis=0,
            ),
        ]
        for k_den, share in ((20, "auto"), (10, "auto"), (10, 0.2))
    )
    table("400 groups of 10 to 40 rows", ["k_den", "false_share", "found", "share false"], lines)


def metrics():
    haloes = [
        halo_points(20_000, space, history, seed)
        for space in ("xv", "xvm")
        for seed, history in enumerate(HISTORIES, SEED)
    ]
    sizes = [500] * 6 + [3000] * 4 + [20_000]
    lines = []
    for name, how in METRICS.items():
        random, alarms = np.random.default_rng(SEED), {20: [], 10: []}
        for kind, features, rows in itertools.product(SMOOTH.values(), (2, 3, 4, 6, 8), sizes):
            points = kind(rows, features, random)
            for k_den, found in alarms.items():
                result = find_clusters(points, k_den=k_den, **how)
                found.append(
                    (len(result.clusters) > 1, any("gaps" in text for text in result.warnings))
                )
        nrami = np.mean(
            [
                information(find_clusters(points, **how).labels, truth).nrami
                for points, truth in haloes
            ]
        )
        rates = [
            *(np.mean(found, axis=0)[0] for found in alarms.values()),
            np.mean([alarm and not warned for alarm, warned in alarms[10]]),
        ]
        lines.append([name, nrami, *(f"{rate:.1%}" for rate in rates)])
    table(
        f"{len(haloes)} haloes; {len(alarms[10])} smooth catalogues",
        ["", "NRAMI", "false alarms", "at k_den 10", "those without a warning"],
        lines,
    )
