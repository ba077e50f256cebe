"""Find a table's astrometry, and make expressions of the columns that derive from it."""

import json
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from astrolink_cli.arrays import Flags, Floats
from astrolink_cli.errors import InputError, SettingsError, suggest
from astrolink_cli.features.angles import DEGREE, radians_in
from astrolink_cli.features.derived import frames
from astrolink_cli.features.derived.kinematics import Kinematics
from astrolink_cli.features.derived.names import DERIVED, FAMILIES, VECTORS
from astrolink_cli.features.expression import Columns, Expression
from astrolink_cli.features.expression_units import inherited_unit
from astrolink_cli.features.operations import as_real
from astrolink_cli.formats.table import Column, Table
from astrolink_cli.formats.units import conversion
from astrolink_cli.formats.words import respell

# Each quantity's unit, and its names at Gaia and VizieR. Case is ignored.
_QUANTITIES = {
    "ra": ("deg", "ra", "RA_ICRS", "RAdeg", "RAJ2000", "_RAJ2000"),
    "dec": ("deg", "dec", "DE_ICRS", "DEdeg", "DEJ2000", "_DEJ2000", "DECJ2000"),
    "parallax": ("mas", "parallax", "Plx"),
    "distance": ("kpc", "distance"),
    "pmra": ("mas/yr", "pmra", "pm_ra_cosdec"),
    "pmdec": ("mas/yr", "pmdec", "pmDE", "pm_dec"),
    "radial_velocity": ("km/s", "radial_velocity", "RV", "dr2_radial_velocity", "RVDR2"),
}


class Astrometry:
    def __init__(
        self, table: Table, entries: Sequence[str], parse: Callable[[str], Expression]
    ) -> None:
        """`entries` are as `distance=r_med_geo/1000`."""
        self._table, self._parse, self._given = table, parse, dict[str, str]()
        self.inputs: dict[str, Expression] = {}  # those that were needed, in their usual units
        self.used: set[str] = set()
        for entry in entries:
            name, _, text = (part.strip() for part in entry.partition("="))
            if name.lower() not in _QUANTITIES or not text:
                raise SettingsError(
                    f"astrometry: {entry!r} is not of the form distance=r_med_geo/1000. "
                    f"{suggest(name, _QUANTITIES)}"
                )
            self._given[name.lower()] = text

    def available(self) -> list[Column]:
        """The derived columns that this table allows."""
        allowed = {name for name in _QUANTITIES if self._source(name)}
        allowed |= {"distance"} if "parallax" in allowed else set()
        return [
            Column(
                name,
                "derived",
                own.unit if len({part.unit for part in vector.values()}) == 1 else "",
                (len(vector),),
            )
            for name, vector in VECTORS.items()
            if set((own := next(iter(vector.values()))).needs) <= allowed
            and not self._table.find(name)
        ]

    def expression(self, name: str) -> Expression:
        own = DERIVED[name]
        inputs = {need: self._input(need, name) for need in own.needs}
        self.used.add(name)
        if own.step == "energy":
            frames.potential()

        def step(columns: Columns) -> Floats:
            shared = getattr(columns, "shared", {})
            if self not in shared:
                shared[self] = Kinematics(partial(self._observed, dict(columns)))
            return getattr(shared[self], own.step)[own.part]

        numbers = frozenset().union(*(item.numbers for item in inputs.values()))
        return Expression(name, numbers, frozenset(), own.unit, False, step)

    def record(self) -> str:
        facts = frames.describe(
            {name.partition(".")[0] for name in self.used}, "orbit.energy" in self.used
        )
        return json.dumps({name: item.text for name, item in self.inputs.items()} | facts)

    def gaps(self, columns: Columns, left_out: Flags) -> dict[str, int]:
        """How many of these rows lack each quantity."""
        found = {}
        for name, item in self.inputs.items() if left_out.any() else ():
            if item.numbers and item.numbers <= columns.keys():
                cause = (
                    "no distance, as the parallax is missing or not positive"
                    if item.text.startswith("1/")
                    else f"no {name}"
                )
                found[cause] = int(np.count_nonzero(left_out & ~np.isfinite(item(columns))))
        return found

    def _observed(self, columns: Columns, name: str) -> Floats:
        return self.inputs[name](columns)

    def _source(self, quantity: str) -> str | None:
        names = (self._table.find(name) for name in _QUANTITIES[quantity][1:])
        return self._given.get(quantity) or next((f"`{name}`" for name in names if name), None)

    def _input(self, quantity: str, wanted: str) -> Expression:
        if quantity not in self.inputs:
            by_parallax = quantity == "distance" and "distance" not in self._given
            if by_parallax and (self._source("parallax") or not self._source("distance")):
                parallax = self._converted("parallax", wanted)
                found = replace(
                    parallax, text=f"1/{parallax.text}", step=lambda columns: 1 / parallax(columns)
                )
            else:
                found = self._converted(quantity, wanted)
            self.inputs[quantity] = (
                replace(found, step=partial(_positive, found)) if quantity == "distance" else found
            )
        return self.inputs[quantity]

    def _converted(self, quantity: str, wanted: str) -> Expression:
        table, (unit, *names) = self._table, _QUANTITIES[quantity]
        if (text := self._source(quantity)) is None:
            raise InputError(
                f"{table.origin}: {wanted} needs {quantity}, and there is no column "
                f"{' or '.join(names[:2])}. "
                f"Name it with --astrometry {quantity}=COLUMN"
                + ", or distance=COLUMN." * (quantity == "parallax")
                + "." * (quantity != "parallax")
            )
        if number := respell(text):
            return Expression(
                text, frozenset(), frozenset(), unit, False, lambda _: np.float64(number)
            )
        if any(re.search(rf"\b{family}\.", text) for family in FAMILIES) and not table.find(
            text.strip("`")
        ):
            raise SettingsError(
                f"astrometry: {quantity} cannot come from a derived column. Name a real one."
            )
        item = self._parse(text)
        given = item.unit if item.column else inherited_unit(item, table, {}, unit)
        if item.column and unit == "deg":
            table.angles[item.column] = quantity == "ra"
            factor: float | None = (
                1.0 if ":" in given else radians_in(given, item.text, table.origin) / DEGREE
            )
        else:
            factor = conversion(given or unit, unit)
        if factor is None:
            raise InputError(
                f"{table.origin}: {item.text!r} is in {given}, which does not convert to the "
                f"{unit} of {quantity}. Give it as --astrometry '{quantity}={item.text}*FACTOR'."
            )
        return replace(item, unit=unit, step=lambda columns: as_real(item(columns)) * factor)


def _positive(item: Expression, columns: Columns) -> Floats:
    values = item(columns)
    return np.where((values > 0) & (values < np.inf), values, np.nan)
