"""The peaks of the merge tree, and a quick look at which of them are worth a fit."""

from typing import Any, NamedTuple

import numpy as np

from astrolink_cli.arrays import Floats, Ints
from astrolink_cli.clustering.judges.mixture.fitting import Guess
from astrolink_cli.clustering.judges.mixture.stars import Stars, robust_spread, thinned, unclaimed
from astrolink_cli.clustering.structure import Structure

_SCREEN_STARS, _WIDEST_SCREEN = 2000, 100_000
_ALIKE = 1.5  # mean squared offset, in sigma, of the stars that move like a peak


class Seed(NamedTuple):
    rows: Ints  # the densest
    size: int  # of its group


def peaks(structure: Structure, most: int) -> list[Seed]:
    """The densest rows of the highest peak, and of the most significant groups."""
    groups, density, k = structure.groups, structure.density, structure.method.k_den
    stretches = [(0, len(density))]
    for index in np.argsort(-groups["calibrated"], kind="stable")[:most]:
        start, split, end = (groups[key][index] for key in ("start", "split", "end"))
        stretches.append((split, end))
        if groups["calibrated"][index] > 3 and split - start < len(density) / 2:
            stretches.append((start, split))
    seeds, sizes = [], dict[int, int]()
    for start, end in stretches:
        sizes.setdefault(start + int(density[start:end].argmax()), end - start)
    for peak, size in sizes.items():
        rows = np.arange(peak, min(peak + k, len(density)))
        rises = np.flatnonzero(np.diff(density[rows]) > 0)
        seeds.append(Seed(rows[: max(rises[0] + 1, 3)] if len(rises) else rows, size))
    return seeds


def screen(stars: Stars, seed: Seed, claimed: Floats) -> tuple[float, Guess]:
    """How far the stars that move like the seed crowd around it, as a log-likelihood ratio."""
    centre, motion = stars.centre_of(seed.rows), stars.motion[:, seed.rows]
    mean, variance = robust_spread(motion)[0], np.maximum(motion.var(axis=1), 1e-4)
    rows = stars.nearest(centre, min(max(_SCREEN_STARS, 10 * seed.size), _WIDEST_SCREEN))
    rows = thinned(unclaimed(rows, claimed), _SCREEN_STARS)
    if (count := len(rows)) < 20:
        return 0.0, Guess(centre, 1e-6, 0.1, mean, variance)
    window, widths = stars.window(centre, rows), np.array([1.0, 0.25])[:, None] * variance
    errors = 0.0 if window.noise is None else window.noise.diagonal().T
    spread = ((window.motion - mean[:, None]) ** 2 / (widths[..., None] + errors)).sum(axis=1)
    alike = np.cumsum(spread < _ALIKE * len(mean), axis=1)
    inner = (6 * (0.15 * count) ** np.linspace(0, 1, 24)).astype(int)
    near, total = alike[:, inner - 1], alike[:, -1:]
    gain = share_gain(near, inner, total - near, count - inner)
    width, at = np.unravel_index(gain.argmax(), gain.shape)
    radius = max(float(np.hypot(*window.offsets[:, inner[at] - 1])), 1e-3 * window.radius)
    odds = (near[width, at] + 1) / (inner[at] - near[width, at] + 1)
    return float(gain.max()), Guess(centre, radius, odds, mean, widths[width])


def share_gain(hits: Any, tries: Any, other_hits: Any, other_tries: Any) -> Any:
    """The log-likelihood ratio for the first share's being the higher of the two."""
    apart = _binomial(hits, tries) + _binomial(other_hits, other_tries)
    gain = apart - _binomial(hits + other_hits, tries + other_tries)
    return gain * (hits * other_tries > other_hits * tries)


def _binomial(hits: Any, tries: Any) -> Any:
    share = np.minimum(np.maximum(hits / np.maximum(tries, 1), 1e-12), 1 - 1e-12)
    return hits * np.log(share) + (tries - hits) * np.log1p(-share)
