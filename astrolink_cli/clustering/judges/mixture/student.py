"""A Student-t distribution of motions, widened by each star's own errors."""

import math
from typing import NamedTuple

import numpy as np

from astrolink_cli.arrays import Floats
from astrolink_cli.kernels import helper, kernel

_BLOCK = 256


class Students(NamedTuple):
    """Several distributions, which are evaluated together."""

    mean: Floats  # [student, feature]
    scatter: Floats  # [student, feature, feature]; intrinsic: without the errors
    freedom: int


class Slopes(NamedTuple):
    """Weighted sums over stars, from which each distribution takes its next step."""

    pull: Floats  # [student, feature, term]: the gradient in each term of the mean
    stretch: Floats  # twice the gradient in the scatter
    precision: Floats


class Evaluation(NamedTuple):
    """The last axis runs over stars."""

    density: Floats  # [student, star]
    firmness: Floats  # how much the star counts: little, far out in the tail
    pull: Floats  # [student, feature, star]
    precision: Floats  # [student, feature, feature, star]

    def slopes(self, weights: Floats, terms: Floats) -> Slopes:
        """`weights` is `[student, star]`. The mean is linear in the `terms[term, star]`."""
        firm = (weights * self.firmness)[:, None] * self.pull
        students, features, _, stars = self.precision.shape
        precision = self.precision.reshape(students, -1, stars) @ weights[..., None]
        precision = precision.reshape(students, features, features)
        return Slopes(firm @ terms.T, firm @ self.pull.transpose(0, 2, 1) - precision, precision)


def evaluate(shapes: Students, motion: Floats, noise: Floats | None) -> Evaluation:
    (students, features), count = shapes.mean.shape, motion.shape[1]
    found = Evaluation(
        np.empty((students, count)),
        np.empty((students, count)),
        np.empty((students, features, count)),
        np.empty((students, features, features, count)),
    )
    half = (shapes.freedom + features) / 2
    norm = math.exp(math.lgamma(half) - math.lgamma(shapes.freedom / 2))
    norm /= (shapes.freedom * math.pi) ** (features / 2)
    _evaluate(shapes, norm, motion, noise, found, np.empty((2, _BLOCK)))
    return found


@kernel
def _evaluate(
    shapes: Students,
    norm: float,
    motion: Floats,
    noise: Floats | None,
    found: Evaluation,
    scratch: Floats,
) -> None:
    """Stars are the innermost loop throughout, so that it runs on vectors."""
    features, count = motion.shape
    for s in range(len(shapes.mean)):
        for a in range(0, count, _BLOCK):
            b = min(a + _BLOCK, count)
            density, firmness, base = found.density[s, a:b], found.firmness[s, a:b], scratch[0]
            for i in range(features):
                for j in range(features):
                    entry, intrinsic = found.precision[s, i, j, a:b], shapes.scatter[s, i, j]
                    for n in range(b - a):
                        entry[n] = intrinsic
                    if noise is not None:
                        own = noise[i, j, a:b]
                        for n in range(b - a):
                            entry[n] += own[n]
            _invert(found.precision[s], a, b, density, scratch)
            for n in range(b - a):
                firmness[n] = shapes.freedom
            for i in range(features):
                _add_pull(shapes.mean[s], motion, found, s, i, a, b)
            for n in range(b - a):
                base[n] = math.sqrt(shapes.freedom / firmness[n])
                firmness[n] = (shapes.freedom + features) / firmness[n]
                density[n] = norm / math.sqrt(density[n])
            for _ in range(shapes.freedom + features):
                for n in range(b - a):
                    density[n] *= base[n]


@helper
def _add_pull(
    mean: Floats, motion: Floats, found: Evaluation, s: int, i: int, a: int, b: int
) -> None:
    """Set the pull in feature `i`, and add its part of the squared distance to `firmness`."""
    pull, firmness = found.pull[s, i, a:b], found.firmness[s, a:b]
    for n in range(b - a):
        pull[n] = 0.0
    for j in range(len(mean)):
        entry, values, centre = found.precision[s, i, j, a:b], motion[j, a:b], mean[j]
        for n in range(b - a):
            pull[n] += entry[n] * (values[n] - centre)
    values, centre = motion[i, a:b], mean[i]
    for n in range(b - a):
        firmness[n] += pull[n] * (values[n] - centre)


@helper
def _invert(matrices: Floats, a: int, b: int, determinant: Floats, scratch: Floats) -> None:
    """Gauss-Jordan, in place, on the positive definite `matrices[:, :, a:b]`."""
    size, inverse, factor = len(matrices), scratch[0], scratch[1]
    for n in range(b - a):
        determinant[n] = 1.0
    for k in range(size):
        pivot = matrices[k, k, a:b]
        for n in range(b - a):
            determinant[n] *= pivot[n]
            inverse[n] = 1 / pivot[n]
            pivot[n] = 1.0
        for j in range(size):
            entry = matrices[k, j, a:b]
            for n in range(b - a):
                entry[n] *= inverse[n]
        for i in range(size):
            if i == k:
                continue
            entry = matrices[i, k, a:b]
            for n in range(b - a):
                factor[n] = entry[n]
                entry[n] = 0.0
            for j in range(size):
                entry, above = matrices[i, j, a:b], matrices[k, j, a:b]
                for n in range(b - a):
                    entry[n] -= factor[n] * above[n]
