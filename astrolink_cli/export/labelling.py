"""Label a catalogue by a result, a block of rows at a time."""

import json
from collections.abc import Iterator

import numpy as np

from astrolink_cli.arrays import Floats, Ints
from astrolink_cli.errors import InputError
from astrolink_cli.feature_space import Feature
from astrolink_cli.features.derived.astrometry import Roles
from astrolink_cli.features.error_columns import find_error_columns
from astrolink_cli.features.noise import row_noise
from astrolink_cli.features.recipe import compute
from astrolink_cli.features.request import Request, make_recipe
from astrolink_cli.features.roles import ROLES
from astrolink_cli.formats.sheet import Sheet
from astrolink_cli.formats.table import Table
from astrolink_cli.formats.units import conversion
from astrolink_cli.membership.predicting import Predictor
from astrolink_cli.results.record import Record
from astrolink_cli.runtime.journal import Journal, log, progress

BLOCK_ROWS = 1 << 18


def label_blocks(result: Record, table: Table) -> Iterator[tuple[Ints, Floats]]:
    """Labels and memberships. The run's `where` chose its sample, and so does not apply."""
    used = result.settings
    request = Request(
        used.features,
        used.sky,
        missing=used.missing,
        group_by=used.group_by,
        astrometry=used.astrometry,
    )
    recipe, plan, gaps = make_recipe(table, request, _roles_of(result)), None, 0
    recipe.carried = {}
    if len(recipe.features) != len(result.rows.features):
        raise InputError(
            f"{table.origin} gives {len(recipe.features)} features, and the run had "
            f"{len(result.rows.features)}. Give a catalogue with the run's columns."
        )
    if used.reads_errors and result.journal.figures.get("used_errors"):
        plan = find_error_columns(recipe, used.named_errors or ("auto",), for_motions=True)
        if not plan.measured:
            plan = None
            log.warning(
                "%s has no errors, so each row is given the run's median ones.", table.origin
            )
    extra, predict = plan.expressions if plan else [], Predictor(result)
    advance = progress("labelling", max(table.estimated_rows, 1))
    for block in table.blocks(*recipe.wanted(extra), BLOCK_ROWS):
        columns = recipe.prepared(block, extra)[0]
        factors = [
            _factor(table, *pair)
            for pair in zip(recipe.features, result.rows.features, strict=True)
        ]
        values, noise = compute(recipe.expressions, columns) * np.c_[factors], None
        if plan:
            flat = [
                factor for factor, own in zip(factors, recipe.features, strict=True) if not own.sky
            ]
            noise = row_noise(recipe, plan, columns) * np.outer(flat, flat).astype(np.float32)
        labels, membership = predict(values, noise, recipe.host(columns) if recipe.host else None)
        gaps += int((labels < 0).sum())
        advance(len(labels))
        yield labels, membership
    Journal().warn(*table.warnings)
    if gaps:
        log.warning("%s rows have a missing or infinite value, and get the label -1.", f"{gaps:,}")


def label_sheets(result: Record, table: Table) -> Iterator[Sheet]:
    ids, first = np.append(result.clusters["id"].astype(str), ""), 0
    for labels, membership in label_blocks(result, table):
        rows, first = np.arange(first, first + len(labels)), first + len(labels)
        yield Sheet(
            {"row": rows, "label": labels, "cluster": ids[labels], "membership": membership}
        )
    if not first:
        raise InputError(f"{table.origin} has no rows to label. Check the file.")


def _roles_of(result: Record) -> Roles:
    """A result of format 1 names its columns only among its frames, and without their units."""
    figures = result.journal.figures
    if "roles" in figures:
        return dict(json.loads(figures["roles"]))
    named = json.loads(figures.get("frames", "{}"))
    if str(named.get("distance")).startswith("1/"):
        named["parallax"] = named.pop("distance")[2:]
    return {role: {"column": text} for role, text in named.items() if role in ROLES}


def _factor(table: Table, given: Feature, wanted: Feature) -> float:
    if given.sky:
        return given.radians / wanted.radians
    if (
        factor := conversion(given.unit, wanted.unit) if given.unit and wanted.unit else 1.0
    ) is None:
        raise InputError(
            f"{table.origin}: {given.name!r} is in {given.unit}, which does not convert to the "
            f"run's {wanted.unit}. Give a catalogue in the run's units."
        )
    return factor
