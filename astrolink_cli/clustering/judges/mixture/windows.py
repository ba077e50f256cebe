"""Choose the stars that a cluster is fitted to, and start their field."""

import numpy as np

from astrolink_cli.arrays import Flags, Floats, Ints
from astrolink_cli.clustering.judges.mixture.field import first_field
from astrolink_cli.clustering.judges.mixture.fitting import Ground
from astrolink_cli.clustering.judges.mixture.likelihood import Component, footprint_of
from astrolink_cli.clustering.judges.mixture.populations import broad_field
from astrolink_cli.clustering.judges.mixture.stars import Stars, Window
from astrolink_cli.runtime.threads import take

LEAST_WINDOW = 4000  # stars
FEWEST_STARS = 20
_LARGE_WINDOW = 80_000  # stars
_MOST_ELIGIBLE = 3000  # stars that could be members; with more, all stars are thinned alike
_OTHER_STARS = 700  # that stand for all the others
_ALIKE = (
    0.2  # the least robust weight of a star that moves like the cluster: within about 5.5 widths
)
_SLACK = 0.08  # in the catalogue's width: so much may a fit widen, however narrow its start
_NEAR = 50  # a star is eligible whatever its motion, if its odds from its place exceed 1 / this
_LIKELY = 10  # for a start, a star that moves like the cluster has so many times the odds
_FIELD_ROUNDS = 4


def ground_for(
    stars: Stars, axes: Floats, rows: Ints, start: Component, free: Floats
) -> Ground | None:
    """Of these rows, a sample that holds all that matter to the component.

    `free` is each star's chance of being in no cluster that is known already.
    """
    rows, drawn = rows[take(free, rows) > 0.05], 1.0
    if len(rows) > _LARGE_WINDOW:  # a pilot tells how few of them will be wanted
        pilot = _LARGE_WINDOW / 4 / len(rows)
        lots = stars.lots(rows)
        is_eligible = _eligibility(stars.window(axes, rows[lots < pilot]), start)[2]
        drawn = min(2 * _MOST_ELIGIBLE * pilot / (is_eligible.sum() + 1), 1)
        rows = rows[lots < drawn]
    whole = stars.window(axes, rows)
    if len(whole.rows) < FEWEST_STARS:
        return None
    odds, is_alike, is_eligible = _eligibility(whole, start)
    thinning = min(_MOST_ELIGIBLE / (is_eligible.sum() + 1), 1)
    # A weighted star must not be a member, or it would pass for a cluster by itself.
    others = min(_OTHER_STARS / ((~is_eligible).sum() + 1), thinning)
    share = np.where(is_eligible, thinning, others)
    kept = np.flatnonzero(stars.lots(whole.rows) < share * drawn)
    if not len(kept):  # stars at one place share a lot
        return None
    window = whole.picked(kept)
    window = window._replace(weights=window.weights * free[window.rows] * thinning / share[kept])
    in_field = window.weights / (1 + odds[kept] * is_alike[kept] * _LIKELY)
    field = first_field(window.motion, in_field)
    field, density = broad_field(field, window, in_field, _FIELD_ROUNDS)
    footprint = footprint_of(window, start.shape.unit[:2])
    return Ground(window, footprint, field, density, share[kept] == thinning)


def _eligibility(window: Window, start: Component) -> tuple[Floats, Flags, Flags]:
    """Each star's odds from its place, whether it moves like the cluster, and if it may join."""
    odds = start.shape.odds(window.offsets)
    scatter = start.motions.scatter * 1.5 + _SLACK**2 * np.eye(len(window.motion))
    widened = start.motions._replace(scatter=scatter, freedom=4)
    is_alike = widened.at(window, start.shape.terms(window.offsets)).robust_weight > _ALIKE
    return odds, is_alike, is_alike | (_NEAR * odds > 1)
