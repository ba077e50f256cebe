"""Random catalogues, drawn from the measurement errors of a real one."""

from dataclasses import dataclass, replace

import numpy as np

from astrolink_cli.arrays import Array, Floats, Ints
from astrolink_cli.errors import InputError, listing
from astrolink_cli.features import angles
from astrolink_cli.features.error_columns import ErrorColumns
from astrolink_cli.features.expression import Expression
from astrolink_cli.features.expression_units import inherited_unit
from astrolink_cli.features.expressions import single
from astrolink_cli.features.operations import as_real
from astrolink_cli.features.plausibility import MOST_POSITION_ERROR
from astrolink_cli.features.recipe import Recipe, compute
from astrolink_cli.features.roles import declination_for, is_position
from astrolink_cli.formats.table import Table
from astrolink_cli.formats.units import conversion

_GAIA_POSITION_ERRORS = ("ra_error", "dec_error", "e_ra_icrs", "e_de_icrs")  # in mas, if no unit
_ROUNDING = 1e-5  # of correlations, which catalogues store in single precision


@dataclass(frozen=True)
class Uncertain:
    """The columns that features are made from, and how each row scatters."""

    expressions: list[Expression]
    columns: dict[str, Array]
    targets: list[tuple[str, int]]  # a column, and its component
    errors: Floats  # [row, target], in the units of the target
    mixing: Floats | None  # [row, target, target]: the Cholesky factor of the correlations

    def picked(self, rows: Ints) -> "Uncertain":
        columns = {name: values[rows] for name, values in self.columns.items()}
        mixing = None if self.mixing is None else self.mixing[rows]
        return replace(self, columns=columns, errors=self.errors[rows], mixing=mixing)

    def draw(self, random: "np.random.Generator") -> Floats:
        """`[feature, row]`. Columns are perturbed first, so errors pass through expressions."""
        noise = random.standard_normal(self.errors.shape)
        if self.mixing is not None:
            noise = np.einsum("rij,rj->ri", self.mixing, noise)
        drawn = {name: values.copy() for name, values in self.columns.items()}
        for (name, component), shift in zip(self.targets, (noise * self.errors).T, strict=True):
            drawn[name].reshape(len(shift), -1)[:, component] += shift
        return compute(self.expressions, drawn)


def read_uncertain(recipe: Recipe, plan: ErrorColumns, rows: Ints) -> Uncertain:
    """Read and check the errors of these input rows."""
    table = recipe.table
    latitudes = [_latitude_of(recipe, item.value) for item in plan.measured]
    extra = [*plan.expressions, *filter(None, latitudes)]
    columns = {name: values[rows] for name, values in recipe.read(extra=extra)[0].items()}
    errors = np.empty((len(plan.measured), len(rows)))
    for row, (value, error), latitude in zip(errors, plan.measured, latitudes, strict=True):
        row[:] = as_real(error(columns)) if isinstance(error, Expression) else error
        name = f"the error {getattr(error, 'text', error)!r}"
        _require(table, rows, row, np.isfinite(row) & (row >= 0), name, "0 or more")
        row *= unit_factor(recipe, value, error)
        _doubt_position_error(recipe, value, error, row)
        if latitude:  # an error in longitude is an angle on the sky
            on_sky = (f.radians for f in recipe.features if f.sky and f.name == latitude.text)
            size = next(on_sky, 0) or angles.radians_in(latitude.unit, latitude.text, table.origin)
            row /= np.maximum(np.cos(np.nan_to_num(as_real(latitude(columns))) * size), 1e-9)
    targets = [target_of(item.value) for item in plan.measured]
    inputs = {
        name: columns[name] for item in recipe.expressions for name in item.numbers | item.texts
    }
    inputs |= {name: as_real(columns[name]) for name, _ in targets}
    return Uncertain(
        recipe.expressions, inputs, targets, errors.T, _mixing(table, plan, columns, rows)
    )


def _doubt_position_error(
    recipe: Recipe, value: Expression, error: Expression | float, sizes: Floats
) -> None:
    on_sky = {own.name: own.radians for own in recipe.features if own.sky}
    if not (isinstance(error, Expression) and error.column and not error.unit and len(sizes)):
        return
    is_degrees = on_sky.get(value.text, angles.DEGREE * is_position(value.text)) == angles.DEGREE
    if is_degrees and np.median(sizes) > MOST_POSITION_ERROR:
        recipe.table.warn(
            f"{error.text!r} has no unit, so it is taken to be in degrees, as {value.text!r} is. "
            f"An error of {np.median(sizes):.2g} degrees is unlikely: VizieR gives these in mas or "
            f"arcsec. For mas, give --errors 'auto,{value.text}={error.text}/3.6e6'."
        )


def target_of(value: Expression) -> tuple[str, int]:
    column = value.column or value.text
    return column, int(value.text.removeprefix(column).strip("[]") or 0)


def _latitude_of(recipe: Recipe, value: Expression) -> Expression | None:
    roles = dict(zip((f.sky for f in recipe.features), recipe.expressions, strict=True))
    if "longitude" in roles and roles["longitude"].text == value.text:
        return roles["latitude"]
    name = declination_for(recipe.table, value.text)
    return single(name, recipe.table) if name else None


def unit_factor(recipe: Recipe, value: Expression, error: Expression | float) -> float:
    """The factor that puts an error in the units of its value."""
    if not isinstance(error, Expression):
        return 1.0
    implied = {name: "mas" for name in error.numbers if name.lower() in _GAIA_POSITION_ERRORS}
    implied = {name: recipe.table.columns[name].unit or unit for name, unit in implied.items()}
    wanted, given = value.unit or "deg" * bool(implied), error.unit or implied.get(error.text, "")
    wanted = next(
        (f.unit or "deg" for f in recipe.features if f.sky and f.name == value.text), wanted
    )
    if wanted and not error.column:
        given = inherited_unit(error, recipe.table, implied, wanted)
    if (factor := conversion(given, wanted) if wanted and given else 1.0) is None:
        raise InputError(
            f"{recipe.table.origin}: the error {error.text!r} is in {given}, which does not "
            f"convert to the {wanted} of {value.text!r}. Convert it in an expression, as "
            f"'{error.text}*1'."
        )
    return factor


def _mixing(
    table: Table, plan: ErrorColumns, columns: dict[str, Array], rows: Ints
) -> Floats | None:
    if not plan.correlations:
        return None
    matrices = np.tile((1 + _ROUNDING) * np.eye(len(plan.measured)), (len(rows), 1, 1))
    for (i, j), column in plan.correlations.items():
        values = matrices[:, i, j] = matrices[:, j, i] = as_real(column(columns))
        _require(
            table,
            rows,
            values,
            abs(values) <= 1,
            f"the correlation {column.text!r}",
            "from -1 to 1",
        )
    try:
        return np.linalg.cholesky(matrices)
    except np.linalg.LinAlgError:
        worst = rows[np.linalg.eigvalsh(matrices)[:, 0].argmin()]
        names = listing(column.text for column in plan.correlations.values())
        raise InputError(
            f"{table.origin}, {table.place_of(worst)}: the correlations {names} are impossible "
            "together. Leave the row out with --where, or name the errors to ignore correlations."
        ) from None


def _require(table: Table, rows: Ints, values: Floats, sound: Array, name: str, rule: str) -> None:
    if not sound.all():
        bad = np.flatnonzero(~sound)
        first = bad[rows[bad].argmin()]
        what = "missing" if np.isnan(values[first]) else f"{values[first]:g}"
        raise InputError(
            f"{table.origin}, {table.place_of(rows[first])}: {name} is {what}, and must be {rule} "
            f"({len(bad):,} such rows). Correct them, or leave them out with --where."
        )
