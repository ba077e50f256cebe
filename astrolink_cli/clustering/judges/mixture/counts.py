"""A crowd that holds most of the rows, which star counts show better than motions do."""

import math
from typing import NamedTuple

import numpy as np

from astrolink_cli.arrays import Floats, Ints
from astrolink_cli.clustering.judges.mixture.crowding import STEEPNESS
from astrolink_cli.clustering.judges.mixture.fitting import Guess
from astrolink_cli.clustering.judges.mixture.stars import (
    Stars,
    Window,
    robust_spread,
    surface_density,
)

_COUNTED_STARS = 3000
_LEAST_CONTRAST, _LEAST_FIELD = 2.0, 0.05
# Contrasts on the sky that dust makes often, seldom, and next to never.
_MILD, SHARP, _BEYOND_DUST = 3.0, 10.0, 40.0
# The best-measured third of an unresolved crowd: its width in errors, and against the worst third.
_MOST_SCATTER, _MOST_NARROWING = 5.0, 0.5


class DominantCrowd(NamedTuple):
    guess: Guess
    contrast: float  # of its inner quarter of the stars against the outer eighth
    outer_stars: float
    has_errors: bool
    is_unresolved: bool  # whether its motions differ by little more than their errors

    def contrast_of_dust(self, seems_cold: bool) -> float:
        """The contrast that it must exceed. The colder its motions, the less it is like a gap."""
        if self.is_unresolved:
            return _MILD
        return SHARP if seems_cold and not self.has_errors else _BEYOND_DUST

    def gain_over(self, contrast: float) -> float:
        """The log-likelihood ratio for its being sharper than that."""
        sharpness = max(self.contrast / contrast, 1.0)
        return self.outer_stars * (math.log(sharpness) - 1 + 1 / sharpness)


def dominant_crowd(stars: Stars, seed: Ints) -> DominantCrowd | None:
    sample = stars.sample(_COUNTED_STARS)
    if len(sample) < 100:
        return None
    centre, directions = stars.centre_of(seed), stars.directions[:, sample]
    for _ in range(2):
        rows = sample[np.argsort(-centre @ directions, kind="stable")]
        centre = stars.centre_of(rows[: len(rows) // 3])
    window, count = stars.window(centre, rows), len(rows)
    squared, density = (window.offsets**2).sum(axis=0), surface_density(window.offsets)
    inner, outer = (
        np.sort(part)[len(part) // 2] for part in np.split(density, [count // 4, -count // 8])[::2]
    )
    if inner < _LEAST_CONTRAST * outer:
        return None
    mean, width = robust_spread(window.motion[:, : count // 2])
    share = _share_of_field(window, mean)
    field = outer * (share or 1.0)  # the crowd may reach the edge
    excess = np.arange(count) - np.pi * field * squared
    if excess.max() < count / 2:
        return None
    half = max(squared[np.argmax(excess > excess.max() / 2)], 1e-18)
    core = half / (2 ** (1 / (STEEPNESS - 1)) - 1)  # squared, as Moffat writes the profile
    odds = excess.max() * (STEEPNESS - 1) / (np.pi * core * field)
    guess = Guess(centre, math.sqrt(2 * core / STEEPNESS), odds, mean, (width / 2) ** 2)
    return DominantCrowd(guess, inner / outer, count / 8, window.noise is not None, bool(share))


def _share_of_field(window: Window, mean: Floats) -> float | None:
    """How many of the outer stars move otherwise. None unless the crowd is unresolved."""
    if window.noise is None:
        return None
    offsets, errors = window.motion - mean[:, None], np.sqrt(window.noise.diagonal().T) + 1e-30
    ranked = np.argsort(np.log(errors).sum(axis=0), kind="stable")
    best, _, worst = np.array_split(ranked[ranked < len(ranked) // 2], 3)
    scatter = robust_spread(offsets[:, best] / errors[:, best])[1].max()
    narrowing = (robust_spread(offsets[:, best])[1] / robust_spread(offsets[:, worst])[1]).max()
    if scatter > _MOST_SCATTER or narrowing > _MOST_NARROWING:
        return None
    at_edge = np.array_split(ranked[ranked >= 7 * len(ranked) // 8], 3)[0]
    is_other = (abs(offsets[:, at_edge]) > 3 * scatter * errors[:, at_edge]).any(axis=0)
    return max(float(is_other.mean()), _LEAST_FIELD)
