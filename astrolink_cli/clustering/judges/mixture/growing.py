"""From a seed to the shape that fits best. The window follows the cluster as it grows."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from astrolink_cli.arrays import Floats
from astrolink_cli.clustering.judges.mixture.axes import axes_along, axes_at
from astrolink_cli.clustering.judges.mixture.fitting import PENALTY, Fit, climb, refitted, started
from astrolink_cli.clustering.judges.mixture.likelihood import Component
from astrolink_cli.clustering.judges.mixture.limits import Limits
from astrolink_cli.clustering.judges.mixture.motions import FREEDOMS, WARMEST, Motions
from astrolink_cli.clustering.judges.mixture.shapes import (
    Ellipse,
    Round,
    Shape,
    Tailed,
    Track,
)
from astrolink_cli.clustering.judges.mixture.stars import Stars
from astrolink_cli.clustering.judges.mixture.windows import LEAST_WINDOW, ground_for

FEWEST_MEMBERS = 8
_WINDOW_SPREADS = 6.0  # a window's radius, in the members' spread; half that along a track
_MOST_MOVES = 8
_GROWTH = 1.15  # in its spread, under which a cluster has stopped growing
_WORTH_A_SHAPE = 10.0  # a log-likelihood, under which a round fit is taken no further
_LEAST_PART = 0.15  # a core's members over its tails': fewer are a lump on a track
_WARMING, _COLD = 1.75, 0.15  # a fit that grows so much warmer in one move has left its cluster
_LONGEST_ELLIPSE = 5.0  # widths: a longer one is called a track, which fits as well
_BAND_ANGLES = 16


class Start(NamedTuple):
    centre: Floats
    component: Component  # about that centre, with east and north for its axes


def round_start(
    stars: Stars, centre: Floats, radius: float, odds: float, mean: Floats, variance: Floats
) -> Start:
    shape = Round.at(np.zeros(2), max(radius, 1e-9)).raised(odds)
    motions = Motions(mean[:, None], np.diag(variance), FREEDOMS[stars.has_errors])
    return Start(centre, Component(shape, motions))


class Grower(NamedTuple):
    stars: Stars
    free: Floats  # each star's chance of being in no cluster that is known already
    limits: Limits = Limits()

    def round_fit(self, start: Start) -> Fit | None:
        fit = self._fitted(axes_at(start.centre), start.component)
        if fit is None or fit.log_likelihood < _WORTH_A_SHAPE:
            return fit
        # A sample is made for its start. Where the fit has left that, gaps pass for crowding.
        if fit.score > PENALTY or fit.spread.max() > 1.5 * start.component.shape.unit.max():
            return self._grown(fit, Round)
        return fit

    def best_fit(self, fit: Fit) -> Fit:
        """The shape of the highest score that a round fit grows into."""
        if fit.log_likelihood < _WORTH_A_SHAPE:
            return fit
        ellipse = refitted(fit, Ellipse)
        if not _is_sound(ellipse):
            return fit
        if ellipse.score > fit.score - PENALTY * 2 and _is_long(ellipse):
            best = _best_shape(self._grown(ellipse, Track))
            if isinstance(best.components[0].shape, Tailed):
                return _best_shape(self._grown(best, Tailed))
            return best
        if (
            isinstance(fit.components[0].shape, Round)
            and (tailed := _with_tails(fit))
            and _is_sound(tailed)
            and tailed.log_likelihood > ellipse.log_likelihood
        ):
            return _best_shape(self._grown(tailed, Tailed))
        return self._grown(ellipse, Ellipse) if ellipse.score > fit.score else fit

    def _fitted(self, axes: Floats, start: Component) -> Fit | None:
        spreads = _WINDOW_SPREADS / (2 if isinstance(start.shape, Track | Tailed) else 1)
        radius = max(spreads * start.shape.unit[0], _WINDOW_SPREADS * start.shape.unit[1])
        rows = self.stars.within(axes[2], 2 * math.sin(min(radius, math.pi) / 2), LEAST_WINDOW)
        ground = ground_for(self.stars, axes, rows, start, self.free)
        if ground is None:
            return None
        limits = self.limits.among(ground.window.rows[ground.is_eligible])
        start = start._replace(motions=limits.bounded(start.motions))
        fit = climb(ground._replace(limits=limits), [start], fits_field=True)
        if _may_be_a_stream(fit):
            fit = refitted(fit, Ellipse)
        return fit if _is_sound(fit) else None

    def _grown(self, fit: Fit, kind: type[Shape]) -> Fit:
        """Fit again in the members' own frame, until they spread no further."""
        for _ in range(_MOST_MOVES):
            window, shape = fit.ground.window, fit.components[0].shape
            parts = shape.parts(window.offsets) * fit.members + 1e-12
            axes = axes_along(self.stars.directions[:, window.rows], parts[-1])
            offsets = self.stars.offsets(axes, window.rows)
            if kind is Tailed:
                shape = _in_proportion(offsets, parts, window.weights)
            else:
                shape = kind.around(offsets, fit.members)
            moved = self._fitted(axes, started(fit, shape, fit.members, offsets))
            if moved is None or moved.dispersion > max(_WARMING * fit.dispersion, _COLD):
                break
            has_grown = moved.spread[0] > _GROWTH * fit.spread[0]
            has_grown |= moved.members.sum() > _GROWTH**2 * fit.members.sum()
            fit = moved
            if not has_grown:
                break
        return fit


def _may_be_a_stream(fit: Fit) -> bool:
    """A round shape's motions do not drift, so a length of a stream seems too warm for it."""
    (shape, motions), limits = fit.components[0], fit.ground.limits
    is_strong = fit.log_likelihood > _WORTH_A_SHAPE
    return (
        isinstance(shape, Round)
        and is_strong
        and limits.is_pinned(motions)
        and not fit.has_distance
    )


def _is_sound(fit: Fit) -> bool:
    """Whether each part has members and is cold and small, and any core lies on its tails."""
    (shape, motions), limits = fit.components[0], fit.ground.limits
    if limits.is_pinned(motions) or fit.spread[1] > limits.widest(motions):
        return False
    sizes = shape.parts(fit.ground.window.offsets) @ fit.members
    if not isinstance(shape, Round) and sizes.sum() < fit.parameters:
        return False
    if isinstance(shape, Tailed):
        along = shape.tails.odds(shape.core.centre[:, None])[0] / math.exp(shape.tails.values[0])
        if sizes.min() < max(2 * FEWEST_MEMBERS, _LEAST_PART * sizes[1]) or along < 0.2:
            return False
    return bool(sizes.min() >= FEWEST_MEMBERS / 2 and fit.dispersion < 0.99 * WARMEST)


def _is_long(fit: Fit) -> bool:
    length, width = fit.spread
    return bool(length > 1.6 * width)


def _in_proportion(offsets: Floats, parts: Floats, weights: Floats) -> Tailed:
    core, tails = Round.around(offsets, parts[0]), Track.around(offsets, parts[1])
    core = core.raised(parts[0].sum() / (weights @ core.odds(offsets) + 1e-9))
    tails = tails.raised(parts[1].sum() / (weights @ tails.odds(offsets) + 1e-9))
    return Tailed.of(core, tails)


def _with_tails(fit: Fit) -> Fit | None:
    """A round cluster with the straight band through it that holds most stars that move like it."""
    window, (core, motions) = fit.ground.window, fit.components[0]
    assert isinstance(core, Round)
    ratio = motions.at(window, core.terms(window.offsets)).density / fit.ground.density
    ratio *= fit.ground.is_eligible
    odds = core.odds(window.offsets)
    angles = np.linspace(0, np.pi, _BAND_ANGLES, endpoint=False)
    normals = np.array([-np.sin(angles), np.cos(angles)]).T
    across = normals @ (window.offsets - core.centre[:, None]) / (1.5 * core.radius)
    band = np.exp(-across * across / 2)
    # The score test for a faint band: its gain is U^2 / 2I, for the score U and information I.
    scores = band * (
        np.minimum(ratio / (1 + odds * ratio), np.quantile(ratio, 0.99)) - 1 / (1 + odds)
    )
    scores -= scores.mean(axis=0)
    gains = np.maximum(scores @ window.weights, 0) ** 2 / (
        2 * np.square(scores) @ window.weights**2 + 1e-9
    )
    if gains.max() < PENALTY * 1.5:
        return None
    best = band[gains.argmax()]
    height = max(np.sum(window.weights * best * np.minimum(ratio, 50)), 1) ** -1 * fit.members.sum()
    posterior = height * best * ratio
    tails = window.weights * posterior / (1 + posterior + odds * ratio)
    return _turned(fit, angles[gains.argmax()], np.array([fit.members, tails]) + 1e-12)


def _turned(fit: Fit, angle: float, parts: Floats) -> Fit:
    """A core with tails that run at this angle in the window."""
    turn = np.array([[math.cos(angle), math.sin(angle)], [-math.sin(angle), math.cos(angle)]])
    window, footprint, field = fit.ground[:3]
    axes = np.vstack([turn @ window.axes[:2], window.axes[2]])
    window = window._replace(axes=axes, offsets=turn @ window.offsets)
    footprint = footprint._replace(offsets=turn @ footprint.offsets)
    ground = fit.ground._replace(
        window=window, footprint=footprint, field=field._replace(drift=field.drift @ turn.T)
    )
    shape = _in_proportion(window.offsets, parts, window.weights)
    return climb(ground, [started(replace(fit, ground=ground), shape, parts.sum(axis=0))])


def _best_shape(fit: Fit) -> Fit:
    own = type(fit.components[0].shape)
    length, width = fit.spread
    compact = (Round, Ellipse) if length < _LONGEST_ELLIPSE * width else ()
    others = (refitted(fit, kind) for kind in (*compact, Track, Tailed) if kind is not own)
    # One that gains by growing warmer has turned to mending the field.
    sound = (
        own for own in others if _is_sound(own) and own.dispersion < _GROWTH * fit.dispersion + 0.02
    )
    return max([fit, *sound], key=lambda trial: trial.score)
