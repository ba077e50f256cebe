"""Checks that a run can work, made before the long stages start."""

from astrolink_cli.catalogue.features import Recipe
from astrolink_cli.clustering.density import automatic_k_link
from astrolink_cli.clustering.scaling import Scaling
from astrolink_cli.errors import InputError, SettingsError
from astrolink_cli.journal import Journal
from astrolink_cli.resources import available_memory
from astrolink_cli.settings import Settings

MOST_ROWS = 2**31 - 64  # positions are int32
_START_UP_BYTES = 150 << 20


def estimate_memory(rows: int, features: int, settings: Settings) -> int:
    """The peak of a run, in bytes. `docs/performance.md` sets it beside measurements."""
    k_link = settings.k_link or automatic_k_link(settings.k_den, settings.d_intrinsic or features)
    each = 50 + 18 * features + 4 * k_link + 8 * bool(settings.id) + 24 * bool(settings.weights)
    if settings.neighbours == "approximate":
        each += 8 * features + 40 * settings.k_den
    return _START_UP_BYTES + rows * each


def check_memory(recipe: Recipe, settings: Settings) -> None:
    rows, features = recipe.table.estimated_rows, len(recipe.features)
    # A filter may keep any share of the rows, so only loading them is certain.
    columns = {name for item in recipe.all_expressions for name in item.numbers}
    needed = (
        rows * (8 * features + 4 * len(columns))
        if settings.where
        else estimate_memory(rows, features, settings)
    )
    _refuse_beyond_memory(recipe.table.origin, rows, needed)


def check_rows(origin: str, kept: int, total: int, features: int, settings: Settings) -> None:
    if kept < settings.k_den:
        count = f"{total:,} rows" if kept == total else f"{kept:,} usable rows of {total:,}"
        remedy = "Check --where and --missing" if kept < total else "Use a larger catalogue"
        raise InputError(
            f"{origin} has {count}, fewer than k_den = {settings.k_den}. {remedy}"
            + (", or lower --k-den." if kept >= 3 else ".")
        )
    if kept > MOST_ROWS:
        raise InputError(
            f"{origin} has {kept:,} rows; the limit is {MOST_ROWS:,}. Split it into tiles."
        )
    if settings.where:
        _refuse_beyond_memory(origin, kept, estimate_memory(kept, features, settings))


def _refuse_beyond_memory(origin: str, rows: int, needed: int) -> None:
    if needed > (limit := available_memory()):
        raise InputError(
            f"{origin}: {rows:,} rows need about {needed / 2**30:,.1f} GiB of memory, and this job "
            f"may use {limit / 2**30:,.1f} GiB. Ask for more memory, or use fewer rows or features."
        )


def resolve_method(
    scaling: Scaling, settings: Settings, journal: Journal
) -> tuple[int, int, float]:
    """k_den, k_link and d_intrinsic, with `auto` worked out."""
    for name in scaling.constant:
        journal.warn(
            f"the feature {name!r} is constant, and is dropped. Remove it from --features."
        )
    dimensions = settings.d_intrinsic or scaling.dimensions
    if dimensions > len(scaling.features):
        raise SettingsError(
            f"d_intrinsic is {dimensions:g}, but there are only {len(scaling.features)} features. "
            "Lower it, or leave it on auto."
        )
    return (
        settings.k_den,
        settings.k_link or automatic_k_link(settings.k_den, dimensions),
        dimensions,
    )
