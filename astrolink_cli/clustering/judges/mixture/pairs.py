"""Split a fit in two, if it has two peaks."""

import numpy as np

from astrolink_cli.arrays import Floats
from astrolink_cli.clustering.judges.mixture.fitting import Fit, climb, started
from astrolink_cli.clustering.judges.mixture.growing import FEWEST_MEMBERS
from astrolink_cli.clustering.judges.mixture.shapes import Round

_APART = 2.0  # widths, in place or in motion, from which two Gaussians have a dip between them
_FAR_APART = 8.0  # radii, from which they are two even if they move alike


def as_a_pair(fit: Fit) -> Fit | None:
    """Two round clusters in place of one, if they score higher and are apart in place and motion.

    The score alone would split real clusters, whose profiles no shape fits exactly.
    """
    window, members = fit.ground.window, fit.members
    if isinstance(fit.components[0].shape, Round) and members.sum() < 4 * FEWEST_MEMBERS:
        return None
    shape, motions = fit.components[0]
    at_stars = motions.at(window, shape.terms(window.offsets))
    sure = members * at_stars.robust_weight
    centred = window.motion - (window.motion @ sure / sure.sum())[:, None]
    places = window.offsets - (window.offsets @ members / members.sum())[:, None]
    # Two clusters that differ in place and motion make the two correlate along the line between.
    features = range(len(centred))
    pulled = np.array(
        [sum(at_stars.precision(i, j) * centred[j] for j in features) for i in features]
    )
    direction = np.linalg.svd((places * sure) @ pulled.T)[0][:, 0]
    is_first = direction @ places > 0
    halves = [members * side + 1e-12 for side in (is_first, ~is_first)]
    starts = [started(fit, Round.around(window.offsets, half), half) for half in halves]
    pair = climb(fit.ground, starts)
    sizes = pair.chances @ window.weights
    if pair.score <= fit.score or sizes.min() < FEWEST_MEMBERS:
        return None
    (first, first_motions), (second, second_motions) = pair.components
    assert isinstance(first, Round) and isinstance(second, Round)  # noqa: PT018
    on_sky = (
        np.linalg.norm(first.centre - second.centre)
        / np.hypot(first.radius, second.radius)
        * np.sqrt(2)
    )
    gap = (first_motions.mean - second_motions.mean)[:, 0]
    scatter = (first_motions.scatter + second_motions.scatter) / 2 + _least_noise(fit)
    in_motion = np.sqrt(gap @ np.linalg.solve(scatter, gap))
    return pair if on_sky > (_APART if in_motion > _APART else _FAR_APART) else None


def _least_noise(fit: Fit) -> Floats:
    """The errors of the better-measured members, under which a difference may be systematic."""
    noise = fit.ground.window.noise
    if noise is None:
        return np.zeros(1)
    return np.diag(
        np.quantile(noise.diagonal()[fit.chances[0] >= fit.chances[0].max() / 2], 0.1, axis=0)
    )


def alone(pair: Fit, component: int) -> Fit:
    """One of the two, fitted again without the other's stars, so that it has its own evidence."""
    window = pair.ground.window
    window = window._replace(weights=window.weights * (1 - pair.chances[1 - component]))
    return climb(pair.ground._replace(window=window), [pair.components[component]])
