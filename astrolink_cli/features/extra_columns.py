"""Columns, expressions and derived columns that are wanted after a run, for a table or a figure."""

from collections.abc import Sequence

from astrolink_cli.features.recipe import compute
from astrolink_cli.features.request import Request, make_recipe
from astrolink_cli.formats.sheet import Sheet
from astrolink_cli.formats.table import Table


def extra_columns(table: Table, texts: Sequence[str], request: Request) -> Sheet:
    """They are read as the run read its own."""
    own = Request(tuple(texts), missing=request.missing, astrometry=request.astrometry)
    recipe, sheet = make_recipe(table, own), Sheet()
    for feature, values in zip(
        recipe.features, compute(recipe.expressions, recipe.read()[0]), strict=True
    ):
        sheet.add(feature.name, values, feature.unit)
    return sheet
