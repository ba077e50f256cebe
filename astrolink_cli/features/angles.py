"""Longitudes and latitudes: their units, sexagesimal text, and signs that one wraps."""

import numpy as np

from astrolink_cli.arrays import Array, Floats
from astrolink_cli.errors import InputError
from astrolink_cli.features.roles import looks_like_other_longitude, looks_like_right_ascension
from astrolink_cli.formats.table import Table
from astrolink_cli.formats.units import plain_unit
from astrolink_cli.formats.words import SEXAGESIMAL, is_missing, respell

DEGREE = np.pi / 180
_RADIANS_IN = {
    **dict.fromkeys(("", "deg", "degree", "degrees", "d", "\N{DEGREE SIGN}"), DEGREE),
    **dict.fromkeys(("rad", "radian", "radians"), 1.0),
    **dict.fromkeys(("h", "hr", "hour", "hours", "hourangle"), 15 * DEGREE),
    "arcmin": DEGREE / 60,
    "arcsec": DEGREE / 3600,
    "mas": DEGREE / 3_600_000,
}


def radians_in(unit: str, name: str, origin: str) -> float:
    word = plain_unit(unit).lower()
    if word not in _RADIANS_IN:
        raise InputError(
            f"{origin}: the sky feature {name!r} is in {unit!r}, which is not a known unit of "
            f"angle. Give an expression in degrees instead, such as '{name}*1'."
        )
    return _RADIANS_IN[word]


def from_sexagesimal(cells: Array, name: str, is_longitude: bool, table: Table) -> Floats:
    """Degrees. A right ascension is in hours, unless its marks or its unit say degrees."""
    unit = table.columns[name].unit.strip('"').lower()
    hours = is_longitude and (
        unit.startswith("h") or not (unit.startswith("d:") or looks_like_other_longitude(name))
    )
    degrees = np.full(len(cells), np.nan)
    for row, cell in enumerate(np.ma.filled(cells, "").tolist()):
        if is_missing(cell) or cell in table.missing_words:
            continue
        match = SEXAGESIMAL.fullmatch(cell.strip().replace("\N{MINUS SIGN}", "-").replace(",", "."))
        if match:
            sign, whole, mark, minutes, seconds = match.groups("0")
            in_hours = mark == "h" or (hours and mark in ": ")
            value = float(whole) + float(minutes) / 60 + float(seconds) / 3600
            if float(minutes) <= 60 and float(seconds) <= 60 and (value <= 24 or not in_hours):
                degrees[row] = (-1 if sign == "-" else 1) * value * (15 if in_hours else 1)
                continue
        kind = "is a plain number among text" if respell(cell) else "is not an angle"
        example = "hours, as 12:30:45.6 (or degrees, as 187d41m24s)" if hours else "-00:30:45.6"
        raise InputError(
            f"{table.origin}, {table.place_of(row)}: {cell!r} in column {name!r} {kind}. "
            f"Write the whole column as numbers, or as {example}."
        )
    return degrees


def seems_to_wrap(name: str, unit: str, values: Floats) -> bool:
    """Whether a feature named like a longitude has rows on both sides of the seam."""
    if not (looks_like_right_ascension(name) or looks_like_other_longitude(name)):
        return False
    turn = 2 * np.pi / _RADIANS_IN.get(unit.lower(), DEGREE)
    return bool(0.98 * turn < np.ptp(values) <= turn)
