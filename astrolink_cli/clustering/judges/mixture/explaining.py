"""Is a group within a fitted cluster more than a piece of it?

The other judges test a group against the field, so a cluster's centre and any length of a stream
pass. To be a child, it must have more stars than the fit expects there.
"""

import math

import numpy as np

from astrolink_cli.arrays import Floats, Ints
from astrolink_cli.clustering.judges.mixture.model import Model
from astrolink_cli.clustering.judges.mixture.stars import Stars

_LEAST_GAIN = 6.0  # a log-likelihood ratio: 3.5 sigma, since the group was chosen for its excess
_ALIKE = 8 / 3  # mean squared offset in the group's own widths, which holds 95% of it


def explains(stars: Stars, pieces: list[Model], members: Ints, group: Ints) -> bool:
    """The gain n ln(n / m) - n + m, for n stars where the fit expects m, must reach 6.

    m = sum o / (1 + o) over the stars of the group's disc, times the share of all the members
    that move as the group does, once the fit's drift is taken off.
    """
    centre, is_shared = stars.centre_of(group), np.isin(members, group)
    reach = float(np.linalg.norm(stars.directions[:, members[is_shared]].T - centre, axis=1).max())
    disc = stars.nearest(centre, 0, reach)
    in_disc = [_expected(stars, piece, disc) for piece in pieces]
    residuals = _residual_motions(stars, pieces[int(np.argmax(in_disc))], members)
    inner = residuals[:, is_shared]
    offsets = (residuals.T - inner.mean(axis=1)) / (inner.std(axis=1) + 1e-12)
    alike = np.mean(np.square(offsets).mean(axis=1) < _ALIKE)
    seen, expected = int(is_shared.sum()), max(sum(in_disc) * float(alike), 1e-9)
    return seen <= expected or seen * math.log(seen / expected) - seen + expected < _LEAST_GAIN


def _expected(stars: Stars, model: Model, rows: Ints) -> float:
    odds = model.shape.odds(stars.window(model.axes, rows).offsets)
    return float(np.sum(odds / (1 + odds)))


def _residual_motions(stars: Stars, model: Model, rows: Ints) -> Floats:
    window = stars.window(model.axes, rows)
    return window.motion - model.motions.mean @ model.shape.terms(window.offsets)
