"""Columns to draw that are not among a result's features."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from astrolink_cli.errors import InputError, SettingsError
from astrolink_cli.feature_space import Feature
from astrolink_cli.features.derived.names import VECTORS
from astrolink_cli.features.expressions import parse_features
from astrolink_cli.features.readings import values_at
from astrolink_cli.formats.picking import RowPicker
from astrolink_cli.results.record import Record


def with_features(
    result: Record, texts: Sequence[str], catalogue: Callable[[], RowPicker | None]
) -> tuple[Record, tuple[str, ...]]:
    """The result with any of these that it lacks taken from its catalogue, and all their names."""
    rows, known = result.rows, [feature.name for feature in result.rows.features]
    names = [
        part for text in texts for part in ([text] if text in known else VECTORS.get(text, [text]))
    ]
    if set(names) <= set(known) or (picker := catalogue()) is None:
        return result, tuple(names)
    features, values, chosen = list(rows.features), list(rows.values), []
    for text in names:
        if text in known:
            chosen.append(text)
            continue
        try:
            wanted = {item.text: item for item in parse_features(text, picker.table)}
            own_rows = result.catalogue_rows[rows.ordering]
            values += values_at(picker, wanted, own_rows, result.settings.missing or ()).values()
        except InputError as error:
            raise SettingsError(f"the result has no feature {text!r}, and {error}") from None
        chosen += wanted
        features += [Feature(name, item.unit) for name, item in wanted.items()]
    widened = replace(rows, features=tuple(features), values=values)
    return replace(result, rows=widened), tuple(chosen)
