"""How the odds of being a member, before motions are seen, vary over the sky.

A cluster's odds peak at its centre. Under the rival they only slope across the window.
"""

import math
from typing import NamedTuple

import numpy as np

from astrolink_cli.arrays import Floats

STEEPNESS = 4  # of Moffat's profile. 2 is Plummer's, whose tail is longer than real clusters'
_TILT_TRUST = 0.75  # the faint end rests on the stars that say least
_MOST_LOG_ODDS = 14.0


class Crowd(NamedTuple):
    log_odds: float  # at the centre
    log_radius: float  # radians; at this radius the odds have fallen about fivefold
    east: float
    north: float

    @property
    def radius(self) -> float:
        return math.exp(self.log_radius)

    def odds(self, offsets: Floats) -> Floats:
        return self.profile(offsets)[0]

    def profile(self, offsets: Floats) -> tuple[Floats, Floats]:
        """The odds, and the derivatives of their logarithm in the four parameters."""
        terms = np.ones((4, offsets.shape[1]))
        east, north = terms[2:] = (offsets - [[self.east], [self.north]]) / self.radius
        squared = terms[1] = east * east + north * north
        fall = 1 / (1 + squared * (2 / STEEPNESS))
        terms[1:] *= 4 * fall
        return math.exp(self.log_odds) * np.square(np.square(fall)), terms


def log_likelihood(odds: Floats, liking: Floats) -> float:
    """Against the field alone. `liking` is the cluster's density of motions over the field's."""
    return float(np.log((1 + odds * liking) / (1 + odds)).sum())


def improved_crowd(crowd: Crowd, offsets: Floats, liking: Floats, widest: float) -> Crowd:
    odds, terms = crowd.profile(offsets)
    step, before = _step(terms, odds, liking), log_likelihood(odds, liking)
    for share in (1, 0.3):
        height, growth, right, up = (share * step).tolist()
        moved = Crowd(
            min(crowd.log_odds + height, _MOST_LOG_ODDS),
            min(crowd.log_radius + growth, math.log(widest)),
            crowd.east + right * crowd.radius,
            crowd.north + up * crowd.radius,
        )
        if log_likelihood(moved.odds(offsets), liking) >= before:
            return moved
    return crowd


def best_slope(offsets: Floats, liking: Floats, members: float, steepest: float) -> float:
    """The rival's log-likelihood: the same motions, spread over the whole window.

    `steepest` is in log-odds for each rms offset.
    """
    centred = offsets - offsets.mean(axis=1, keepdims=True)
    terms = np.array([np.ones(len(liking)), *centred / (np.sqrt((centred**2).mean()) + 1e-300)])
    plane = np.array([math.log((members + 1) / (len(liking) - members + 1)), 0, 0])
    odds = np.exp(plane @ terms)
    best, share = log_likelihood(odds, liking), 1.0
    for _ in range(12):
        at_limit = math.hypot(*plane[1:]) >= 0.999 * steepest
        free, moved = slice(1 if at_limit else 3), plane.copy()  # there, only the level moves
        moved[free] += share * _step(terms[free], odds, liking)
        moved[1:] /= max(math.hypot(*moved[1:]) / steepest, 1)
        trial = np.exp(np.minimum(moved @ terms, 50))
        gain = log_likelihood(trial, liking) - best
        if gain < 0:
            share /= 3
            continue
        plane, odds, best = moved, trial, best + gain
        if gain < 0.02:
            break
    return max(best, 0.0)


def best_tilt(brightness: Floats, odds: Floats, liking: Floats) -> Floats:
    """The extra log-odds of a bright star and of a faint one.

    Faint stars never gain: a crowd widens the errors of its field stars too, so they seem faint.
    """
    tilt = np.zeros(2)
    for _ in range(8):
        tilt += 0.7 * _step(brightness, odds * np.exp(tilt @ brightness), liking)
    return _TILT_TRUST * tilt * (tilt[0] > tilt[1])


def _step(terms: Floats, odds: Floats, liking: Floats) -> Floats:
    """Fisher scoring, for log-odds whose derivatives are `terms`. No entry exceeds 1."""
    scores = terms * (1 / (1 + odds) - 1 / (1 + odds * liking))
    step = np.linalg.solve(scores @ scores.T + 0.1 * np.eye(len(terms)), scores.sum(axis=1))
    return step / max(1.0, np.abs(step).max())
