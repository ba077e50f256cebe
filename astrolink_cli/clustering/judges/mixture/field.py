"""The motions of the field: a few broad populations, whose mean may drift across the sky."""

import math
from typing import NamedTuple

import numpy as np

from astrolink_cli.arrays import Floats
from astrolink_cli.clustering.judges.mixture.stars import Window, weighted_spread
from astrolink_cli.clustering.judges.mixture.student import Evaluation, Students, evaluate

_FREEDOM = 6
# The populations start at these widths, in the window's own; the narrower lie side by side.
_FIRST_WIDTHS = np.array([0.45, 0.9, 1.8])
_SIDE_BY_SIDE, _STARS_A_POPULATION = 4, 150
# So that no population can pose as a cluster; the second while that one is being found.
_LEAST_WIDTH, _BROAD_WIDTH = 0.15, 0.4
_TAIL_SHARE = 0.01
_PRIOR_STARS = 3.0


class Field(NamedTuple):
    mean: Floats  # [population, feature]
    scatter: Floats
    shares: Floats  # [population, (of the brightest stars, of the faintest)]: faint ones are far
    drift: Floats  # [feature, (east, north)], for each radian
    width: Floats  # of each feature, over the stars that it was first given


class FieldAtStars(NamedTuple):
    density: Floats
    parts: Floats  # [population, star]: its part of the density, as a share
    evaluation: Evaluation


def first_field(motion: Floats, weights: Floats) -> Field:
    middle, width = weighted_spread(motion, weights)
    extra = min(len(weights) // _STARS_A_POPULATION // 2, _SIDE_BY_SIDE)
    widths = np.append(np.full(extra, _FIRST_WIDTHS[0]), _FIRST_WIDTHS)
    count = len(widths)
    mean = np.tile(middle, (count, 1))
    # Each further one starts a width out, along a feature of its own.
    for turn in range(extra):
        feature = len(middle) - 1 - turn // 2 % len(middle)
        mean[turn, feature] += (-1) ** turn * width[feature]
    return Field(
        mean,
        widths[:, None, None] ** 2 * np.diag(width**2),
        np.full((count, 2), 1 / count),
        np.zeros((len(middle), 2)),
        width,
    )


def padded(field: Field) -> Field:
    """With the most populations that a field can have. The added ones, in front, have no share."""
    extra = len(_FIRST_WIDTHS) + _SIDE_BY_SIDE - len(field.mean)
    arrays = (np.pad(own, [(extra, 0)] + [(0, 0)] * (own.ndim - 1)) for own in field[:3])
    return Field(*arrays, *field[3:])  # type: ignore[call-arg]


def unpadded(field: Field) -> Field:
    is_used = field.shares.any(axis=1)
    return Field(field.mean[is_used], field.scatter[is_used], field.shares[is_used], *field[3:])


def least_width(window: Window) -> float:
    """Of a population, in the field's width. Unknown errors make every group look wider."""
    return _LEAST_WIDTH if window.noise is not None else 2 * _LEAST_WIDTH


def evaluate_field(field: Field, window: Window) -> FieldAtStars:
    motion = window.motion - field.drift @ window.offsets
    found = evaluate(Students(field.mean, field.scatter, _FREEDOM), motion, window.noise)
    parts = field.shares @ window.brightness * found.density
    density = parts.sum(axis=0) + _far_tail(field, motion)
    return FieldAtStars(density, parts / density, found)


def _far_tail(field: Field, motion: Floats) -> Floats:
    """A faint Cauchy tail, so that a wild star is never likelier in a cluster than in the field."""
    half, offsets = (len(motion) + 1) / 2, (motion - field.mean[-1, :, None]) / field.width[:, None]
    norm = _TAIL_SHARE * math.gamma(half) / math.pi**half / field.width.prod()
    return norm * (1 + (offsets * offsets).sum(axis=0)) ** -half + 1e-150


def improved_field(
    field: Field, window: Window, now: FieldAtStars, weights: Floats, is_broad: bool = False
) -> Field:
    """One step of extreme deconvolution (Bovy, Hogg and Roweis 2011), and one in the drift."""
    total, own = weights.sum() + 1e-9, now.parts * weights
    middle = window.offsets @ weights / total
    terms = np.ones((3, len(weights)))
    offsets = np.subtract(window.offsets, middle[:, None], out=terms[1:])
    sums, prior = now.evaluation.slopes(own, terms), np.diag(_PRIOR_STARS / field.width**2)
    extent = (offsets * weights) @ offsets.T / total + np.eye(2) * 1e-3 * window.radius**2
    step = np.linalg.solve(sums.precision.sum(axis=0) + prior, sums.pull[..., 1:].sum(axis=0))
    step = 0.7 * step @ np.linalg.inv(extent)
    mean = field.mean + np.linalg.solve(sums.precision + prior, sums.pull[..., :1])[..., 0]
    stars = own.sum(axis=1)[:, None, None] + _PRIOR_STARS
    scatter = field.scatter + field.scatter @ sums.stretch @ field.scatter / stars
    each_end = (own / (field.shares @ window.brightness)) @ window.brightness.T
    shares = field.shares * each_end + 1
    least = _BROAD_WIDTH if is_broad else least_width(window)
    return Field(
        mean - step @ middle,
        _at_least(scatter, least * field.width),
        shares / shares.sum(axis=0),
        field.drift + step,
        field.width,
    )


def _at_least(scatter: Floats, width: Floats) -> Floats:
    units = np.outer(width, width)
    variances, axes = np.linalg.eigh(scatter / units)
    return (axes * np.maximum(variances, 1)[:, None]) @ axes.transpose(0, 2, 1) * units
