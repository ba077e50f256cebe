"""Cut a catalogue into tiles. It is read twice, in blocks: for a sample, then to deal it."""

import filecmp
import json
import shutil
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from astrolink_cli.arrays import Array, Floats
from astrolink_cli.batch.tiles import store
from astrolink_cli.batch.tiles.boxes import default_margin
from astrolink_cli.batch.tiles.survey import DEFAULT_SKY_MARGIN, Survey, tiling_kind
from astrolink_cli.clustering.hosts.finding import row_hashes
from astrolink_cli.clustering.metric.scaling import fit_scaling
from astrolink_cli.clustering.metric.warnings import fit_warnings
from astrolink_cli.errors import SettingsError
from astrolink_cli.feature_space import sky_pair
from astrolink_cli.features.identity import about_repeats, repeated
from astrolink_cli.features.limits import MOST_ROWS, check_rows
from astrolink_cli.features.loading import motion_errors, review_reading, select_with_noise
from astrolink_cli.features.request import Request, make_recipe
from astrolink_cli.features.selection import Selection
from astrolink_cli.formats.table import Table
from astrolink_cli.runtime.journal import Journal, log, progress
from astrolink_cli.runtime.output import write_text, writing
from astrolink_cli.runtime.stamps import digest_of, sealed, stamps_of
from astrolink_cli.runtime.threads import each
from astrolink_cli.settings import Settings
from astrolink_cli.settings.config import to_yaml

_BLOCK_ROWS = 1 << 19
_SAMPLE_ROWS = 1 << 20
_BUFFER_BYTES = 1 << 28
_PROGRESS = "progress.json"


class Tile(NamedTuple):
    path: Path
    region: int
    rows: int
    core_rows: int  # those that are not in its margin
    digest: str | None = None


def cut_tiles(
    table: Table, settings: Settings, folder: Path, tile_rows: int, margin: float | None
) -> tuple[Survey, list[Tile]]:
    """If it was killed, the same call goes on from the last rows that were saved."""
    scratch, request = folder / ".unfinished", settings.pick(Request)
    stamps = stamps_of(path.absolute() for path in table.files)
    task = [to_yaml(settings), tile_rows, margin, stamps]
    if (done := _earlier_progress(scratch, task)) is None:
        survey = replace(
            _survey(table, settings, tile_rows, margin),
            sources=[str(path.absolute()) for path in table.given],
            files=sealed(stamps),
        )
        with writing(scratch):
            shutil.rmtree(scratch, ignore_errors=True)
            scratch.mkdir(parents=True)
        done = {
            "task": task,
            "survey": asdict(survey),
            "read": 0,
            "tiles": [[0, 0, 0] for _ in survey.regions],
        }
    survey = Survey.from_json(done["survey"])
    tiling, buffers, held = survey.tiling(), defaultdict[int, list[Array]](list), 0

    def save() -> None:
        for tile in list(buffers):
            done["tiles"][tile][0] = store.append(scratch / str(tile), buffers.pop(tile))
        write_text(scratch / _PROGRESS, json.dumps(done))

    for first, block in _selections(table, request, "writing tiles", done["read"]):
        for tile, rows, beyond in tiling.deal(block.values) if block.values.size else ():
            buffers[tile].append(store.pack(block, first, rows, beyond))
            done["tiles"][tile][1] += len(rows)
            done["tiles"][tile][2] += int((beyond == 0).sum())
            held += buffers[tile][-1].nbytes
        done["read"] = first + block.total_rows
        if held > _BUFFER_BYTES:
            save()
            held = 0
    save()
    tiles = [
        Tile(folder.absolute() / f"{tiling.name(tile)}.tile", tile, rows, core)
        for tile, (_, rows, core) in enumerate(done["tiles"])
        if core
    ]
    if sparse := sum(tile.core_rows for tile in tiles if tile.rows < settings.k_den):
        log.warning("%d rows lie in tiles of under k_den rows, and can be in no cluster.", sparse)
    tiles = [tile for tile in tiles if tile.rows >= settings.k_den]
    if not tiles:
        raise SettingsError("every tile has fewer than k_den rows. Raise --tile-rows.")
    _move_in(scratch, tiles)
    journal = Journal(list(survey.warnings))
    journal.warn(*table.warnings)
    if settings.id and not settings.drop_repeats:
        journal.warn(*_about_ids(survey, tiles))
    survey = replace(survey, warnings=journal.warnings)
    digests = each(digest_of, [tile.path for tile in tiles])
    return survey, [tile._replace(digest=own) for tile, own in zip(tiles, digests, strict=True)]


def _about_ids(survey: Survey, tiles: list[Tile]) -> list[str]:
    """Two copies of a row lie in one place, and so in one tile."""

    def repeats_in(tile: Tile) -> Array:
        carried = store.unpack(tile.path, survey.features, tile.rows).carried
        return repeated(carried["id"][carried["beyond"] == 0])

    found = [own for own in each(repeats_in, tiles) if len(own)]
    return [about_repeats(sum(map(len, found)), found[0])] if found else []


def _selections(
    table: Table, request: Request, stage: str, skipped: int = 0
) -> Iterator[tuple[int, Selection]]:
    recipe = make_recipe(table, request)
    first = 0
    advance = progress(stage, max(table.estimated_rows, 1))
    plan = motion_errors(recipe, request)
    extra = plan.expressions if plan else []
    for block in table.blocks(*recipe.wanted(extra), _BLOCK_ROWS):
        rows = len(next(iter(block.values())))
        if first >= skipped:
            yield first, select_with_noise(recipe, plan, *recipe.prepared(block, extra), first)
        first += rows
        advance(rows)


def _survey(table: Table, settings: Settings, tile_rows: int, margin: float | None) -> Survey:
    """The sample is the rows whose lot is under a share, which halves as the sample grows.

    A row's lot is a hash of its values, so the sample is the same in any row order.
    """
    request = settings.pick(Request)._replace(reads_errors=False, id=None, drop_repeats=False)
    parts, share, kept, total, gaps = list[Floats](), 1.0, 0, 0, Counter[str]()
    for first, block in _selections(table, request, "sampling"):
        count, total = block.values.shape[1], first + block.total_rows
        own = row_hashes(block.values) / 2.0**64
        parts.append(np.vstack([block.values[:, own < share], own[own < share]]))
        kept += count
        gaps.update(block.gaps)
        while share * kept > 2 * _SAMPLE_ROWS:
            share /= 2
            parts = [part[:, part[-1] < share] for part in parts]
    if not kept:
        check_rows(table.origin, kept, total, settings.k_den)
    sample, features, journal = np.hstack(parts), block.features, Journal()
    sample = sample[:-1, np.argsort(sample[-1])]  # so that no sum depends on the row order
    review_reading(
        table, features, sample, gaps, min(kept, MOST_ROWS), total, settings.k_den, journal
    )
    most, scaling = max(tile_rows * sample.shape[1] / kept, 1), None
    if sky_pair(features):
        margin = margin or DEFAULT_SKY_MARGIN
    else:
        margin = margin or default_margin(features, sample, most)
        fitted = fit_scaling(features, sample, settings.scale, settings.tames_outliers)
        journal.warn(*fit_warnings(fitted))
        scaling = fitted.as_lists()
    regions = tiling_kind(features).split(features, margin, sample, most).regions
    facts = table.origin, features, margin, regions, scaling, kept, journal.figures
    return Survey(*facts, warnings=journal.warnings)


def _earlier_progress(scratch: Path, task: list[Any]) -> dict[str, Any] | None:
    """Rows that were written after the last save are cut off again."""
    with suppress(OSError, ValueError, LookupError):
        done = json.loads((scratch / _PROGRESS).read_text("utf-8"))
        if done["task"] != task:
            return None
        for tile, (size, _, _) in enumerate(done["tiles"]):
            with (scratch / str(tile)).open("ab") as file:
                if file.tell() < size:
                    return None
                file.truncate(size)
        log.info("going on from row %s", f"{done['read']:,}")
        return dict(done)
    return None


def _move_in(scratch: Path, tiles: list[Tile]) -> None:
    """A tile that has not changed keeps its time stamp, and so its result."""
    with writing(scratch.parent):
        for tile in tiles:
            new = scratch / str(tile.region)
            if not (tile.path.exists() and filecmp.cmp(new, tile.path, shallow=False)):
                new.replace(tile.path)
        shutil.rmtree(scratch)
