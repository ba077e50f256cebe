"""Find and read the columns that describe stars, each in its usual unit."""

from dataclasses import replace

import numpy as np

from astrolink_cli.arrays import Floats, Ints
from astrolink_cli.errors import InputError
from astrolink_cli.feature_space import unit_vectors
from astrolink_cli.features.derived import frames
from astrolink_cli.features.derived.astrometry import Astrometry
from astrolink_cli.features.error_columns import error_column
from astrolink_cli.features.expression import Expression
from astrolink_cli.features.expressions import astrometry_of, single
from astrolink_cli.features.operations import as_real
from astrolink_cli.features.readings import values_at
from astrolink_cli.features.roles import BANDS, sky_among
from astrolink_cli.formats.table import Table
from astrolink_cli.formats.units import conversion
from astrolink_cli.measurement.members import Catalogue
from astrolink_cli.measurement.stars.extent import angles_of
from astrolink_cli.measurement.stars.zero_point import zero_point_columns

# Columns by role, such as "pmra" and "pmra_error". A role that no column plays is absent.
Stars = dict[str, Floats]

MOTIONS = ("parallax", "pmra", "pmdec", "radial_velocity")


def has_sky(catalogue: Catalogue) -> bool:
    roles = _roles(catalogue)
    return bool(roles.source("ra") and roles.source("dec")) or bool(_galactic(catalogue.table))


def star_expressions(catalogue: Catalogue) -> dict[str, Expression]:
    table, roles = catalogue.table, _roles(catalogue)
    if roles.source("ra") and roles.source("dec"):
        found = {role: roles.quantity(role, "measuring") for role in ("ra", "dec")}
    else:
        found = {
            role: _in_unit(single(f"`{name}`", table), "deg", "deg", table)
            for role, name in zip("lb", _galactic(table), strict=True)
        }
    for role in filter(roles.source, (*MOTIONS, "magnitude", "colour")):
        found[role] = roles.quantity(role, "measuring")
    for role in found.keys() & MOTIONS:
        if (column := found[role].column) and (name := error_column(table, column)):
            assumed = roles.roles[role]["unit"]
            error = single(f"`{name}`", table)
            found[f"{role}_error"] = _in_unit(error, assumed, found[role].unit, table)
    if roles.named("distance") or ("parallax" not in found and roles.source("distance")):
        found["distance"] = roles.quantity("distance", "measuring")
    for blue, red in BANDS:
        if "colour" not in found and table.find(blue) and table.find(red):
            found["colour"] = single(f"{blue} - {red}", table)
    for role, name in zero_point_columns(table).items():
        found[role] = single(f"`{name}`", table)
    return found


def read_stars(catalogue: Catalogue, expressions: dict[str, Expression], rows: Ints) -> Stars:
    stars = values_at(catalogue.picker, expressions, rows, catalogue.missing)
    latitude = "b" if "b" in stars else "dec"
    if (abs(stars[latitude]) > 90).any():
        raise InputError(
            f"{catalogue.table.origin}: {expressions[latitude].text!r} goes beyond 90 degrees. "
            "Name the right column with --astrometry dec=COLUMN, or its sentinel with --missing."
        )
    if "l" in stars:
        galactic = unit_vectors(np.radians(stars.pop("l")), np.radians(stars.pop("b")))
        stars["ra"], stars["dec"] = angles_of(frames.galactic().T @ galactic)
    return stars


def picked(stars: Stars, places: Ints) -> Stars:
    return {role: values[places] for role, values in stars.items()}


def directions_of(stars: Stars) -> Floats:
    return unit_vectors(np.radians(stars["ra"]), np.radians(stars["dec"]))


def _roles(catalogue: Catalogue) -> Astrometry:
    roles = astrometry_of(catalogue.table, catalogue.astrometry)
    roles.follow(catalogue.roles)
    return roles


def _galactic(table: Table) -> tuple[str, ...]:
    return sky_among(list(table.columns)) or ()


def _in_unit(item: Expression, assumed: str, wanted: str, table: Table) -> Expression:
    if (factor := conversion(item.unit or assumed, wanted)) is None:
        raise InputError(
            f"{table.origin}: {item.text!r} is in {item.unit}, which does not convert to "
            f"{wanted}. Correct its unit."
        )
    return replace(item, unit=wanted, step=lambda columns: as_real(item(columns)) * factor)
