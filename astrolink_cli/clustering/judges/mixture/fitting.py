"""Climb the likelihood in one window: the field, then each component's motions and shape."""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from astrolink_cli.arrays import Flags, Floats
from astrolink_cli.clustering.judges.mixture.field import Field, evaluate_field, improved_field
from astrolink_cli.clustering.judges.mixture.likelihood import (
    NO_TERMS,
    Component,
    Footprint,
    Terms,
    log_likelihood,
    shape_step,
)
from astrolink_cli.clustering.judges.mixture.limits import Limits
from astrolink_cli.clustering.judges.mixture.motions import FREEDOMS, WARMEST, improved_motions
from astrolink_cli.clustering.judges.mixture.shapes import Shape
from astrolink_cli.clustering.judges.mixture.stars import Window

_ROUNDS = 24
_BROAD_ROUNDS = 4  # in which the field is kept broad, so that it cannot take the cluster's place
_SETTLED = 0.15  # a gain in log-likelihood under which a round was the last
_STEP_SHARES = (1, 0.25)  # of a step, tried in turn until the likelihood does not fall
_WORTH_TAILS = 100.0  # a log-likelihood from which the tails of the motions can be told apart
_HOPELESS, _TRIAL_ROUNDS = 7.0, 6  # a log-likelihood that these rounds have not reached
PENALTY = 2.0  # for each parameter: between Akaike's 1, and Schwarz's 2 to 3 for 50 to 400 members


class Ground(NamedTuple):
    """What several models of one cluster share, so that their likelihoods compare."""

    window: Window
    footprint: Footprint
    field: Field
    density: Floats  # f, at each star
    is_eligible: Flags  # to be a member. Each of the others stands for many stars of the field
    limits: Limits = Limits()


class Fit(NamedTuple):
    ground: Ground
    components: tuple[Component, ...]
    chances: Floats  # [component, star]
    log_likelihood: float

    @property
    def members(self) -> Floats:
        """Each star's weight as a member."""
        return self.chances.sum(axis=0) * self.ground.window.weights

    @property
    def parameters(self) -> int:
        return sum(own.shape.values.size + own.motions.mean.size for own in self.components)

    @property
    def score(self) -> float:
        """The penalised log-likelihood."""
        return self.log_likelihood - PENALTY * self.parameters

    @property
    def dispersion(self) -> float:
        return max(own.motions.dispersion(self.ground.field.width) for own in self.components)

    @property
    def has_distance(self) -> bool:
        return self.ground.limits.has_distance(self.components[0].motions)


class _Climber:
    """One component, with what has been worked out for it."""

    def __init__(self, component: Component, ground: Ground) -> None:
        self._window, self._footprint = ground.window, ground.footprint
        self._is_eligible, self._limits = ground.is_eligible, ground.limits
        self._places = np.hstack([ground.window.offsets, ground.footprint.offsets])
        self._terms = component.shape.terms(ground.window.offsets)
        self.motions = component.motions
        self._own = self.motions.at(self._window, self._terms)
        self._set_shape(component.shape)

    def _set_shape(self, shape: Shape) -> None:
        log_odds, self._slopes = shape.log_odds(self._places)
        self.shape, self._odds = shape, np.exp(log_odds)

    def terms(self, field: Floats) -> Terms:
        odds, on_footprint = self._odds[: len(field)], self._odds[len(field) :]
        return Terms(
            odds,
            odds * self._is_eligible * self._own.density[0] / field,
            float(on_footprint @ self._footprint.areas),
        )

    def _likelihood(self, field: Floats, others: Terms) -> float:
        whole = self.terms(field).plus(others)
        return log_likelihood(whole, self._window.weights, self._footprint.trust)

    def improve_motions(self, field: Floats, width: Floats, others: Terms) -> None:
        posterior = self.terms(field).posterior
        members = self._window.weights * posterior / (1 + posterior + others.posterior)
        before, old, at_old = self._likelihood(field, others), self.motions, self._own
        new = self._limits.bounded(improved_motions(old, at_old, self._terms, members, width))
        for share in _STEP_SHARES:
            self.motions = old.towards(new, share)
            self._own = self.motions.at(self._window, self._terms)
            if self._likelihood(field, others) >= before - 1:  # its bounds can cost that much
                return
        self.motions, self._own = old, at_old

    def improve_tails(self, field: Floats, others: Terms) -> None:
        trials = []
        for freedom in FREEDOMS:
            self._own = self.motions._replace(freedom=freedom).at(self._window, self._terms)
            trials.append((self._likelihood(field, others), freedom, self._own))
        _, freedom, self._own = max(trials, key=lambda trial: trial[0])
        self.motions = self.motions._replace(freedom=freedom)

    def improve_shape(self, field: Floats, others: Terms) -> float:
        own, stars, footprint = self.terms(field), len(field), self._footprint
        area_slopes = self._slopes[:, stars:] @ (self._odds[stars:] * footprint.areas)
        whole, weights = own.plus(others), self._window.weights
        step = shape_step(
            self._slopes[:, :stars], area_slopes, own, whole, weights, footprint.trust
        )
        before = log_likelihood(whole, weights, footprint.trust)
        kept = self.shape, self._odds, self._slopes
        for share in _STEP_SHARES:
            self._set_shape(kept[0].moved(share * step))
            if (after := self._likelihood(field, others)) >= before:
                return after
        self.shape, self._odds, self._slopes = kept
        return before


def climb(ground: Ground, start: Sequence[Component], fits_field: bool = False) -> Fit:
    climbers = [_Climber(component, ground) for component in start]
    window, field, density = ground.window, ground.field, ground.density
    at_stars = evaluate_field(field, window) if fits_field else None

    def total(without: _Climber | None = None) -> Terms:
        return reduce(
            Terms.plus, (own.terms(density) for own in climbers if own is not without), NO_TERMS
        )

    previous = reached = -np.inf
    for turn in range(_ROUNDS):
        if at_stars and (turn < _BROAD_ROUNDS or turn % 2):
            in_field = window.weights / (1 + total().posterior)
            field = improved_field(field, window, at_stars, in_field, turn < _BROAD_ROUNDS)
            at_stars = evaluate_field(field, window)
            density = at_stars.density
        for climber in climbers:
            others = total(without=climber)
            climber.improve_motions(density, field.width, others)
            if turn == _TRIAL_ROUNDS and fits_field and reached > _WORTH_TAILS:
                climber.improve_tails(density, others)
            reached = climber.improve_shape(density, others)
        is_warm = fits_field and climbers[0].motions.dispersion(field.width) > 0.99 * WARMEST
        if (
            fits_field
            and turn >= _BROAD_ROUNDS - 1
            and ground.limits.is_pinned(climbers[0].motions)
        ):
            break
        if turn >= _TRIAL_ROUNDS and (reached < _HOPELESS or is_warm):
            break
        is_free = turn > _TRIAL_ROUNDS * fits_field
        if is_free and abs(reached - previous) < _SETTLED * (1 + reached / 200):
            break
        previous = reached
    chances = np.array([own.terms(density).posterior for own in climbers]) / (1 + total().posterior)
    components = tuple(Component(own.shape, own.motions) for own in climbers)
    return Fit(ground._replace(field=field, density=density), components, chances, reached)


def started(fit: Fit, shape: Shape, members: Floats, offsets: Floats | None = None) -> Component:
    """A component of this shape with these members, for a start. `offsets` are in a new frame."""
    window = fit.ground.window
    offsets = window.offsets if offsets is None else offsets
    for _ in range(3):
        odds = shape.odds(offsets)
        shape = shape.raised((members.sum() + 1e-3) / (window.weights @ (odds / (1 + odds)) + 1e-9))
    motions = fit.components[0].motions.through(window.motion, shape.terms(offsets), members)
    return Component(shape, motions)


def refitted(fit: Fit, kind: type[Shape]) -> Fit:
    """The same cluster on the same ground, in another shape."""
    shape = kind.around(fit.ground.window.offsets, fit.members)
    return climb(fit.ground, [started(fit, shape, fit.members)])
