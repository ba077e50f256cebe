"""Which column holds the measurement error of each value, and which their correlations."""

import itertools
import re
from dataclasses import dataclass
from typing import NamedTuple

from astrolink_cli.errors import InputError, SettingsError, listing
from astrolink_cli.features.expression import Expression
from astrolink_cli.features.expressions import parse_features, single
from astrolink_cli.features.recipe import Recipe
from astrolink_cli.features.roles import is_position
from astrolink_cli.formats.table import Table
from astrolink_cli.formats.words import respell

_SPELLINGS = ("{}_error", "e_{}", "{}_err", "{}err", "err_{}")


class Measured(NamedTuple):
    value: Expression  # a column, or one component of it
    error: Expression | float


@dataclass(frozen=True)
class ErrorColumns:
    measured: list[Measured]
    correlations: dict[tuple[int, int], Expression]

    @property
    def expressions(self) -> list[Expression]:
        errors = [item.error for item in self.measured if isinstance(item.error, Expression)]
        return [*errors, *self.correlations.values()]


def find_error_columns(
    recipe: Recipe, entries: tuple[str, ...], for_motions: bool = False
) -> ErrorColumns:
    """Entries are `auto`, `column=error`, or else an error for each feature in turn.

    `for_motions` leaves the sky out, and takes a value with no error column as exact.
    """
    table, inputs = recipe.table, _inputs(recipe)
    automatic = any(entry.lower() == "auto" for entry in entries)
    named, exact, on_sphere = {}, [], {feature.name for feature in recipe.features if feature.sky}
    for column, _, error in (entry.partition("=") for entry in entries if "=" in entry):
        if (name := single(column.strip(), table).text) not in inputs:
            raise SettingsError(
                f"errors: no feature uses {name!r}. Choose from: {listing(inputs)}."
            )
        named[name] = _error(error.strip(), table)
    if in_turn := [entry for entry in entries if "=" not in entry and entry.lower() != "auto"]:
        named = _one_for_each_feature(recipe, in_turn) | named
    for name in [name for name in inputs if name not in named]:
        base, component = re.fullmatch(r"(.+?)(\[\d+\])?", name).groups("")  # type: ignore[union-attr]
        found = error_column(table, base)
        if for_motions and not (automatic and found):
            continue
        if automatic and not found and (is_position(name) or name in on_sphere):
            exact.append(name)
            continue
        if not (automatic and found):
            raise InputError(
                f"{table.origin}: no error column was found for {name!r}. Add {name}=COLUMN to "
                f"--errors, or {name}=0 if it is exact."
            )
        named[name] = single(f"`{found}`{component}" if component else found, table)
    if exact and not any(named.values()):
        raise InputError(
            f"{table.origin}: no error column was found for {listing(exact)}. Name them in "
            "--errors."
        )
    if exact:
        table.warn(
            f"no error column was found for {listing(exact)}, so those positions count as exact."
        )
    on_sky = {*on_sphere, *(name for name in inputs if is_position(name))} if for_motions else ()
    wanted = [name for name in inputs if named.get(name) and name not in on_sky]
    measured = [Measured(inputs[name], named[name]) for name in wanted]
    return ErrorColumns(measured, _correlations(table, measured) if automatic else {})


def error_column(table: Table, name: str) -> str | None:
    return next(filter(None, (table.find(form.format(name)) for form in _SPELLINGS)), None)


def _inputs(recipe: Recipe) -> dict[str, Expression]:
    """All that features are computed from: columns, and components of vectors."""
    parts = (
        part
        for item in recipe.expressions
        for part in ([item] if item.column else _columns_in(item, recipe.table))
    )
    return {part.text: part for part in parts}


def _columns_in(expression: Expression, table: Table) -> list[Expression]:
    return [part for name in sorted(expression.numbers) for part in parse_features(name, table)]


def _error(text: str, table: Table) -> Expression | float:
    if number := respell("0" if text.lower() == "none" else text):
        return float(number)
    return single(text, table)


def _one_for_each_feature(recipe: Recipe, entries: list[str]) -> dict[str, Expression | float]:
    table, errors = recipe.table, list[Expression | float]()
    for entry in entries:
        errors += parse_features(entry, table) if table.find(entry) else [_error(entry, table)]
    if len(errors) != len(recipe.expressions):
        raise SettingsError(
            f"errors names {len(errors)} columns for {len(recipe.expressions)} features. Give one "
            "for each (0 if it is exact), or pairs such as pmra=pmra_error, or auto."
        )
    named: dict[str, Expression | float] = {}
    for feature, error in zip(recipe.expressions, errors, strict=True):
        parts = [feature] if feature.column else _columns_in(feature, table)
        if len(parts) > 1 and error:
            raise SettingsError(
                f"errors: the feature {feature.text!r} uses several columns, so one error is "
                f"ambiguous. Give each its own, as {parts[0].text}=COLUMN."
            )
        for part in parts:
            named[part.text] = error or named.get(part.text, 0.0)
    return named


def correlation_column(table: Table, first: str, second: str) -> str | None:
    a, b = (re.sub(r"(?i)(_ICRS|deg|J2000)$", "", name) for name in (first, second))
    return table.find(f"{a}_{b}_corr") or table.find(f"{a}{b}cor")


def _correlations(table: Table, measured: list[Measured]) -> dict[tuple[int, int], Expression]:
    found = {}
    for (i, first), (j, second) in itertools.permutations(enumerate(measured), 2):
        if column := correlation_column(table, first.value.text, second.value.text):
            found[i, j] = single(column, table)
    return found
