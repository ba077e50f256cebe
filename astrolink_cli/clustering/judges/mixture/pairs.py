"""Two clusters are two, and one is not split."""

import numpy as np

from astrolink_cli.clustering.judges.mixture.fitting import Fit, climb, started
from astrolink_cli.clustering.judges.mixture.growing import FEWEST_MEMBERS
from astrolink_cli.clustering.judges.mixture.shapes import Round
from astrolink_cli.clustering.sameness import holds


def as_a_pair(fit: Fit) -> Fit | None:
    """Two round clusters in place of one, if they score higher and neither holds the other.

    The score alone would split real clusters, whose profiles no shape fits exactly.
    """
    window, members = fit.ground.window, fit.members
    if isinstance(fit.components[0].shape, Round) and members.sum() < 4 * FEWEST_MEMBERS:
        return None
    precision = fit.components[0].motions.at(window, fit.components[0].shape.terms(window.offsets))
    sure = members * precision.firmness[0] / precision.firmness.max()
    centred = window.motion - (window.motion @ sure / sure.sum())[:, None]
    places = window.offsets - (window.offsets @ members / members.sum())[:, None]
    # Two clusters that differ in place and motion make the two correlate along the line between.
    pulled = np.einsum("ijs,js->is", precision.precision[0], centred)
    direction = np.linalg.svd((places * sure) @ pulled.T)[0][:, 0]
    is_first = direction @ places > 0
    halves = [members * side + 1e-12 for side in (is_first, ~is_first)]
    starts = [started(fit, Round.around(window.offsets, half), half) for half in halves]
    pair = climb(fit.ground, starts)
    sizes = pair.chances @ window.weights
    if pair.score <= fit.score or sizes.min() < FEWEST_MEMBERS:
        return None
    return None if _holds(pair, 0, 1) or _holds(pair, 1, 0) else pair


def _holds(pair: Fit, outer: int, inner: int) -> bool:
    """As in the hierarchy, a fit's body is where its odds exceed the median of its members'."""
    odds = pair.chances / np.maximum(1 - pair.chances.sum(axis=0), 1e-12)
    is_member = pair.chances > 0.5
    if not is_member.any(axis=1).all():
        return True
    is_in_body = odds[outer] >= np.quantile(odds[outer, is_member[outer]], 0.1)
    return bool(holds(np.sum(is_in_body & is_member[inner]), np.sum(is_member[inner])))


def alone(pair: Fit, component: int) -> Fit:
    """One of the two, fitted again without the other's stars, so that it has its own evidence."""
    window = pair.ground.window
    window = window._replace(weights=window.weights * (1 - pair.chances[1 - component]))
    return climb(pair.ground._replace(window=window), [pair.components[component]])
