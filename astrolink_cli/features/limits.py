"""Checks that a run can work, made before the long stages start."""

import math
from collections.abc import Callable

from astrolink_cli.errors import InputError
from astrolink_cli.features.recipe import Recipe
from astrolink_cli.runtime.resources import available_memory

MOST_ROWS = 2**31 - 64  # positions are int32


# The bytes that a run needs, given its rows and features.
MemoryEstimate = Callable[[int, int], int]


def check_memory(recipe: Recipe, estimate: MemoryEstimate, kept: int | None = None) -> None:
    """`kept` is the number of rows that passed the filter, once that is known."""
    rows, features = kept or recipe.table.estimated_rows, len(recipe.features)
    needed = estimate(rows, features)
    if recipe.where and kept is None:  # a filter may keep any share, so only loading is certain
        columns = {name for item in recipe.all_expressions for name in item.numbers}
        needed = rows * (8 * features + 4 * len(columns))
    if needed > (limit := available_memory()):
        raise InputError(
            f"{recipe.table.origin}: {rows:,} rows need about {needed / 2**30:,.1f} GiB of memory, "
            f"and this job may use {limit / 2**30:,.1f} GiB. Ask for more memory, use fewer rows "
            "or features, or spread the run with --scheduler."
        )


def check_rows(origin: str, kept: int, total: int, k_den: int) -> None:
    if kept < k_den:
        count = f"{total:,} rows" if kept == total else f"{kept:,} usable rows of {total:,}"
        remedy = "Check --where and --missing" if kept < total else "Use a larger catalogue"
        raise InputError(
            f"{origin} has {count}, fewer than k_den = {k_den}. {remedy}"
            + (", or lower --k-den." if kept >= 3 else ".")
        )
    if kept > MOST_ROWS:
        raise InputError(
            f"{origin} has {kept:,} rows; the limit is {MOST_ROWS:,}. Split it into tiles."
        )


def reading_bytes(recipe: Recipe) -> int:
    """What reading adds to a run's own peak. Text ids and labels pass through Python's strings."""
    table, (names, labels) = recipe.table, recipe.wanted()
    cells = sum(math.prod(table.columns[name].shape) for name in names)
    texts = sum(table.columns[name].dtype in ("", "text") for name in labels)
    spare = max(cells - len(recipe.features), 0)
    return table.overhead_bytes + table.estimated_rows * (24 * spare + 300 * texts)
