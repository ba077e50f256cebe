"""Find a table's astrometry, and make expressions of the columns that derive from it."""

import json
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from astrolink_cli.arrays import Flags, Floats
from astrolink_cli.errors import InputError, SettingsError, listing, suggest
from astrolink_cli.features.angles import DEGREE, radians_in
from astrolink_cli.features.derived import frames
from astrolink_cli.features.derived.kinematics import Kinematics
from astrolink_cli.features.derived.names import DERIVED, FAMILIES, VECTORS
from astrolink_cli.features.expression import Columns, Expression
from astrolink_cli.features.expression_units import inherited_unit
from astrolink_cli.features.operations import as_real
from astrolink_cli.features.plausibility import doubt_about
from astrolink_cli.features.roles import ROLES, columns_for, role_of
from astrolink_cli.formats.table import Column, Table
from astrolink_cli.formats.units import conversion
from astrolink_cli.formats.words import respell

# For each role that a run used: the "column" or expression that played it, and its "unit".
Roles = dict[str, dict[str, str]]


class Astrometry:
    def __init__(
        self, table: Table, entries: Sequence[str], parse: Callable[[str], Expression]
    ) -> None:
        """`entries` are as `distance=r_med_geo/1000`."""
        self._table, self._parse, self._given = table, parse, dict[str, str]()
        self.inputs: dict[str, Expression] = {}  # those that were needed, in their usual units
        self.used: set[str] = set()
        self.roles: Roles = {}
        self._earlier: Roles = {}
        for entry in entries:
            name, _, text = (part.strip() for part in entry.partition("="))
            if name.lower() not in ROLES or not text:
                raise SettingsError(
                    f"astrometry: {entry!r} is not of the form distance=r_med_geo/1000. "
                    f"{suggest(name, ROLES)}"
                )
            self._given[name.lower()] = text

    def follow(self, earlier: Roles) -> None:
        """Choose as an earlier run did, and take a column with no unit to be in that run's."""
        self._earlier = earlier

    def named(self, role: str) -> str | None:
        """What the user gave for it."""
        return self._given.get(role)

    def source(self, role: str) -> str | None:
        """The column or expression that plays a role, if any does."""
        earlier = self._table.find(self._earlier.get(role, {}).get("column", ""))
        names = [earlier] if earlier else columns_for(self._table, role)
        return self.named(role) or next((f"`{name}`" for name in names), None)

    def synonyms(self, name: str) -> set[str]:
        role = role_of(name)
        return set(map(str.lower, columns_for(self._table, role))) if role else set()

    def passed_over(self, *roles: str) -> None:
        """Say so, if a preset has taken one of several columns for any of these."""
        for role in roles:
            self._tell_choice(role, (self.source(role) or "").strip("`"))

    def quantity(self, role: str, purpose: str) -> Expression:
        """The role's own column, in its usual unit. `purpose` is named if there is none."""
        return self._converted(role, purpose)

    def available(self) -> list[Column]:
        """The derived columns that this table allows."""
        allowed = {name for name in ROLES if self.source(name)}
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

    def _takes_parallax(self) -> bool:
        """Whether the distance is 1/parallax."""
        if self.named("distance"):
            return False
        has_column, has_parallax = self.source("distance"), self.source("parallax")
        takes = not has_column or bool(has_parallax and "distance" not in self._earlier)
        if takes and has_column and has_parallax and "parallax" not in self._earlier:
            self._table.warn(
                f"the distance is taken as 1/parallax, and the column {has_column.strip('`')!r} is "
                f"not used. To use it, give --astrometry distance={has_column.strip('`')}."
            )
        if takes == ("distance" in self._earlier) and self._earlier.keys() & {
            "distance",
            "parallax",
        }:
            then, now = ("a column", "1/parallax") if takes else ("1/parallax", "a column")
            self._table.warn(
                f"the run's distance was {then}, which {self._table.origin} lacks, so it is "
                f"{now} here. Add the run's column if the two differ."
            )
        return takes

    def _input(self, quantity: str, wanted: str) -> Expression:
        if quantity not in self.inputs:
            if quantity == "distance" and self._takes_parallax():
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
        table, (unit, names) = self._table, ROLES[quantity]
        if (text := self.source(quantity)) is None:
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
        self._tell_choice(quantity, item.text)
        given = item.unit if item.column else inherited_unit(item, table, {}, unit)
        given = given or self._earlier.get(quantity, {}).get("unit", "")
        self.roles[quantity] = {"column": item.text, "unit": given or unit}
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
        is_assumed = bool(item.column and not item.unit and not self.named(quantity))

        def step(columns: Columns) -> Floats:
            values = as_real(item(columns)) * factor
            if is_assumed and (doubt := doubt_about(quantity, item.text, unit, values)):
                table.warn(doubt)
            return values

        return replace(item, unit=unit, step=step)

    def _tell_choice(self, role: str, taken: str) -> None:
        others = [name for name in columns_for(self._table, role) if name != taken]
        is_settled = self.named(role) or self._earlier.get(role, {}).get("column") == taken
        if others and not is_settled and role not in self._table.stated_roles:
            self._table.warn(
                f"{role} is taken from {taken!r}, and not from {listing(map(repr, others))}. "
                f"To choose, give --astrometry {role}=COLUMN."
            )


def _positive(item: Expression, columns: Columns) -> Floats:
    values = item(columns)
    return np.where((values > 0) & (values < np.inf), values, np.nan)
