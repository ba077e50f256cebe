"""The members' motions g(v | x): a Student-t about a mean that may drift over the shape."""

import math
from typing import NamedTuple

import numpy as np

from astrolink_cli.arrays import Floats
from astrolink_cli.clustering.judges.mixture.packing import packed, unrolled
from astrolink_cli.clustering.judges.mixture.stars import Window
from astrolink_cli.clustering.judges.mixture.student import (
    DENSITY,
    MATRIX,
    ROBUST_WEIGHT,
    entries_for,
    evaluate_student,
)
from astrolink_cli.kernels import helper, kernel
from astrolink_cli.kernels.matrices import pair
from astrolink_cli.kernels.vectors import Vectors, unpacked

FREEDOMS = (2, 4, 12)  # few, where crowding or faintness gives errors beyond those stated
WARMEST = 0.6  # dispersion: with more, a cluster could take the place of the field


class Evaluation(NamedTuple):
    """The motions at some stars. `student` defines the words."""

    student: Vectors
    stars: int

    @property
    def density(self) -> Floats:
        return unpacked(self.student, DENSITY, self.stars)

    @property
    def robust_weight(self) -> Floats:
        return unpacked(self.student, ROBUST_WEIGHT, self.stars)

    def precision(self, i: int, j: int) -> Floats:
        return unpacked(self.student, MATRIX + pair(i, j), self.stars)


class Motions(NamedTuple):
    mean: Floats  # [feature, term]
    scatter: Floats  # intrinsic: each star's errors are added to it
    freedom: int

    def at(self, window: Window, terms: Floats) -> Evaluation:
        stars = packed(window._replace(motion=window.motion - self.mean @ terms))
        found = Vectors.empty(len(stars), entries_for(len(self.mean)))
        scatter = unrolled(np.array([self.scatter]))
        _about_zero(np.zeros((len(self.mean), 1)), scatter, self.freedom, stars, found)
        return Evaluation(found, len(window.rows))

    def dispersion(self, field_width: Floats) -> float:
        return dispersion_of(self.scatter, field_width)

    def through(self, motion: Floats, terms: Floats, members: Floats) -> "Motions":
        """With the mean that fits these weighted stars by least squares."""
        weighted = terms * members
        normal = weighted @ terms.T + np.diag([0.0] + [1.0] * (len(terms) - 1))
        return self._replace(mean=np.linalg.solve(normal, weighted @ motion.T).T.copy())


@kernel
def _about_zero(
    zero: Floats, scatter: Floats, freedom: int, stars: Vectors, found: Vectors
) -> None:
    evaluate_student(zero, scatter[0], freedom, stars, stars, zero.shape[1], found)


@helper
def dispersion_of(scatter: Floats, field_width: Floats) -> float:
    """The intrinsic width over the field's, in the median feature: of two, their geometric mean."""
    features, product = len(scatter), 1.0
    for i in range(features):
        ratio, rank = scatter[i, i] / field_width[i] ** 2, 0
        for j in range(features):
            other = scatter[j, j] / field_width[j] ** 2
            rank += int(other < ratio or (other == ratio and j < i))
        product *= ratio if rank == features // 2 else 1.0
        product *= ratio if rank == (features - 1) // 2 else 1.0
    return math.sqrt(math.sqrt(product))
