"""The values of expressions at chosen rows of a catalogue, read as a run reads its own."""

from collections.abc import Mapping, Sequence

from astrolink_cli.arrays import Floats, Ints
from astrolink_cli.features.expression import Expression
from astrolink_cli.features.recipe import Recipe, compute
from astrolink_cli.features.request import mark_missing
from astrolink_cli.formats.picking import RowPicker


def values_at(
    picker: RowPicker, expressions: Mapping[str, Expression], rows: Ints, missing: Sequence[str]
) -> dict[str, Floats]:
    """NaN where a value is null, or is one of `missing`."""
    table = picker.table
    listed = list(expressions.values())
    recipe = Recipe(table, listed, [], None, None, {}, mark_missing(table, missing))
    names, labels = recipe.wanted()
    columns = recipe.prepared(picker.read(names, rows, labels))[0]
    return dict(zip(expressions, compute(listed, columns), strict=True))
