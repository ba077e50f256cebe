"""Check that a catalogue's rows are a result's rows, before the two are set side by side."""

import numpy as np

from astrolink_cli.errors import AstroLinkError, InputError
from astrolink_cli.features.derived.names import DERIVED
from astrolink_cli.features.recipe import compute
from astrolink_cli.features.request import Request, make_recipe
from astrolink_cli.formats.table import Table
from astrolink_cli.results.record import Record


def check_count(result: Record, table: Table) -> None:
    if table.rows != len(result.labels):
        raise _mismatch(result, table, f"it has {table.rows:,} rows, not {len(result.labels):,}")


def check_ids(result: Record, table: Table) -> None:
    """Compare the ids, if both sides have them."""
    name = result.settings.id or table.identity.get("id")
    stored = result.rows.carried.get("id")
    if stored is None or not name or not (column := table.find(name.strip("`"))):
        return
    given = table.read_ids(column)
    if given.dtype.kind != stored.dtype.kind:
        given, stored = given.astype(str), stored.astype(str)
    differs = np.ma.filled((given != stored) & (stored == stored), False)  # NaN is a null
    if differs.any():
        place = table.place_of(int(differs.argmax()))
        raise _mismatch(result, table, f"its {column!r} differs at {place}")


def check_features(result: Record, table: Table) -> None:
    used = result.settings
    request = Request(
        features=used.features, missing=used.missing, sky=used.sky, astrometry=used.astrometry
    )
    try:
        recipe = make_recipe(table, request)
    except AstroLinkError as error:
        raise _mismatch(result, table, f"its columns differ ({error})") from error
    values = compute(recipe.expressions, recipe.read()[0])
    if len(values) != len(result.rows.features):
        raise _mismatch(result, table, "it gives another number of features")
    for feature, given, stored in zip(recipe.features, values, result.rows.values, strict=True):
        # Single precision: the same table may have been through a text file.
        margin = 1e-6 * np.ptp(stored) * (feature.name in DERIVED)
        differs = ~np.isclose(given[result.ordering], stored, rtol=2e-7, atol=margin)
        if differs.any():
            place = table.place_of(int(result.ordering[differs].min()))
            raise _mismatch(result, table, f"its {feature.name!r} differs at {place}")


def _mismatch(result: Record, table: Table, reason: str) -> InputError:
    return InputError(
        f"{table.origin} is not the catalogue that was clustered: {reason}. "
        f"Give a table with the rows of {result.rows.origin}, in their order."
    )
