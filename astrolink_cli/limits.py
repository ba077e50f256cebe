"""Checks that a run can work, made before the long stages start."""

from astrolink_cli.catalogue.recipe import Recipe
from astrolink_cli.clustering.density import automatic_k_link
from astrolink_cli.clustering.scaling import Scaling
from astrolink_cli.clustering.stages import Plan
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
    each += (60 + 32 * features) * settings.has_hosts + (60 + 72 * features) * bool(
        settings.resample
    )
    return _START_UP_BYTES + rows * each


def check_memory(recipe: Recipe, settings: Settings, kept: int | None = None) -> None:
    """`kept` is the number of rows that passed the filter, once that is known."""
    rows, features = kept or recipe.table.estimated_rows, len(recipe.features)
    needed = estimate_memory(rows, features, settings)
    if settings.where and kept is None:  # a filter may keep any share, so only loading is certain
        columns = {name for item in recipe.all_expressions for name in item.numbers}
        needed = rows * (8 * features + 4 * len(columns))
    if needed > (limit := available_memory()):
        raise InputError(
            f"{recipe.table.origin}: {rows:,} rows need about {needed / 2**30:,.1f} GiB of memory, "
            f"and this job may use {limit / 2**30:,.1f} GiB. Ask for more memory, use fewer rows "
            "or features, or spread the run with --scheduler."
        )


def check_rows(origin: str, kept: int, total: int, settings: Settings) -> None:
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


def make_plan(scaling: Scaling, settings: Settings, journal: Journal) -> Plan:
    """Work out what `auto` means for k_link and d_intrinsic."""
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
    k_link = settings.k_link or automatic_k_link(settings.k_den, dimensions)
    return Plan(settings, scaling, k_link, dimensions)
