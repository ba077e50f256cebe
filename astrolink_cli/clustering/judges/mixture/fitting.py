"""Fit a cluster and its field together, from a first guess."""

import math
from typing import NamedTuple

import numpy as np

from astrolink_cli.arrays import Floats
from astrolink_cli.clustering.judges.mixture.crowding import (
    Crowd,
    best_slope,
    best_tilt,
    improved_crowd,
    log_likelihood,
)
from astrolink_cli.clustering.judges.mixture.field import (
    FieldAtStars,
    evaluate_field,
    first_field,
    improved_field,
)
from astrolink_cli.clustering.judges.mixture.model import Model
from astrolink_cli.clustering.judges.mixture.stars import (
    Stars,
    Window,
    lots,
    robust_spread,
    thinned,
    unclaimed,
)
from astrolink_cli.clustering.judges.mixture.student import Evaluation

_NEAR_STARS = 1000  # all of these are fitted, and ever fewer of those beyond
_WINDOW_STARS = 4000
_WINDOW_RADII = 5.0
_FEWEST_STARS = 20
_ROUNDS = 30
_FIELD_ROUNDS = 3  # before the cluster first moves
_HOPELESS = 8.0  # a log-likelihood ratio that a few rounds have not raised above this
_WIDTHS = (0.003, 1.0)  # of the cluster's motions, in the field's width
_STRAYS = 0.1
# A steep slope can pose as a cluster in a corner. So one of cold stars spans some 30-fold at most.
_COLD, _STEEPEST = 0.1, 1.0
_FREEDOMS = (2, 4, 8, 24)
_WORTH_TAILS = 25.0  # a log-likelihood ratio from which the tails can be told apart


class Guess(NamedTuple):
    centre: Floats
    radius: float
    odds: float  # at the centre
    mean: Floats
    variance: Floats
    is_counted: bool = False  # whether star counts gave the radius and odds, which then stay


class Fit(NamedTuple):
    model: Model
    crowding: float  # the log-likelihood ratio against a slope
    gain: float  # the same, against the field alone
    warmth: float  # its intrinsic width over the field's, as a geometric mean


def fit_cluster(stars: Stars, guess: Guess, claimed: Floats) -> Fit | None:
    """The window grows until the cluster is small in it, or it holds every star."""
    crowd = Crowd(math.log(guess.odds), math.log(guess.radius), 0.0, 0.0)
    fit, covered = None, 0
    for _ in range(6):
        wanted = math.hypot(crowd.east, crowd.north) + _WINDOW_RADII * crowd.radius
        rows = stars.nearest(guess.centre, _WINDOW_STARS, wanted)
        if len(rows) < 1.5 * covered:
            break
        covered, rows = len(rows), thinned(unclaimed(rows, claimed), _NEAR_STARS)
        if len(rows) < _FEWEST_STARS or not (
            fit := _fit_window(stars.window(guess.centre, rows), guess, crowd)
        ):
            return None
        crowd = fit.model.crowd
        guess = guess._replace(mean=fit.model.mean, variance=fit.model.variance)
    return fit


def _fit_window(window: Window, guess: Guess, crowd: Crowd) -> Fit | None:
    strays, flat = _STRAYS * guess.is_counted, np.ones((1, len(window.rows)))
    unfitted, freedom = first_field(window.motion), _FREEDOMS[window.noise is not None]
    model = Model(
        guess.centre, window.radius, crowd, guess.mean, guess.variance, freedom, strays, unfitted
    )
    own, odds = model.motions(window), crowd.odds(window.offsets)
    outside = lots(window.rows, 1) * (1 + odds) < 1
    outside |= (own.firmness[0] < 0.5) & (not guess.is_counted)
    if outside.sum() >= _FEWEST_STARS / 2:
        model = model._replace(field=first_field(window.motion[:, outside]))
    field, previous = evaluate_field(model.field, window), -np.inf
    for turn in range(_ROUNDS):
        if turn <= _FIELD_ROUNDS or turn % 2:
            in_field = 1 / (1 + odds * model.liking(own, field))
            model = model._replace(field=improved_field(model.field, window, field, in_field))
            field = evaluate_field(model.field, window)
        if turn < _FIELD_ROUNDS:
            continue
        liking = model.liking(own, field)
        model = _improved_motion(model, own, odds * (liking - strays) / (1 + odds * liking), flat)
        own = model.motions(window)
        liking = model.liking(own, field)
        if not guess.is_counted:
            crowd = improved_crowd(crowd, window.offsets, liking, 2 * window.radius)
            odds = crowd.odds(window.offsets)
        if turn % 2 and turn > 6:
            gain = log_likelihood(odds, liking)
            if gain < _HOPELESS and not guess.is_counted:
                return None
            if abs(gain - previous) < 0.2 + 0.003 * gain:
                break
            if gain > _WORTH_TAILS and turn % 4 == 3 and not guess.is_counted:
                model, own = _best_tails(model, window, field, odds)
                liking = model.liking(own, field)
            previous = gain
    return _judged(model._replace(crowd=crowd), window, odds, liking)


def _best_tails(
    model: Model, window: Window, field: FieldAtStars, odds: Floats
) -> tuple[Model, Evaluation]:
    trials = [model._replace(freedom=freedom) for freedom in _FREEDOMS]
    pairs = ((trial, trial.motions(window)) for trial in trials)
    return max(pairs, key=lambda pair: log_likelihood(odds, model.liking(pair[1], field)))


def _improved_motion(model: Model, own: Evaluation, members: Floats, flat: Floats) -> Model:
    """Fisher scoring, since expectation-maximisation crawls when errors outweigh the scatter."""
    sums, width, variance = own.slopes(members[None], flat), model.field.width, model.variance
    mean = model.mean + np.linalg.solve(sums.precision[0] + np.diag(width**-2), sums.pull[0, :, 0])
    information = members @ own.precision[0].diagonal() ** 2 + width**-4
    variance = (variance + sums.stretch[0].diagonal() / information).clip(
        variance / 3, variance * 2
    )
    return model._replace(mean=mean, variance=variance.clip(*np.outer(_WIDTHS, width) ** 2))


def _judged(model: Model, window: Window, odds: Floats, liking: Floats) -> Fit:
    members = 1 - 1 / (1 + odds * liking)
    others = window.motion[:, members < 0.5]
    width = robust_spread(others)[1] if others.shape[1] > 10 else model.field.width
    warmth = float(np.exp(np.log(np.sqrt(model.variance) / width).mean()))
    gain, steepest = log_likelihood(odds, liking), _STEEPEST if warmth < _COLD else np.inf
    crowding = gain - best_slope(window.offsets, liking, members.sum(), steepest)
    if window.noise is not None:
        model = model._replace(by_faintness=best_tilt(window.brightness, odds, liking))
    return Fit(model, crowding, gain, warmth)
