"""From a table to the rows that take part in a run, with every check on the way."""

import json
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

from astrolink_cli.arrays import Array, Floats
from astrolink_cli.errors import InputError
from astrolink_cli.feature_space import MOST_MOTIONS, Feature
from astrolink_cli.features.astrometric import astrometric_features
from astrolink_cli.features.draws import Uncertain, read_uncertain
from astrolink_cli.features.error_columns import ErrorColumns, find_error_columns
from astrolink_cli.features.expression import Columns
from astrolink_cli.features.identity import without_repeats
from astrolink_cli.features.limits import MemoryEstimate, check_memory, check_rows
from astrolink_cli.features.noise import row_noise
from astrolink_cli.features.recipe import Recipe
from astrolink_cli.features.request import Request, make_recipe
from astrolink_cli.features.selection import Selection, review, select
from astrolink_cli.features.units import recorded_units
from astrolink_cli.formats.table import ALL_ROWS, Table
from astrolink_cli.runtime.journal import Journal


def load_features(
    table: Table, request: Request, k_den: int, estimate: MemoryEstimate, journal: Journal
) -> tuple[Selection, Uncertain | None]:
    """The rows; and, if they are to be drawn again, how they scatter."""
    with journal.stage("reading"):
        recipe = make_recipe(table, request)
        errors = None
        if request.resample and request.named_errors:
            errors = find_error_columns(recipe, request.named_errors)
        check_memory(recipe, estimate)
        found = read_selection(recipe, request)
        if request.drop_repeats:
            found = without_repeats(found)
        kept = found.values.shape[1]
        counts = kept, found.total_rows, k_den
        review_reading(table, found.features, found.values, found.gaps, *counts, journal)
        if request.where:
            check_memory(recipe, estimate, kept)
        uncertain = read_uncertain(recipe, errors, found.input_rows) if errors else None
        journal.warn(*table.warnings)
        return found, uncertain


def review_reading(
    table: Table,
    features: tuple[Feature, ...],
    values: Iterable[Floats],
    gaps: Counter[str],
    kept: int,
    total: int,
    k_den: int,
    journal: Journal,
) -> None:
    """Once a whole catalogue is read: warn, record the roles, and refuse too few rows."""
    journal.warn(*table.warnings)
    journal.warn(*review(table.origin, features, values, gaps, total))
    journal.figures["column_units"] = recorded_units(table)
    if table.given:
        journal.figures["sources"] = json.dumps([str(path.absolute()) for path in table.given])
    if table.astrometry and table.astrometry.used:
        journal.figures["frames"] = table.astrometry.record()
        journal.figures["roles"] = json.dumps(table.astrometry.roles)
    check_rows(table.origin, kept, total, k_den)


def read_selection(recipe: Recipe, request: Request, rows: slice = ALL_ROWS) -> Selection:
    """With the errors, if a judge can use them. Those not asked for never fail a run."""
    first = rows.start or 0
    try:
        if plan := motion_errors(recipe, request):
            return select_with_noise(recipe, plan, *recipe.read(rows, plan.expressions), first)
    except InputError as error:
        if request.named_errors not in (None, ("auto",)) or request.resample:
            raise
        found = select(recipe, *recipe.read(rows), first)
        recipe.table.warn(f"the run does without the errors: {error}")
        return found
    return select(recipe, *recipe.read(rows), first)


def _are_errors_of_use(recipe: Recipe, request: Request) -> bool:
    is_on_sky = request.fits_mixture or astrometric_features(tuple(recipe.features))
    return bool(request.reads_errors and is_on_sky and 0 < len(recipe.features) - 2 <= MOST_MOTIONS)


def idle_errors_warnings(recipe: Recipe, request: Request) -> list[str]:
    if not request.named_errors or request.resample or _are_errors_of_use(recipe, request):
        return []
    return [
        "--errors has no effect: errors are only used with --resample N, by the mixture, "
        "and with parallaxes and proper motions. Add --resample to get probabilities."
    ]


def motion_errors(recipe: Recipe, request: Request) -> ErrorColumns | None:
    if not _are_errors_of_use(recipe, request):
        return None
    plan = find_error_columns(recipe, request.named_errors or ("auto",), for_motions=True)
    if request.named_errors == ("auto",) and not plan.measured:
        recipe.table.warn("--errors auto found no error column. Name them, as pmra=e_pm.")
    return plan if plan.measured else None


def select_with_noise(
    recipe: Recipe,
    plan: ErrorColumns | None,
    columns: Columns,
    carried: dict[str, Array],
    first: int,
) -> Selection:
    found = select(recipe, columns, carried, first)
    if plan is None:
        return found
    noise = row_noise(recipe, plan, columns)
    return replace(found, noise=noise if found.kept is None else noise[found.kept])
