"""The counts on the sky, among stars with distances: cells of a cluster's size in pc and km/s.

`docs/sky.md` gives the method.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from astrolink_cli.arrays import Array, Flags, Floats, Ints
from astrolink_cli.clustering.astrometry import Astrometry
from astrolink_cli.clustering.findings import NO_FINDINGS, odds_table
from astrolink_cli.clustering.judge import Sample
from astrolink_cli.clustering.judges.counts.cells.geometry import ALIKE, CELL_COLUMNS
from astrolink_cli.clustering.judges.counts.cells.members import StarTable
from astrolink_cli.clustering.judges.counts.cells.scanning import LEAST_EVIDENCE, RING, Cells, scan
from astrolink_cli.clustering.judges.counts.counting import excess_ratio
from astrolink_cli.clustering.sameness import are_one
from astrolink_cli.runtime.threads import each

CELL_TYPE = np.dtype(
    [
        ("cell", float, CELL_COLUMNS),
        ("variances", float, 2),  # of the errors of its typical star
        ("contrast", float),  # its stars, over those that the field would put there
        ("evidence", float),  # a log-likelihood ratio
    ]
)
_LEAST_PRECISION = 3.0  # a parallax over its error, which sets a size to one step in the radii
_UNEVEN = 3.0  # the contrast that dust and a survey's edge give to the field of the mock Galaxy
_ERROR_QUANTILE = 0.9  # of the errors that a seed's window allows for


def has_distance(sample: Sample) -> Flags | None:
    """For each row; or None if the catalogue has no cells."""
    astrometry = sample.astrometry
    if astrometry is None or astrometry.errors is None or not astrometry.features.sky:
        return None
    if sample.weights is not None or sample.space.host_scaling is not None:
        return None
    return astrometry.parallax(slice(None)) > _LEAST_PRECISION * astrometry.errors[0]


def find_cells(table: StarTable, astrometry: Astrometry, rows: Ints, peaks: Ints) -> Array:
    """Among these rows, about those that are peaks."""
    is_used = np.zeros(len(table.rows), bool)
    is_used[rows] = True
    seeds = np.unique(peaks[is_used[peaks]])
    if not len(seeds):
        return np.empty(0, CELL_TYPE)
    errors = np.quantile(astrometry.errors_of(rows), _ERROR_QUANTILE, axis=1).astype(float)
    is_used = is_used.take(table.rows)
    found = scan(table.stars, np.flatnonzero(is_used), table.of_rows[seeds], errors)
    weighed = each(
        lambda at: _weighed(table, is_used, found.cell[at], found.evidence[at]), _distinct(found)
    )
    records = np.array(weighed, CELL_TYPE)
    return records[(records["evidence"] >= LEAST_EVIDENCE) & (records["contrast"] > _UNEVEN)]


def odds_in_cells(table: StarTable, records: Array, findings: Ints) -> Array:
    """A star with no distance of its own can be a member too."""
    members = zip(findings, each(table.odds, records), strict=True)
    tables = [odds_table(line, rows, odds) for line, (rows, odds) in members]
    return np.concatenate([NO_FINDINGS.odds, *tables])


def _weighed(table: StarTable, is_used: Flags, cell: Floats, evidence: float) -> tuple[Any, ...]:
    """The scan took the field to put a quarter of the alike stars in the disc. It may put more.

    Dust or a survey's edge show in the stars of other motions. And a stream puts half there.
    """
    around = table.around(cell, ALIKE, is_used)
    is_inside = around.squared_radii < 1
    hits, alike = np.count_nonzero(is_inside), len(around.stars)
    by_others = (around.others_inside + RING**-2) / (around.others + 1)
    by_shape = RING ** -table.dimensions(cell, around.stars[~is_inside])
    share = max(by_others, by_shape)
    contrast = hits * (1 - share) / (share * (alike - hits + 0.5))
    evidence = min(excess_ratio(alike, hits / alike, share), evidence)
    return cell, table.typical_variances(around.stars[is_inside]), contrast, evidence


def _distinct(found: Cells) -> Iterator[int]:
    """Several seeds may lie in one group. The strongest cell stands for it."""
    stars, hits = np.unique(found.hits, return_inverse=True)
    holders = np.zeros((len(stars), 1), np.int32)  # the kept cells of each star, numbered from 1
    held = np.zeros(len(stars), np.int32)  # how many those are
    sizes, kept = np.zeros(len(found.size) + 1, int), 0
    for cell in np.argsort(-found.evidence, kind="stable").tolist():
        members = hits[found.first[cell] :][: found.size[cell]]
        shared = np.bincount(holders.take(members, axis=0).ravel())[1:]
        if are_one(shared, len(members), sizes[: len(shared)]).any():
            continue
        slots = held[members]
        if slots.max() == holders.shape[1]:
            holders = np.hstack([holders, np.zeros_like(holders)])
        sizes[kept] = len(members)
        kept += 1
        holders[members, slots] = kept
        held[members] += 1
        yield cell
