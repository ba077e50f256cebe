"""An expression has no unit. Where one is needed, tell whether it converts its columns or not."""

import math
from collections.abc import Mapping

import numpy as np

from astrolink_cli.features.expression import Expression
from astrolink_cli.features.operations import as_real
from astrolink_cli.formats.table import Table
from astrolink_cli.formats.units import conversion, plain_unit


def inherited_unit(
    expression: Expression, table: Table, units: Mapping[str, str], wanted: str
) -> str:
    """The `units` of its columns, unless its slope is nearer their factor to `wanted`."""
    distinct = {units.get(name) or table.columns[name].unit for name in expression.numbers} - {""}
    factor = conversion(unit := distinct.pop(), wanted) if len(distinct) == 1 else None
    if not factor or math.isclose(factor, 1) or expression.texts:
        return wanted
    probe = {
        name: np.multiply.outer([1.0, 1.001], np.ones(table.columns[name].shape))
        if units.get(name) or table.columns[name].unit
        else np.ones((2, *table.columns[name].shape))
        for name in expression.numbers
    }
    slope = abs(float(np.diff(as_real(expression(probe)))[0])) * 1000
    if not 0 < slope < np.inf or abs(math.log(slope / factor)) < abs(math.log(slope)):
        return wanted
    table.warn(
        f"{expression.text!r} is taken to be in {plain_unit(unit)}, as its columns are. "
        f"If it is in {plain_unit(wanted)}, save it as a column with that unit."
    )
    return unit


def sky_unit(expression: Expression, table: Table) -> str:
    return (
        expression.unit
        if expression.column or expression.unit
        else inherited_unit(expression, table, {}, "deg")
    )
