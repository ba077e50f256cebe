"""The shape o(x): a star's odds of being a member, from its place alone.

Places are `offsets[(u, w), star]` in radians, along and across a great circle. A shape divides
them by its `unit`, so that a step of 1 is a large change in any of its `values`.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from astrolink_cli.arrays import Floats

_LOG_ODDS = (-14.0, 14.0)
_LOG_SIZE = (-3.0, 2.5)  # in units, which are the members' own spread
_FREE = (-np.inf, np.inf)
_LEAST_INDEX = 1.5  # of Moffat's profile: 1 would hold endless stars, and 2 is Plummer's
_LOG_EXTRA_INDEX = (-2.0, 2.0)
_ACROSS_INDEX = 4  # a track's profile is nearly Gaussian
_STEEPEST = 1.0  # of a slope, in log-odds for each rms offset: more could pose as a corner cluster
_TINY = 1e-9  # radians


@dataclass(frozen=True)
class Shape(ABC):
    values: Floats
    unit: Floats

    name: ClassVar[str]
    bounds: ClassVar[tuple[tuple[float, float], ...]]
    drifts: ClassVar[int]  # how many of the terms 1, u, w, u^2 and u^3 its mean motions have

    @classmethod
    @abstractmethod
    def around(cls, offsets: Floats, members: Floats) -> Self:
        """A first shape for stars with these weights as members. Its height is yet to be set."""

    @abstractmethod
    def log_odds(self, offsets: Floats) -> tuple[Floats, Floats]:
        """ln o, and its derivatives `[value, star]`."""

    def odds(self, offsets: Floats) -> Floats:
        return np.exp(self.log_odds(offsets)[0])

    def parts(self, offsets: Floats) -> Floats:
        """`[part, star]`: each part's share of the odds."""
        return np.ones((1, offsets.shape[1]))

    def moved(self, step: Floats) -> Self:
        low, high = np.transpose(self.bounds)
        return replace(self, values=np.clip(self.values + step, low, high))

    def raised(self, factor: float) -> Self:
        return self.moved(math.log(factor) * np.array([own == _LOG_ODDS for own in self.bounds]))

    def terms(self, offsets: Floats) -> Floats:
        """`[term, star]`, in which the mean motions are linear."""
        along, across = offsets / self.unit.max()
        bent = along.clip(-3, 3)  # beyond the members, a polynomial would run wild
        return np.array([np.ones_like(along), along, across, bent * bent, bent**3][: self.drifts])


def spread_of(offsets: Floats, members: Floats) -> tuple[Floats, Floats]:
    """The weighted mean, and the mean absolute deviation of a Gaussian's width."""
    mean = offsets @ members / members.sum()
    deviation = abs(offsets - mean[:, None]) @ members / members.sum()
    return mean, np.maximum(deviation * math.sqrt(math.pi / 2), _TINY)


def _moffat(squared: Floats, log_extra: float) -> tuple[Floats, Floats, Floats]:
    """-b ln(1 + q / 2b) for the index b; and its derivatives in -q / 2 and in `log_extra`."""
    extra = math.exp(log_extra)
    index = _LEAST_INDEX + extra
    fall = 1 / (1 + squared / (2 * index))
    log_fall = np.log(fall)
    return index * log_fall, fall, extra * (log_fall + 1 - fall)


class Round(Shape):
    """o = A (1 + r^2 / 2bR^2)^-b"""

    name = "round"
    bounds = (_LOG_ODDS, _FREE, _FREE, _LOG_SIZE, _LOG_EXTRA_INDEX)
    drifts = 1

    @classmethod
    def around(cls, offsets: Floats, members: Floats) -> Self:
        mean, spread = spread_of(offsets, members)
        return cls.at(mean, math.sqrt(spread.prod()))

    @classmethod
    def at(cls, centre: Floats, radius: float) -> Self:
        return cls(np.array([0, *centre / radius, -0.3, 0.5]), np.full(2, radius))

    @property
    def centre(self) -> Floats:
        return self.values[1:3] * self.unit

    @property
    def radius(self) -> float:
        return math.exp(self.values[3]) * self.unit[0]

    def log_odds(self, offsets: Floats) -> tuple[Floats, Floats]:
        height, _, _, log_radius, log_extra = self.values
        x, y = (offsets - self.centre[:, None]) / self.radius
        squared = x * x + y * y
        profile, fall, by_index = _moffat(squared, log_extra)
        pull = fall * math.exp(-log_radius)
        return height + profile, np.array(
            [np.ones_like(x), pull * x, pull * y, fall * squared, by_index]
        )


class Ellipse(Shape):
    """As `Round`, with r^2 / R^2 = (u / a)^2 + ((w - s u) / c)^2 about its centre."""

    name = "ellipse"
    bounds = (_LOG_ODDS, _FREE, _FREE, _LOG_SIZE, _LOG_SIZE, _FREE, _LOG_EXTRA_INDEX)
    drifts = 3

    @classmethod
    def around(cls, offsets: Floats, members: Floats) -> Self:
        mean, spread = spread_of(offsets, members)
        return cls(np.array([0, *mean / spread, -0.3, -0.3, 0, 0.5]), spread)

    def log_odds(self, offsets: Floats) -> tuple[Floats, Floats]:
        height, _, _, log_length, log_width, shear, log_extra = self.values
        length, width = math.exp(log_length), math.exp(log_width)
        along, across = offsets / self.unit[:, None] - self.values[1:3, None]
        x = along / length
        y = (across - shear * along) / width
        profile, fall, by_index = _moffat(x * x + y * y, log_extra)
        sideways = fall * y / width
        by_place = [fall * x / length - shear * sideways, sideways]
        by_form = [fall * x * x, fall * y * y, sideways * along]
        return height + profile, np.array([np.ones_like(x), *by_place, *by_form, by_index])


class Track(Shape):
    """o = A e^(t s) (1 + s^4)^-2 (1 + z^2 / 8)^-4, along a cubic.

    s = (u - u0) / L runs along it, and z = (w - cubic(u)) / W across.
    """

    name = "track"
    bounds = (_LOG_ODDS, _FREE, _LOG_SIZE, (-2.0, 2.0), _LOG_SIZE, *[_FREE] * 4)
    drifts = 5

    @classmethod
    def around(cls, offsets: Floats, members: Floats) -> Self:
        mean, (length, _) = spread_of(offsets, members)
        along = offsets[0] / length
        bend = np.polynomial.polynomial.polyfit(along, offsets[1], 2, w=np.sqrt(members))
        across = offsets[1] - np.polynomial.polynomial.polyval(along, bend)
        width = spread_of(across[None], members)[1][0]
        # A little longer than its members, so that it reaches any that lie beyond them.
        values = [0, mean[0] / length, 1.0, 0, 0, *bend / width, 0]
        return cls(np.array(values), np.array([length, width]))

    def log_odds(self, offsets: Floats) -> tuple[Floats, Floats]:
        height, middle, log_length, tilt, log_width = self.values[:5]
        along, across = offsets / self.unit[:, None]
        s = (along - middle) * math.exp(-log_length)
        powers = np.array([np.ones_like(along), along, along * along, along**3 / 3])
        z = (across - self.values[5:] @ powers) * math.exp(-log_width)
        taper = 1 / (1 + np.square(s * s))
        fall = 1 / (1 + z * z / (2 * _ACROSS_INDEX))
        lean = np.tanh(s)
        log_odds = height + tilt * lean + 2 * np.log(taper) + _ACROSS_INDEX * np.log(fall)
        decline = 8 * s**3 * taper - tilt * (1 - lean * lean)
        by_length = [decline * math.exp(-log_length), decline * s, lean]
        by_course = powers * (fall * z * math.exp(-log_width))
        return log_odds, np.array([powers[0], *by_length, fall * z * z, *by_course])


class Tailed(Shape):
    """A round core, plus a track."""

    name = "tailed"
    bounds = Round.bounds + Track.bounds
    drifts = Track.drifts

    @classmethod
    def of(cls, core: Round, tails: Track) -> Self:
        return cls(np.append(core.values, tails.values), np.append(tails.unit, core.unit[0]))

    @classmethod
    def around(cls, offsets: Floats, members: Floats) -> Self:
        """The core starts where the members lie thickest along the track."""
        tails = Track.around(offsets, members)
        counts, edges = np.histogram(
            offsets[0], 15, 2 * tails.unit[0] * np.array([-1, 1]), weights=members
        )
        is_near = abs(offsets[0] - edges[counts.argmax() :][:2].mean()) < 2 * (edges[1] - edges[0])
        return cls.of(Round.around(offsets, members * is_near + _TINY * members), tails)

    @property
    def core(self) -> Round:
        return Round(self.values[: len(Round.bounds)], self.unit[[2, 2]])

    @property
    def tails(self) -> Track:
        return Track(self.values[len(Round.bounds) :], self.unit[:2])

    def log_odds(self, offsets: Floats) -> tuple[Floats, Floats]:
        core, by_core = self.core.log_odds(offsets)
        tails, by_tails = self.tails.log_odds(offsets)
        both = np.logaddexp(core, tails)
        return both, np.vstack([by_core * np.exp(core - both), by_tails * np.exp(tails - both)])

    def parts(self, offsets: Floats) -> Floats:
        logs = np.array([self.core.log_odds(offsets)[0], self.tails.log_odds(offsets)[0]])
        return np.exp(logs - np.logaddexp(*logs))


class Slope(Shape):
    """ln o = a + b u + c w: no cluster, but one more population of the field."""

    name = "slope"
    bounds = (_LOG_ODDS, (-_STEEPEST, _STEEPEST), (-_STEEPEST, _STEEPEST))
    drifts = 1

    @classmethod
    def around(cls, offsets: Floats, members: Floats) -> Self:
        return cls(np.zeros(3), offsets.std(axis=1) + _TINY)

    def log_odds(self, offsets: Floats) -> tuple[Floats, Floats]:
        terms = np.vstack([np.ones(offsets.shape[1]), offsets / self.unit[:, None]])
        return self.values @ terms, terms


class DriftingSlope(Slope):
    """To compare with a shape whose motions drift."""

    drifts = Ellipse.drifts


SHAPES: dict[str, type[Shape]] = {kind.name: kind for kind in (Round, Ellipse, Track, Tailed)}
