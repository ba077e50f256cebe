"""The covariance of each row's errors in the features that are not on the sky."""

import itertools

import numpy as np

from astrolink_cli.arrays import Floats, Ints
from astrolink_cli.features.draws import target_of, unit_factor
from astrolink_cli.features.error_columns import ErrorColumns
from astrolink_cli.features.expression import Columns, Expression
from astrolink_cli.features.operations import as_real
from astrolink_cli.features.recipe import Recipe
from astrolink_cli.runtime.threads import each_chunk, take

_STEP = 0.1  # of an error, over which an expression's slope is taken
_SHRINK = 0.99  # correlations are often rounded to two digits
_LEAST_PIVOT = 1e-4


def row_noise(recipe: Recipe, plan: ErrorColumns, columns: Columns) -> Floats:
    """`[row, feature, feature]`, to first order. A missing error gives NaN."""
    flat = [
        item for item, kind in zip(recipe.expressions, recipe.features, strict=True) if not kind.sky
    ]
    factors = [unit_factor(recipe, *measured) for measured in plan.measured]
    noise = np.empty((len(next(iter(columns.values()))), len(flat), len(flat)), np.float32)

    def fill(start: int, stop: int) -> None:
        block = {name: values[start:stop] for name, values in columns.items()}
        errors = np.empty((len(factors), stop - start))
        for row, (_, error), factor in zip(errors, plan.measured, factors, strict=True):
            row[:] = factor * (as_real(error(block)) if isinstance(error, Expression) else error)
        unknown = ~((errors >= 0) & (errors < 1e18))
        errors[unknown] = 0.0
        shifts = [_shifts(item, plan, block, errors) for item in flat]
        correlations, own = _correlations(plan, block, stop - start), noise[start:stop]
        for i, j in itertools.combinations_with_replacement(range(len(flat)), 2):
            pairs = itertools.product(shifts[i].items(), shifts[j].items())
            own[:, i, j] = own[:, j, i] = sum(
                a * b * correlations[s, t] for (s, a), (t, b) in pairs
            )
        for i, sources in enumerate(shifts):
            lacking = unknown[list(sources)].any(axis=0) | ~np.isfinite(own[:, i, i])
            own[lacking, i, :] = own[lacking, :, i] = np.nan

    with np.errstate(all="ignore"):
        each_chunk(fill, len(noise), 1 << 14)
    return noise


def _shifts(
    item: Expression, plan: ErrorColumns, block: Columns, errors: Floats
) -> dict[int, Floats]:
    """How far one error in each of the measured values that it uses moves a feature."""
    shifts: dict[int, Floats] = {}
    for index, (value, _) in enumerate(plan.measured):
        if value.text == item.text:
            return {index: errors[index]}
        name, component = target_of(value)
        if name in item.numbers and not item.column:
            moved = as_real(block[name]).copy()
            moved.reshape(len(moved), -1)[:, component] += _STEP * errors[index]
            shifts[index] = (as_real(item({**block, name: moved})) - as_real(item(block))) / _STEP
    return shifts


def _correlations(plan: ErrorColumns, block: Columns, rows: int) -> Floats:
    """`[value, value, row]`. Those that are missing or impossible count as 0."""
    identity = np.eye(len(plan.measured))[..., None]
    if not plan.correlations:
        return identity
    matrices = np.repeat(identity, rows, axis=2)
    for (i, j), column in plan.correlations.items():
        matrices[i, j] = matrices[j, i] = _SHRINK * np.nan_to_num(as_real(column(block)))
    rest, sound = matrices, np.ones(rows, bool)
    while len(rest) > 1:
        rest = rest[1:, 1:] - rest[1:, :1] * (rest[:1, 1:] / np.maximum(rest[0, 0], _LEAST_PIVOT))
        sound &= rest[0, 0] > _LEAST_PIVOT
    matrices[..., ~sound] = identity
    return matrices


def picked_noise(noise: Floats | None, rows: Ints) -> Floats | None:
    return None if noise is None else take(noise, rows)
