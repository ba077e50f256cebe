"""The counts on the sky, among stars with distances: cells of a cluster's size in pc and km/s.

`docs/sky.md` gives the method.
"""

import itertools
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from astrolink_cli.arrays import Array, Flags, Floats, Ints
from astrolink_cli.clustering.astrometry import Astrometry
from astrolink_cli.clustering.findings import NO_FINDINGS, odds_table
from astrolink_cli.clustering.judge import Sample
from astrolink_cli.clustering.judges.counts.cells.geometry import ALIKE, CELL_COLUMNS, star_table
from astrolink_cli.clustering.judges.counts.cells.members import Sky
from astrolink_cli.clustering.judges.counts.cells.scanning import LEAST_EVIDENCE, RING, Cells, scan
from astrolink_cli.clustering.sameness import are_one
from astrolink_cli.clustering.significance.binomial import excess_ratio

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


def find_cells(astrometry: Astrometry, rows: Ints, peaks: Ints) -> Array:
    """Among these rows, about those that are peaks."""
    seeds = np.flatnonzero(np.isin(rows, peaks))
    if not len(seeds):
        return np.empty(0, CELL_TYPE)
    stars = star_table(astrometry, rows)
    errors = np.quantile(astrometry.errors_of(rows), _ERROR_QUANTILE, axis=1).astype(float)
    found = scan(stars, seeds, errors)
    if not len(found.evidence):
        return np.empty(0, CELL_TYPE)
    sky = Sky(stars)
    weighed = [_weighed(sky, found.cell[at], found.evidence[at]) for at in _distinct(found)]
    records = np.array(weighed, CELL_TYPE)
    return records[(records["evidence"] >= LEAST_EVIDENCE) & (records["contrast"] > _UNEVEN)]


def odds_in_cells(records: Array, findings: Ints, astrometry: Astrometry) -> Array:
    """A star with no distance of its own can be a member too."""
    rows = np.arange(len(astrometry.values[0]))
    if not len(records) or not len(rows):
        return NO_FINDINGS.odds
    sky = Sky(star_table(astrometry, rows))
    members = zip(findings, map(sky.odds, records), strict=True)
    return np.concatenate([odds_table(line, stars, odds) for line, (stars, odds) in members])


def _weighed(sky: Sky, cell: Floats, evidence: float) -> tuple[Any, ...]:
    """The scan took the field to put a quarter of the alike stars in the disc. It may put more.

    Dust or a survey's edge show in the stars of other motions. And a stream puts half there.
    """
    near, squared_radii, chi_squared = sky.around(cell)
    is_inside, is_alike = squared_radii < 1, chi_squared < ALIKE
    hits, alike = (is_inside & is_alike).sum(), is_alike.sum()
    by_others = ((is_inside & ~is_alike).sum() + RING**-2) / ((~is_alike).sum() + 1)
    by_shape = RING ** -sky.dimensions(cell, near[is_alike & ~is_inside])
    share = max(by_others, by_shape)
    contrast = hits * (1 - share) / (share * (alike - hits + 0.5))
    evidence = min(float(excess_ratio(alike, hits / alike, share)), evidence)
    return cell, sky.typical_variances(near[is_inside & is_alike]), contrast, evidence


def _distinct(found: Cells) -> Iterator[int]:
    """Several seeds may lie in one group. The strongest cell stands for it."""
    cells_of_star = defaultdict[int, list[int]](list)
    sizes = (found.hits >= 0).sum(axis=1).tolist()
    for cell in np.argsort(-found.evidence, kind="stable").tolist():
        stars = found.hits[cell, : sizes[cell]].tolist()
        shared = Counter(itertools.chain.from_iterable(map(cells_of_star.__getitem__, stars)))
        if not any(are_one(count, sizes[cell], sizes[other]) for other, count in shared.items()):
            for star in stars:
                cells_of_star[star].append(cell)
            yield cell
