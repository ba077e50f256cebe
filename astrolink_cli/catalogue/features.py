"""Resolve the settings against a table: which columns to read, and how they become features."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from astrolink_cli.arrays import Array, Floats
from astrolink_cli.catalogue import angles
from astrolink_cli.catalogue.expressions import Columns, Expression, parse, parse_features
from astrolink_cli.catalogue.operations import as_real
from astrolink_cli.catalogue.table import ALL_ROWS, Table, with_nulls
from astrolink_cli.catalogue.text.words import is_missing, looks_numeric, respell
from astrolink_cli.errors import InputError, SettingsError, listing
from astrolink_cli.geometry import Feature
from astrolink_cli.parsing import MOST_FEATURES
from astrolink_cli.settings import Settings
from astrolink_cli.threads import each_chunk


@dataclass
class Recipe:
    table: Table
    expressions: list[Expression]
    features: list[Feature]
    weights: Expression | None
    where: Expression | None
    carried: dict[str, str]  # the column for each array that is copied into the result
    sentinels: list[float]
    host: Expression | None = None
    positions: list[int] = field(default_factory=list)  # the features that fof links

    @property
    def all_expressions(self) -> list[Expression]:
        return [item for item in (*self.expressions, self.weights, self.where, self.host) if item]

    def read(
        self, rows: slice = ALL_ROWS, extra: Sequence[Expression] = ()
    ) -> tuple[dict[str, Array], dict[str, Array]]:
        """The columns that expressions use, with sentinels masked; and those that are carried."""
        used = [*self.all_expressions, *extra]
        numbers = sorted({name for item in used for name in item.numbers})
        texts = {name for item in used for name in item.texts}
        labels = {*self.carried.values(), *texts} - {*numbers}
        columns = self.table.read([*numbers, *texts, *self.carried.values()], rows, labels)
        carried = {key: columns[name] for key, name in self.carried.items()}
        for name in numbers:
            values = _without(self.sentinels, self._as_numbers(name, columns[name]))
            columns[name] = values
        for name in self.host.texts if self.host else ():
            if columns[name].dtype.kind in "iuf":
                columns[name] = _without(self.sentinels, columns[name])
        self.features = list(map(self._with_angle_unit, self.features))
        return columns, carried

    def _as_numbers(self, name: str, values: Array) -> Array:
        if values.dtype.kind in "biuf":
            return values
        for index, feature in enumerate(self.features):
            if feature.sky and feature.name == name and _has_sexagesimal(values):
                self.features[index] = replace(feature, unit="deg")
                return angles.from_sexagesimal(values, name, feature.sky == "longitude", self.table)
        raise _not_numbers(self.table, name, values)

    def _with_angle_unit(self, feature: Feature) -> Feature:
        if not feature.sky:
            return feature
        size = angles.radians_in(feature.unit, feature.name, self.table.origin)
        return replace(feature, radians=size, unit=feature.unit or "deg")


def compute(expressions: list[Expression], columns: Columns) -> Floats:
    """`[feature, row]`"""
    values = np.empty((len(expressions), len(next(iter(columns.values())))))

    def fill(start: int, stop: int) -> None:
        block = {name: column[start:stop] for name, column in columns.items()}
        for row, expression in zip(values, expressions, strict=True):
            row[start:stop] = as_real(expression(block))

    each_chunk(fill, values.shape[1])
    return values


def make_recipe(table: Table, settings: Settings) -> Recipe:
    """Check every name and expression, without reading any rows."""
    if not settings.features:
        raise SettingsError(
            "no features were given. Name them with --features, or as 'features' in a config. "
            f"The columns are: {listing(table.columns)}."
        )
    expressions: list[Expression] = []
    for text in settings.features:
        expressions += parse_features(text, table)
        if len(expressions) > MOST_FEATURES:
            raise SettingsError(f"more than {MOST_FEATURES:,} features. Reduce them first, by PCA.")
    names = [expression.text for expression in expressions]
    if len(set(names)) < len(names):
        repeated = next(name for name in names if names.count(name) > 1)
        raise SettingsError(f"the feature {repeated!r} is given twice. Remove one.")
    roles = _sky_roles(table, settings, names)
    periods = _periods(table, settings, expressions, roles)
    features = [
        Feature(item.text, item.unit, period, roles.get(item.text, ""))
        for item, period in zip(expressions, periods, strict=True)
    ]
    where = parse(settings.where, table) if settings.where else None
    if where and not (where.is_test or where.column):
        raise SettingsError(f"where: {where.text!r} is not a test. Write one, as 'ruwe < 1.4'.")
    words = settings.missing or ()
    table.missing_words = [word for word in words if not respell(word)]
    sentinels = [float(number) for word in words if (number := respell(word))]
    weights = single(settings.weights, table) if settings.weights else None
    carried, host = _carried(table, settings), _host(table, settings)
    positions = _positions(table, settings, features) if settings.fof else []
    return Recipe(table, expressions, features, weights, where, carried, sentinels, host, positions)


def single(text: str, table: Table) -> Expression:
    found = parse_features(text, table)
    if len(found) != 1:
        raise InputError(f"{table.origin}: {text!r} is a vector. Name one component, as {text}[0].")
    return found[0]


def _host(table: Table, settings: Settings) -> Expression | None:
    """A plain column may hold names as well as numbers."""
    host = single(settings.group_by, table) if settings.group_by else None
    return replace(host, numbers=frozenset(), texts=host.numbers) if host and host.column else host


def _positions(table: Table, settings: Settings, features: list[Feature]) -> list[int]:
    names = [feature.name for feature in features]
    named = [
        item.text for text in settings.fof_features or () for item in parse_features(text, table)
    ]
    flat = {feature.name for feature in features if not feature.sky}
    chosen = named or names[:3]
    if len(chosen) != 3 or len(flat.intersection(chosen)) != 3:
        raise SettingsError(
            f"fof needs three Cartesian positions among the features ({listing(names)}), not "
            f"{listing(chosen)}. Name them with --fof-features."
        )
    return [names.index(name) for name in chosen]


def _carried(table: Table, settings: Settings) -> dict[str, str]:
    carried = dict(table.identity)
    if settings.id:
        carried["id"] = table.require(settings.id)
        if table.columns[carried["id"]].shape:
            raise InputError(f"{table.origin}: the id {settings.id!r} is a vector. Choose another.")
    return carried


def _sky_roles(table: Table, settings: Settings, names: list[str]) -> dict[str, str]:
    roles = {}
    for text, role in zip(settings.sky or (), ("longitude", "latitude"), strict=False):
        name = single(text, table).text
        if name not in names or name in roles:
            raise SettingsError(
                f"sky: {text!r} must be one of the features ({listing(names)}). Add it to them."
            )
        roles[name] = role
    return roles


def _periods(
    table: Table, settings: Settings, expressions: list[Expression], sky: dict[str, str]
) -> list[float]:
    given = settings.periodic or (0.0,)
    if isinstance(given, str):
        sides = np.broadcast_to(0.0 if table.box is None else table.box, 3)
        box = {f"Coordinates[{axis}]": float(side) for axis, side in enumerate(sides)}
        lengths = [box.get(item.text, 0.0) for item in expressions]
        if not any(lengths):
            raise InputError(
                f"{table.origin}: periodic 'auto' needs a snapshot whose header has a BoxSize "
                "above 0, and Coordinates among the features. Give the length instead."
            )
        return lengths
    if len(given) == 1:
        return [0.0 if item.text in sky else given[0] for item in expressions]
    if len(given) != len(expressions):
        raise SettingsError(
            f"periodic has {len(given)} lengths for {len(expressions)} features. Give one length, "
            "or one for each feature, with 0 where it does not wrap."
        )
    if any(length and item.text in sky for length, item in zip(given, expressions, strict=True)):
        raise SettingsError("a sky feature cannot be periodic too. Give it the length 0.")
    return list(given)


def _without(sentinels: list[float], values: Array) -> Array:
    """A sentinel matches in either precision: 99.99 may have passed through a float32."""
    if not sentinels:
        return values
    with np.errstate(over="ignore"):
        spellings = np.concatenate([sentinels, np.array(sentinels, np.float32)])
    return with_nulls(values, np.isin(np.ma.getdata(values), spellings))


def _has_sexagesimal(values: Array) -> bool:
    return any(angles.is_sexagesimal(str(cell)) for cell in np.ma.compressed(values)[:1000])


def _not_numbers(table: Table, name: str, values: Array) -> InputError:
    cells = np.ma.filled(values.astype(str), "").ravel().tolist()
    present = [
        i for i, cell in enumerate(cells) if not (is_missing(cell) or cell in table.missing_words)
    ]
    stray = next((i for i in present if not respell(cells[i], table.decimal)), None)
    if stray is None or not any(looks_numeric(cells[i]) for i in present[:1000]):
        example = f" such as {cells[present[0]]!r}" if present else ""
        advice = "Name it in --sky" if _has_sexagesimal(values) else "Choose a numeric column"
        return InputError(
            f"{table.origin}: column {name!r} holds text{example}, not numbers. {advice}."
        )
    cell = cells[stray]
    advice = f"Correct it, or if it means 'missing', say so with --missing {cell!r}."
    if looks_numeric(cell.replace(",", "").replace(".", "")):
        advice = (
            f"It is ambiguous: a decimal mark other than {table.decimal!r}, or a thousands "
            "separator? Save the file with decimal points and no separators."
        )
    return InputError(
        f"{table.origin}, {table.place_of(stray)}: {cell!r} in column {name!r} is not a number. "
        + advice
    )
