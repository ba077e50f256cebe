"""Small symmetric matrices, for kernels, which cannot call LAPACK. Each works in place."""

import math

from astrolink_cli.arrays import Floats
from astrolink_cli.kernels.dispatch import helper

_MOST_SWEEPS = 30  # Jacobi's method converges quadratically, and takes about 5
_NEGLIGIBLE = 1e-17  # an entry beside its two diagonal ones


@helper
def pair(first: int, second: int) -> int:
    """The place of an entry of a symmetric matrix, in its lower triangle read row by row."""
    row = max(first, second)
    return (row * (row + 1) >> 1) + min(first, second)


@helper
def solve(matrix: Floats, vector: Floats, size: int) -> None:
    """Replace b by x, for the positive definite A x = b in the first `size` rows. A is spoilt."""
    for pivot in range(size):
        for row in range(pivot + 1, size):
            factor = matrix[row, pivot] / matrix[pivot, pivot]
            for column in range(pivot + 1, size):
                matrix[row, column] -= factor * matrix[pivot, column]
            vector[row] -= factor * vector[pivot]
    for row in range(size - 1, -1, -1):
        for column in range(row + 1, size):
            vector[row] -= matrix[row, column] * vector[column]
        vector[row] /= matrix[row, row]


@helper
def diagonalise(matrix: Floats, axes: Floats, size: int) -> None:
    """Jacobi's method: the eigenvalues end on the diagonal, and their vectors as rows of `axes`."""
    for row in range(size):
        for column in range(size):
            axes[row, column] = row == column
    for _ in range(_MOST_SWEEPS):
        rotations = 0
        for first in range(size):
            for second in range(first):
                diagonal = abs(matrix[first, first]) + abs(matrix[second, second])
                if abs(matrix[first, second]) > _NEGLIGIBLE * diagonal:
                    _rotate(matrix, axes, size, first, second)
                    rotations += 1
        if not rotations:
            return


@helper
def _rotate(matrix: Floats, axes: Floats, size: int, first: int, second: int) -> None:
    """By the smaller angle that clears the entry: cot 2a = (A_ss - A_ff) / 2 A_fs."""
    entry = matrix[first, second]
    cotangent = (matrix[second, second] - matrix[first, first]) / (2 * entry)
    tangent = math.copysign(1 / (abs(cotangent) + math.sqrt(1 + cotangent**2)), cotangent)
    cosine = 1 / math.sqrt(1 + tangent**2)
    sine = tangent * cosine
    for other in range(size):
        a, b = axes[first, other], axes[second, other]
        axes[first, other] = cosine * a - sine * b
        axes[second, other] = sine * a + cosine * b
        if other != first and other != second:
            a, b = matrix[first, other], matrix[second, other]
            matrix[first, other] = matrix[other, first] = cosine * a - sine * b
            matrix[second, other] = matrix[other, second] = sine * a + cosine * b
    matrix[first, first] -= tangent * entry
    matrix[second, second] += tangent * entry
    matrix[first, second] = matrix[second, first] = 0.0
