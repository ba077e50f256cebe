"""The arithmetic that kernels do for themselves, against NumPy's."""

import numpy as np
import pytest

from astrolink_cli.kernels import dispatch, kernel
from astrolink_cli.kernels.elementary import exp, log
from astrolink_cli.kernels.lanes import NARROW
from astrolink_cli.kernels.matrices import diagonalise, solve
from astrolink_cli.kernels.plain import plain_njit
from astrolink_cli.kernels.vectors import Vectors, clear, root, total, unpacked


@kernel
def _functions(rows, found, sums):
    clear(found)
    for block in range(len(rows)):
        entries = found[block]
        entries[0] += exp(rows[block])
        entries[1] = log(entries[0])
        found[block, 2] = 1 / root(entries[0])
        sums[block] = total(rows[block])


@kernel
def _algebra(system, vector, matrix, axes):
    solve(system, vector, len(vector))
    diagonalise(matrix, axes, len(vector))


def _applied(function, values):
    found, sums = Vectors.empty(len(values), 3), np.empty(len(values))
    function(Vectors(values), found, sums)
    return [*(unpacked(found, entry, values.size) for entry in range(3)), sums]


def test_functions_match_numpy_and_every_way_to_run_them_rounds_alike(random):
    values = random.uniform(-1, 1, (300, NARROW)) * np.geomspace(1e-9, 290, 300)[:, None]
    powers, logs, roots, sums = compiled = _applied(_functions, values)
    assert powers == pytest.approx(np.exp(values.ravel()), rel=1e-13, abs=0)
    assert logs == pytest.approx(np.log(powers), rel=1e-15, abs=2e-14)
    assert roots.tolist() == (1 / np.sqrt(powers)).tolist()
    assert sums == pytest.approx(values.sum(axis=1))
    plain = _functions.__wrapped__
    jitted = plain_njit(plain, (Vectors(values), Vectors.empty(1, 3), sums), dispatch.HELPERS)
    for function in (plain, jitted):
        assert all(map(np.array_equal, _applied(function, values), compiled))


@pytest.mark.parametrize("size", [1, 2, 3, 10])
def test_solutions_and_eigenvalues_match_numpy(random, size):
    roots = random.normal(size=(size, size + 2))
    matrix, vector = roots @ roots.T, random.normal(size=size)
    solution, diagonal, axes = vector.copy(), matrix.copy(), np.empty_like(matrix)
    _algebra(matrix.copy(), solution, diagonal, axes)
    assert solution == pytest.approx(np.linalg.solve(matrix, vector))
    assert np.sort(diagonal.diagonal()) == pytest.approx(np.linalg.eigvalsh(matrix))
    assert axes.T @ diagonal @ axes == pytest.approx(matrix)
