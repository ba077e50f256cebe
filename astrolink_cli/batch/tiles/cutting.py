"""Cut a catalogue into tiles. It is read twice, in blocks: for a sample, then to deal it."""

import filecmp
import json
import shutil
from collections import defaultdict
from contextlib import suppress
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from astrolink_cli.arrays import Array, Floats, Ints
from astrolink_cli.batch.tiles import store
from astrolink_cli.batch.tiles.sampling import Share, sample_of, selections, survey_of
from astrolink_cli.batch.tiles.survey import Survey
from astrolink_cli.errors import SettingsError
from astrolink_cli.features.identity import about_repeats, repeated
from astrolink_cli.features.request import Request
from astrolink_cli.features.selection import Selection
from astrolink_cli.formats.table import Table
from astrolink_cli.runtime.journal import Journal, log
from astrolink_cli.runtime.output import write_text, writing
from astrolink_cli.runtime.stamps import Stamps, digest_of, sealed, stamps_of
from astrolink_cli.runtime.threads import each
from astrolink_cli.settings import Settings
from astrolink_cli.settings.config import to_yaml

UNFINISHED = ".unfinished"
_BUFFER_BYTES = 1 << 28
_PROGRESS = "progress.json"


class Tile(NamedTuple):
    path: Path
    region: int
    rows: int
    core_rows: int  # those that are not in its margin
    digest: str | None = None


class Cutting(NamedTuple):
    """What is to be cut, and how."""

    table: Table
    settings: Settings
    tile_rows: int
    margin: float | None

    @property
    def stamps(self) -> Stamps:
        return stamps_of(path.absolute() for path in self.table.files)

    @property
    def identity(self) -> list[Any]:
        """Work that was saved under another is of no use."""
        return [to_yaml(self.settings), self.tile_rows, self.margin, self.stamps]


def cut_tiles(cutting: Cutting, folder: Path) -> tuple[Survey, list[Tile]]:
    """If it was killed, the same call goes on from the last rows that were saved."""
    scratch, identity = folder / UNFINISHED, cutting.identity
    if (done := earlier_progress(scratch, identity)) is None:
        table, settings, tile_rows, margin = cutting
        files = sealed(identity[-1])
        survey = survey_of(table, settings, sample_of(table, settings, Share()), tile_rows, margin)
        done = fresh_progress(scratch, identity, replace(survey, files=files))
    deal(cutting, Share(), scratch, done)
    return finished(cutting, Survey.from_json(done["survey"]), done["tiles"], scratch, folder)


def fresh_progress(scratch: Path, identity: list[Any], survey: Survey) -> dict[str, Any]:
    """For each tile: its bytes, its rows, and those of them that are not in its margin."""
    with writing(scratch):
        shutil.rmtree(scratch, ignore_errors=True)
        scratch.mkdir(parents=True)
    tiles = [[0, 0, 0] for _ in survey.regions]
    return {"task": identity, "survey": asdict(survey), "read": 0, "tiles": tiles}


def deal(cutting: Cutting, share: Share, scratch: Path, done: dict[str, Any]) -> None:
    """Add a share's rows to a file for each tile, and keep `done` up to date, on disk too."""
    tiling = Survey.from_json(done["survey"]).tiling()
    buffers, held = defaultdict[int, list[Array]](list), 0

    def save() -> None:
        def append(tile: int) -> None:
            done["tiles"][tile][0] = store.append(scratch / str(tile), buffers.pop(tile))

        each(append, list(buffers))
        warnings = done["survey"]["warnings"]
        warnings += [own for own in cutting.table.warnings if own not in warnings]
        write_text(scratch / _PROGRESS, json.dumps(done))

    request = cutting.settings.pick(Request)
    for first, block in selections(cutting.table, request, "writing tiles", share, done["read"]):
        dealt = list(tiling.deal(block.values)) if block.values.size else []
        packed = each(partial(_packed, block, first), dealt)
        for (tile, rows, beyond), piece in zip(dealt, packed, strict=True):
            buffers[tile].append(piece)
            done["tiles"][tile][1] += len(rows)
            done["tiles"][tile][2] += int((beyond == 0).sum())
            held += piece.nbytes
        done["read"] = first + block.total_rows
        if held > _BUFFER_BYTES:
            save()
            held = 0
    done["is_whole"] = True
    save()


def _packed(block: Selection, first: int, dealt: tuple[int, Ints, Floats]) -> Array:
    return store.pack(block, first, *dealt[1:])


def finished(
    cutting: Cutting, survey: Survey, counts: list[list[int]], scratch: Path, folder: Path
) -> tuple[Survey, list[Tile]]:
    """Move the tiles from `scratch` into their folder."""
    settings, tiling = cutting.settings, survey.tiling()
    tiles = [
        Tile(folder.absolute() / f"{tiling.name(tile)}.tile", tile, rows, core)
        for tile, (_, rows, core) in enumerate(counts)
        if core
    ]
    if sparse := sum(tile.core_rows for tile in tiles if tile.rows < settings.k_den):
        log.warning("%d rows lie in tiles of under k_den rows, and can be in no cluster.", sparse)
    tiles = [tile for tile in tiles if tile.rows >= settings.k_den]
    if not tiles:
        raise SettingsError("every tile has fewer than k_den rows. Raise --tile-rows.")
    _move_in(scratch, tiles)
    journal = Journal(list(survey.warnings))
    if settings.id and not settings.drop_repeats:
        journal.warn(*_about_ids(tiles))
    digests = each(digest_of, [tile.path for tile in tiles])
    tiles = [tile._replace(digest=own) for tile, own in zip(tiles, digests, strict=True)]
    return replace(survey, warnings=journal.warnings), tiles


def _about_ids(tiles: list[Tile]) -> list[str]:
    """Two copies of a row lie in one place, and so in one tile."""

    def repeats_in(tile: Tile) -> Array:
        return repeated(store.own_ids(tile.path))

    found = [own for own in each(repeats_in, tiles) if len(own)]
    return [about_repeats(sum(map(len, found)), found[0])] if found else []


def earlier_progress(scratch: Path, task: list[Any], tidies: bool = True) -> dict[str, Any] | None:
    """If it `tidies`, rows that were written after the last save are cut off again."""
    with suppress(OSError, ValueError, LookupError):
        done = json.loads((scratch / _PROGRESS).read_text("utf-8"))
        if done["task"] != task:
            return None
        if not tidies:
            return dict(done)
        for tile, (size, _, _) in enumerate(done["tiles"]):
            if not size and not (scratch / str(tile)).exists():
                continue
            with (scratch / str(tile)).open("ab") as file:
                if file.tell() < size:
                    return None
                file.truncate(size)
        if not done.get("is_whole"):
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
