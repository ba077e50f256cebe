"""The members' motions g(v | x): a Student-t about a mean that may drift over the shape."""

import math
from typing import NamedTuple

import numpy as np

from astrolink_cli.arrays import Floats
from astrolink_cli.clustering.judges.mixture.stars import Window
from astrolink_cli.clustering.judges.mixture.student import Evaluation, Students, evaluate

FREEDOMS = (2, 4, 12)  # few, where crowding or faintness gives errors beyond those stated
_WIDTHS = (0.003, 1.0)  # the least and the most, in the field's width
WARMEST = 0.6  # dispersion: with more, a cluster could take the place of the field
_MOST_CHANGE = 2.5  # of a variance, in one step
_PRIOR_MEMBERS = 20  # that speak for no correlation, so that a few stars cannot lie in a plane


class Motions(NamedTuple):
    mean: Floats  # [feature, term]
    scatter: Floats  # intrinsic: each star's errors are added to it
    freedom: int

    def at(self, window: Window, terms: Floats) -> Evaluation:
        about_zero = Students(np.zeros((1, len(self.mean))), self.scatter[None], self.freedom)
        return evaluate(about_zero, window.motion - self.mean @ terms, window.noise)

    def dispersion(self, field_width: Floats) -> float:
        """Its intrinsic width over the field's, in the median feature."""
        ratios = np.sort(np.sqrt(self.scatter.diagonal()) / field_width)
        return math.sqrt(ratios[len(ratios) // 2] * ratios[(len(ratios) - 1) // 2])

    def towards(self, other: "Motions", share: float) -> "Motions":
        mean = self.mean + share * (other.mean - self.mean)
        return self._replace(
            mean=mean, scatter=self.scatter + share * (other.scatter - self.scatter)
        )

    def through(self, motion: Floats, terms: Floats, members: Floats) -> "Motions":
        """With the mean that fits these weighted stars by least squares."""
        weighted = terms * members
        normal = weighted @ terms.T + np.diag([0.0] + [1.0] * (len(terms) - 1))
        return self._replace(mean=np.linalg.solve(normal, weighted @ motion.T).T.copy())


def improved_motions(
    motions: Motions, now: Evaluation, terms: Floats, members: Floats, field_width: Floats
) -> Motions:
    """A step of Fisher scoring: expectation-maximisation crawls if errors outweigh the scatter."""
    features, count = motions.mean.shape
    precision = now.precision[0].reshape(features**2, -1)
    firm = members * now.firmness[0]
    # The information on the mean is sum(P x t t'), for each star's precision P and terms t.
    products = (terms[:, None] * terms).reshape(count**2, -1)
    information = _paired((precision * members) @ products.T, features, count)
    information += np.diag(np.repeat(field_width**-2, count))
    gradient = (now.pull[0] * firm) @ terms.T
    mean = motions.mean + np.linalg.solve(information, gradient.ravel()).reshape(features, count)
    # That on the scatter is sum(P x P) / 2, and its gradient sum(p p' - P) / 2 for the pull p.
    information = _paired((precision * members) @ precision.T, features, features)
    information += np.diag(np.outer(field_width, field_width).ravel() ** -2)
    gradient = (now.pull[0] * firm) @ now.pull[0].T - (precision @ members).reshape(features, -1)
    change = np.linalg.solve(information, gradient.ravel()).reshape(features, features)
    change = (change + change.T) / 2  # each step would double the rounding's antisymmetric part
    scatter = _within_bounds(motions.scatter, motions.scatter + change, members.sum(), field_width)
    improved = Motions(mean, scatter, motions.freedom)
    return improved._replace(
        scatter=scatter / max(improved.dispersion(field_width) / WARMEST, 1) ** 2
    )


def _paired(sums: Floats, first: int, second: int) -> Floats:
    """From the entries [(i, j), (a, b)] to the Kronecker product's [(i, a), (j, b)]."""
    return (
        sums.reshape(first, first, second, second).transpose(0, 2, 1, 3).reshape(first * second, -1)
    )


def _within_bounds(old: Floats, new: Floats, members: float, field_width: Floats) -> Floats:
    variance = new.diagonal().clip(old.diagonal() / _MOST_CHANGE, old.diagonal() * _MOST_CHANGE)
    width = np.sqrt(variance).clip(*np.outer(_WIDTHS, field_width))
    correlation = (new / np.outer(width, width)).clip(-1, 1)
    np.fill_diagonal(correlation, 1)
    identity = np.eye(len(width))
    least = np.linalg.eigvalsh(correlation)[0]
    trust = members / (members + _PRIOR_MEMBERS) / (1 - min(least, 0))
    return (identity + trust * (correlation - identity)) * np.outer(width, width)
