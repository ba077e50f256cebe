"""What an astronomer plots of a cluster: sky, motions, parallax, and colour and magnitude."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from astrolink_cli.arrays import Floats, Ints
from astrolink_cli.errors import InputError, SettingsError
from astrolink_cli.feature_space import Feature
from astrolink_cli.features.derived.names import VECTORS
from astrolink_cli.features.expressions import astrometry_of
from astrolink_cli.features.extra_columns import extra_columns
from astrolink_cli.features.request import Request
from astrolink_cli.features.roles import BANDS, ROLES
from astrolink_cli.figures.thinning import axis_title, feature_at
from astrolink_cli.formats.catalogue import Reading, open_again
from astrolink_cli.formats.table import Table
from astrolink_cli.results.catalogue_check import check_count, check_features
from astrolink_cli.results.record import Record
from astrolink_cli.runtime.journal import log

_NAMES = {
    "longitude": ROLES["ra"].names,
    "latitude": ROLES["dec"].names,
    "pmra": (*ROLES["pmra"].names, "galactic.pml"),
    "pmdec": (*ROLES["pmdec"].names, "galactic.pmb"),
    "parallax": ROLES["parallax"].names,
    "magnitude": ROLES["magnitude"].names,
    "colour": (*ROLES["colour"].names, *(f"{blue} - {red}" for blue, red in BANDS)),
}


class Axis(NamedTuple):
    title: str
    at: Callable[[Ints], Floats]  # its values at these positions in the ordering
    is_reversed: bool = False


class Photometry(NamedTuple):
    """Where the columns that are not features come from. None: find it by its usual name."""

    catalogue: Table | None = None
    magnitude: str | None = None
    colour: str | None = None


def find_catalogue(
    result: Record, source: Path, given: Path | None, table: str | None
) -> Table | None:
    """That which is given; else the run's own, if it is still there and unchanged."""
    origin = Path(result.rows.origin)
    for path in (
        [given] if given else [p for p in (origin, source.parent / origin.name) if p.is_file()]
    ):
        try:
            found = open_again(path, table, result.settings.pick(Reading))
            check_count(result, found)
            check_features(result, found)
            return found
        except InputError as error:
            if given:
                raise
            log.warning("%s", error)
    return None


def with_features(
    result: Record, texts: Sequence[str], table: Callable[[], Table | None]
) -> tuple[Record, tuple[str, ...]]:
    """The result with any of these that it lacks taken from its catalogue, and all their names."""
    rows, known = result.rows, [feature.name for feature in result.rows.features]
    names = [
        part for text in texts for part in ([text] if text in known else VECTORS.get(text, [text]))
    ]
    if set(names) <= set(known) or (catalogue := table()) is None:
        return result, tuple(names)
    features, values, chosen = list(rows.features), list(rows.values), []
    for text in names:
        if text in known:
            chosen.append(text)
            continue
        try:
            sheet = extra_columns(catalogue, [text], result.settings.pick(Request))
        except InputError as error:
            raise SettingsError(f"the result has no feature {text!r}, and {error}") from None
        chosen += sheet.columns
        features += [Feature(name, sheet.units[name]) for name in sheet.columns]
        values += [column[rows.ordering] for column in sheet.columns.values()]
    return replace(result, rows=replace(rows, features=tuple(features), values=values)), tuple(
        chosen
    )


def cluster_views(result: Record, photometry: Photometry) -> list[tuple[Axis, Axis]]:
    """Features that have no part in the usual views fill the places that those leave."""
    axes = {role: _feature(result, role) or _column(result, photometry, role) for role in _NAMES}
    for role in ("longitude", "magnitude"):
        axes[role] = (axis := axes[role]) and axis._replace(is_reversed=True)
    membership = Axis("membership", lambda at: result.membership[result.ordering[at]])
    wanted = [
        (axes["longitude"], axes["latitude"]),
        (axes["pmra"], axes["pmdec"]),
        (axes["parallax"], axes["magnitude"] or membership),
        (axes["colour"], axes["magnitude"]),
    ]
    views = [(across, up) for across, up in wanted if across and up]
    shown = {axis.title for view in views for axis in view}
    rest = [of_feature(result, index) for index in range(len(result.rows.features))]
    rest = [axis for axis in rest if axis.title not in shown]
    return [*views, *zip(rest[::2], [*rest[1::2], membership], strict=False)][:4]


def of_feature(result: Record, index: int) -> Axis:
    return Axis(axis_title(result.rows.features[index]), partial(feature_at, result, index))


def _feature(result: Record, role: str) -> Axis | None:
    names = {name.lower() for name in _NAMES[role]}
    for is_sky in (True, False):
        for index, feature in enumerate(result.rows.features):
            if feature.sky == role if is_sky else feature.name.lower() in names:
                return of_feature(result, index)
    return None


def _column(result: Record, photometry: Photometry, role: str) -> Axis | None:
    table, given = photometry.catalogue, getattr(photometry, role, None)
    if table is None:
        if given:
            raise SettingsError(f"--{role} needs the catalogue. Name it with --catalogue.")
        return None
    given = given or astrometry_of(table, result.settings.astrometry or ()).named(role)
    for name in [given] if given else _NAMES[role]:
        try:
            sheet = extra_columns(table, [name], result.settings.pick(Request))
            ((name, values),) = sheet.columns.items()
        except (InputError, SettingsError, ValueError):
            if given:
                raise
            continue
        title = axis_title(Feature(name, sheet.units[name]))
        return Axis(title, partial(_in_ordering, values, result.ordering))
    return None


def _in_ordering(values: Floats, ordering: Ints, positions: Ints) -> Floats:
    return values[ordering[positions]]
