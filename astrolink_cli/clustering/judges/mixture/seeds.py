"""Where to start fits: at peaks of the merge tree, and among stars that move alike."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from astrolink_cli.arrays import Floats, Ints
from astrolink_cli.clustering.judge import FindCandidates
from astrolink_cli.clustering.judges.mixture.growing import Start
from astrolink_cli.clustering.judges.mixture.likelihood import Component
from astrolink_cli.clustering.judges.mixture.limits import Limits
from astrolink_cli.clustering.judges.mixture.motions import FREEDOMS, Motions
from astrolink_cli.clustering.judges.mixture.shapes import Round
from astrolink_cli.clustering.judges.mixture.stars import (
    Stars,
    axes_along,
    axes_at,
    robust_spread,
)
from astrolink_cli.clustering.judges.mixture.windows import FEWEST_STARS
from astrolink_cli.clustering.significance.binomial import excess_ratio, share_gain
from astrolink_cli.clustering.structure import Structure
from astrolink_cli.neighbours.search import search_from
from astrolink_cli.neighbours.tree import build_tree

_PEAKS, _ROWS_A_PEAK = 40, 1500  # that many are tried, and one more for each so many rows
_SCREEN_STARS = 2000
# Stars. A smaller crowd that stands clear of the field is left to the counts: a fit would add
# nothing to its outline, and its shape would hang on a few stars.
_FEWEST_CLEAR = 50
_LEAST_VARIANCE = 0.05**2
ALIKE = 1.5  # mean squared offset, in widths, of the stars that move like a seed
_MOTION_STARS = 40_000  # a larger catalogue is sampled for its groups in motion alone
_MOTION_PEAKS = 3
_COMPANIONS, _ASKED_STARS, _COMPANION_SEEDS = 64, 5000, 12
_SKY_STARS, _SKY_RANKS = (
    400,
    np.array([2, 6, 18]),
)  # a sample, in which these neighbours set circles


class Seed(NamedTuple):
    rows: Ints  # a few stars that are likely members
    size: int  # about how many more there may be


def tree_peaks(structure: Structure) -> list[Seed]:
    """The densest rows of the highest peak, and of the most significant groups."""
    groups, density, k = structure.groups, structure.density, structure.method.k_den
    stretches = [(0, len(density))]
    ranked = np.argsort(-groups["calibrated"], kind="stable")
    for group in groups[ranked[: _PEAKS + len(density) // _ROWS_A_PEAK]]:
        start, split, end = group["start"], group["split"], group["end"]
        stretches.append((split, end))
        if group["calibrated"] > 3 and split - start < len(density) / 2:
            stretches.append((start, split))
    sizes: dict[int, int] = {}
    for start, end in stretches:
        sizes.setdefault(start + int(density[start:end].argmax()), end - start)
    seeds = []
    for peak, size in sizes.items():
        rows = np.arange(peak, min(peak + k, len(density)))
        rises = np.flatnonzero(np.diff(density[rows]) > 0)
        seeds.append(Seed(rows[: max(rises[0] + 1, 3)] if len(rises) else rows, size))
    return seeds


def companions(stars: Stars) -> list[Seed]:
    """Stars whose neighbours in motion are their neighbours on the sky, too often for chance.

    A stream in a sparse part of the motions is no peak of the density, but it shows so.
    """
    pool, asked, sky = (stars.sample(size) for size in (_MOTION_STARS, _ASKED_STARS, _SKY_STARS))
    if len(sky) < _SKY_STARS / 2:
        return []
    near = pool[_nearest(stars.motion[:, pool], stars.motion[:, asked], _COMPANIONS)[0][:, 1:]]
    places = stars.directions[:, asked]
    circles = _nearest(stars.directions[:, sky], places, _SKY_RANKS[-1] + 1)[1][:, _SKY_RANKS]
    chords = 2 - 2 * np.einsum("isn,is->sn", stars.directions[:, near], places)
    is_inside = chords[:, None] < circles[..., None]
    trials = np.array(_COMPANIONS - 1.0)
    gains = excess_ratio(trials, is_inside.mean(axis=2), (_SKY_RANKS + 1) / len(sky))
    seeds, taken = list[Seed](), np.zeros(len(stars), bool)
    for index in np.argsort(-gains.max(axis=1), kind="stable")[: 20 * _COMPANION_SEEDS]:
        rows = np.append(asked[index], near[index, is_inside[index, gains[index].argmax()]])
        if len(seeds) < _COMPANION_SEEDS and len(rows) > 3 and not taken[rows].any():
            seeds.append(Seed(rows, len(stars)))
            taken[near[index]] = True
    return seeds


def _nearest(points: Floats, queries: Floats, k: int) -> tuple[Ints, Floats]:
    tree = build_tree(points)
    found = search_from(tree, tree.source.astype(np.uint64), queries, k)
    return tree.source[found.positions], found.squared_distances


def screen(stars: Stars, seed: Seed, free: Floats, limits: Limits) -> tuple[float, Start | None]:
    """How far the stars that move like the seed crowd around it, as a log-likelihood ratio."""
    centre, motion = stars.centre_of(seed.rows), stars.motion[:, seed.rows]
    mean, variance = robust_spread(motion)[0], np.maximum(motion.var(axis=1), _LEAST_VARIANCE)
    motions = limits.bounded(Motions(mean[:, None], np.diag(variance), FREEDOMS[0]))
    variance = motions.scatter.diagonal()
    rows = stars.nearest(centre, int(np.clip(10 * seed.size, _SCREEN_STARS, _MOTION_STARS)))
    rows = rows[stars.lots(rows, 1) < free[rows]]
    rows = rows[
        stars.lots(rows) * np.arange(len(rows)) < _SCREEN_STARS
    ]  # ever fewer of the far ones
    if (count := len(rows)) < FEWEST_STARS:
        return 0.0, None
    window, variances = stars.window(axes_at(centre), rows), np.outer([1.0, 0.25], variance)
    errors = 0.0 if window.noise is None else window.noise.diagonal().T
    spread = ((window.motion - mean[:, None]) ** 2 / (variances[..., None] + errors)).sum(axis=1)
    alike = np.cumsum(spread < ALIKE * len(mean), axis=1)
    inner = np.geomspace(6, 0.9 * count, 24).astype(int)
    near, total = alike[:, inner - 1], alike[:, -1:]
    gain = share_gain(near, inner, total - near, count - inner)
    radii = np.hypot(*window.offsets[:, inner - 1])
    gain *= radii < 2 * limits.widest(motions)
    width, at = np.unravel_index(gain.argmax(), gain.shape)
    is_sparse = radii[-1] > limits.widest(motions)  # in a narrow cone a cell has no surroundings
    if near[width, at] < _FEWEST_CLEAR and is_sparse and limits.are_clear(motions):
        return 0.0, None
    odds = (near[width, at] + 1) / (inner[at] - near[width, at] + 1)
    return float(gain.max()), _start(stars, centre, radii[at] / 2, odds, mean, variances[width])


def central_crowd(stars: Stars, peak: Seed) -> Start | None:
    """A cluster that is most of the stars hardly differs from its field, but counts show it."""
    sample, centre = stars.sample(_SCREEN_STARS), stars.centre_of(peak.rows)
    for _ in range(2):
        rows = sample[np.argsort(-centre @ stars.directions[:, sample], kind="stable")]
        centre = stars.centre_of(rows[: len(rows) // 3 + 1])
    offsets = stars.window(axes_along(stars.directions[:, rows], np.ones(len(rows))), rows).offsets
    offsets -= offsets[:, : len(rows) // 3 + 1].mean(axis=1, keepdims=True)
    unit = offsets.std(axis=1, keepdims=True) + 1e-12  # so that a long field is no crowd
    inner, outer = np.quantile(np.hypot(*offsets / unit), [0.3, 0.9]) * unit.mean()
    contrast = (outer / max(inner, 1e-12)) ** 2 / 3
    if contrast < 1.8:
        return None
    mean, width = robust_spread(stars.motion[:, rows[: len(rows) // 3 + 1]])
    return _start(stars, centre, inner, contrast**2, mean, (width / 2) ** 2)


def motion_peaks(stars: Stars, find_candidates: FindCandidates) -> Iterator[tuple[Ints, Start]]:
    """Groups in motion alone. One that fills its field does not crowd, but it has a saddle."""
    sample = stars.sample(_MOTION_STARS // 2)
    structure, order = find_candidates(stars.motion[:, sample])
    groups = structure.groups[np.argsort(-structure.groups["calibrated"], kind="stable")]
    count = max(_MOTION_PEAKS * (len(stars) < _SCREEN_STARS), (groups["calibrated"] > 2).sum())
    stretches = [*groups[["split", "end"]][:count].tolist(), *[(0, len(order) // 8)] * bool(count)]
    for start, end in stretches:
        densest = start + np.argsort(-structure.density[start:end], kind="stable")
        rows = sample[order[densest[: 3 + len(densest) // 2]]]
        centre, (mean, width) = stars.centre_of(rows), robust_spread(stars.motion[:, rows])
        radius = float(stars.window(axes_at(centre), rows).offsets.std())
        yield rows, _start(stars, centre, 1.5 * radius, 2 * len(rows) / len(sample), mean, width**2)


def _start(
    stars: Stars, centre: Floats, radius: float, odds: float, mean: Floats, variance: Floats
) -> Start:
    shape = Round.at(np.zeros(2), max(radius, 1e-9)).raised(odds)
    motions = Motions(mean[:, None], np.diag(variance), FREEDOMS[stars.has_errors])
    return Start(centre, Component(shape, motions))
