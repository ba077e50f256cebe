"""Put a new catalogue's columns in the units that an earlier run had."""

import json
from dataclasses import replace

import numpy as np

from astrolink_cli.errors import InputError
from astrolink_cli.feature_space import Feature
from astrolink_cli.features.error_columns import error_column
from astrolink_cli.features.roles import ROLES, role_of
from astrolink_cli.formats.table import Table
from astrolink_cli.formats.units import conversion

_OF_A_SNAPSHOT = ("BoxSize", "UnitLength_in_cm", "UnitVelocity_in_cm_per_s")


def recorded_units(table: Table) -> str:
    """As JSON: those of the columns inside expressions, and a snapshot's box and units."""
    names = table.inside_expressions
    header = table.header or {}
    return json.dumps(
        {
            "columns": {name.lower(): table.columns[name].unit for name in sorted(names)},
            "snapshot": {
                key: np.ravel(header[key]).tolist() for key in _OF_A_SNAPSHOT if key in header
            },
        }
    )


def adopt_units(table: Table, features: tuple[Feature, ...], recorded: str | None) -> None:
    """From now on the table gives the run's units inside expressions, which have none of their own.

    A run that knew no unit for a column is taken to have had the usual one of its role.
    """
    earlier = json.loads(recorded or "{}")
    _check_snapshot(table, features, earlier.get("snapshot", {}))
    for name in table.inside_expressions:
        column, role = table.columns[name], role_of(name)
        stated = earlier.get("columns", {}).get(name.lower())
        wanted = stated or (ROLES[role].unit if role else "")
        if not (column.unit and wanted) or ":" in column.unit + wanted:  # sexagesimal text
            continue
        if (factor := conversion(column.unit, wanted)) is None:
            if not stated:
                continue  # its name has misled us
            raise InputError(
                f"{table.origin}: {name!r} is in {column.unit}, which does not convert to the "
                f"run's {wanted}. Give a catalogue in the run's units."
            )
        if factor != 1:
            error = error_column(table, name)
            if error and not table.columns[error].unit:  # it was in the unit of its value
                table.columns[error] = replace(table.columns[error], unit=column.unit)
            table.columns[name], table.factors[name] = (
                replace(column, unit=wanted),
                factor * table.factors.get(name, 1),
            )


def _check_snapshot(
    table: Table, features: tuple[Feature, ...], earlier: dict[str, list[float]]
) -> None:
    periods = [own.period for own in features if own.period and own.name.startswith("Coordinates[")]
    if periods and "BoxSize" not in earlier:  # an earlier release kept no header
        earlier = {"BoxSize": periods[:1] if len(periods) < 3 else periods}
    for key in earlier.keys() & (table.header or {}).keys():
        now = np.ravel((table.header or {})[key])
        if not np.allclose(now, earlier[key], rtol=1e-4, atol=0):
            raise InputError(
                f"{table.origin} has the {key} {now[0]:g}, and the run's snapshot had "
                f"{earlier[key][0]:g}. Give a snapshot of the same box, in the same units."
            )
