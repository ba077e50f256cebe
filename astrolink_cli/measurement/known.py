"""Read tables of known objects, each with its own headings, units and spelling of names."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from astrolink_cli.arrays import Floats
from astrolink_cli.errors import InputError, listing
from astrolink_cli.features.expressions import astrometry_of, single
from astrolink_cli.features.readings import values_at
from astrolink_cli.formats.catalogue import open_table
from astrolink_cli.formats.picking import RowPicker
from astrolink_cli.formats.table import Table
from astrolink_cli.formats.units import conversion
from astrolink_cli.measurement.members import Catalogue
from astrolink_cli.measurement.stars.columns import (
    directions_of,
    has_sky,
    read_stars,
    star_expressions,
)
from astrolink_cli.runtime.journal import log

_NAMES = ("Name(s)", "Name", "Names", "Cluster", "cluster_name", "main_id", "Object", "designation",
          "Identifier", "ID", "key")  # fmt: skip
_ALIASES = ("AllNames", "OName", "other_names", "aliases", "SimbadName")
_SEPARATORS = re.compile(r"[;,|]")
# Headings that a catalogue of stars would not have, with the unit that their authors use.
_EXTRAS = {
    "radius": {"r50": "deg", "r_50": "arcmin", "rhalf": "arcmin", "rh": "arcmin", "r_h": "arcmin",
               "Rscale": "arcmin", "radius": ""},
    "distance": {"distance": "", "Dist_[kpc]": "kpc", "Dist_kpc": "kpc", "DistPc": "pc",
                 "Dist": ""},
    "distance_modulus": {"distance_modulus": "mag"},
    "duplicate": {"P_dup": ""},
    "pmra_error": {"pmra_ep": "mas/yr"},
    "pmdec_error": {"pmdec_ep": "mas/yr"},
}  # fmt: skip
_UNITS = {"radius": "deg", "distance": "kpc"}
FIGURES = ("ra", "dec", "radius", "parallax", "pmra", "pmdec", "parallax_error", "pmra_error",
           "pmdec_error", "duplicate")  # fmt: skip


class Known(NamedTuple):
    names: list[list[str]]  # each object's own name, and then its others
    figures: dict[str, Floats]  # NaN where a table does not say
    directions: Floats


def read_known(paths: Sequence[Path]) -> Known:
    tables = [_read_one(open_table(path)) for path in paths]
    figures = {name: np.concatenate([own[name] for _, own in tables]) for name in FIGURES}
    return Known([names for own, _ in tables for names in own], figures, directions_of(figures))


def spelling_free(name: str) -> str:
    """NGC_0188 and "ngc 188" are one name."""
    return "".join(part.lstrip("0") or "0" for part in re.findall(r"\d+|[^\W\d_]+", name.lower()))


def _read_one(table: Table) -> tuple[list[list[str]], dict[str, Floats]]:
    catalogue = Catalogue(RowPicker(table))
    if not has_sky(catalogue):
        raise InputError(
            f"{table.origin} has no position, so nothing can be named from it. It needs the "
            f"columns ra and dec, or l and b. Its columns are: {listing(table.columns)}."
        )
    names, rows = _names(table), np.arange(table.rows)
    expressions = star_expressions(catalogue)
    wanted = {role: own for role, own in expressions.items() if role in (*FIGURES, "l", "b")}
    figures = _extras(catalogue) | read_stars(catalogue, wanted, rows)
    blank = np.full(len(rows), np.nan)
    if "parallax" not in figures:
        with np.errstate(all="ignore"):
            kpc = figures.get("distance", 10 ** (figures.get("distance_modulus", blank) / 5 - 2))
            figures["parallax"] = np.where(kpc > 0, 1 / kpc, np.nan)
    usable = np.flatnonzero(np.isfinite(figures["ra"] + figures["dec"]) & list(map(bool, names)))
    if not len(usable):
        raise InputError(f"{table.origin} has no row with both a name and a position. Check it.")
    return [names[row] for row in usable], {key: figures.get(key, blank)[usable] for key in FIGURES}


def _names(table: Table) -> list[list[str]]:
    exact = [name for name in _NAMES if name in table.columns]
    by_lower_case = {name.lower(): name for name in table.columns}
    heading = next(
        (own if own in exact else by_lower_case[own.lower()]
         for own in _NAMES if own.lower() in by_lower_case), None
    ) or next((own.name for own in table.describe() if own.dtype == "text"), None)  # fmt: skip
    if heading is None:
        raise InputError(f"{table.origin} has no column of names. Call that column 'name'.")
    headings = [heading, *filter(None, map(table.find, _ALIASES))]
    table.texts |= set(headings)
    columns = table.read(headings, labels=headings)
    cells = [np.ma.filled(columns[own].astype(str), "").tolist() for own in headings]
    return [_split(*row) for row in zip(*cells, strict=True)]


def _split(name: str, *aliases: str) -> list[str]:
    parts = [*name.split(";"), *(part for own in aliases for part in _SEPARATORS.split(own))]
    return [" ".join(part.split()) for part in parts if part.strip().lower() not in ("", "nan")]


def _extras(catalogue: Catalogue) -> dict[str, Floats]:
    """A size or a distance whose unit can only be guessed is left unused."""
    table, found = catalogue.table, {}
    astrometry_of(table, ())
    for role, units in _EXTRAS.items():
        for heading, usual in units.items():
            if not (name := table.find(heading)):
                continue
            unit = table.columns[name].unit or usual
            factor = conversion(unit, _UNITS[role]) if role in _UNITS else 1.0
            if factor is None:
                log.debug("%s: %r is not used, as its unit is unknown", table.origin, name)
                continue
            wanted = {role: single(f"`{name}`", table)}
            found[role] = (
                factor * values_at(catalogue.picker, wanted, np.arange(table.rows), ())[role]
            )
            break
    return found
