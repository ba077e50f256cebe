"""From a table to the rows that take part in a run, with every check on the way."""

from astrolink_cli.features.draws import Uncertain, read_uncertain
from astrolink_cli.features.error_columns import find_error_columns
from astrolink_cli.features.limits import MemoryEstimate, check_memory, check_rows
from astrolink_cli.features.request import Request, make_recipe
from astrolink_cli.features.selection import Selection, review, select
from astrolink_cli.formats.table import Table
from astrolink_cli.runtime.journal import Journal


def load_features(
    table: Table, request: Request, k_den: int, estimate: MemoryEstimate, journal: Journal
) -> tuple[Selection, Uncertain | None]:
    """The rows; and, if they are to be drawn again, how they scatter."""
    with journal.stage("reading"):
        recipe = make_recipe(table, request)
        errors = find_error_columns(recipe, request.errors) if request.errors else None
        check_memory(recipe, estimate)
        found = select(recipe, *recipe.read())
        journal.warn(*table.warnings)
        journal.warn(
            *review(found.origin, found.features, found.values, found.gaps, found.total_rows)
        )
        kept = found.values.shape[1]
        check_rows(found.origin, kept, found.total_rows, k_den)
        if request.where:
            check_memory(recipe, estimate, kept)
        if errors and request.resample:
            return found, read_uncertain(recipe, errors, found.input_rows)
        if errors:
            journal.warn("errors are only used with --resample N. Add it to get probabilities.")
        return found, None
