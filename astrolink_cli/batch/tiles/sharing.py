"""Cut tiles as a job array. Each task samples, and later deals, one share of the catalogue."""

import json
import shutil
from collections import Counter
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from astrolink_cli.batch.tiles.cutting import (
    UNFINISHED,
    Cutting,
    Tile,
    deal,
    earlier_progress,
    finished,
    fresh_progress,
)
from astrolink_cli.batch.tiles.sampling import Sample, Share, merged, sample_of, survey_of
from astrolink_cli.batch.tiles.survey import Survey
from astrolink_cli.errors import InputError, SettingsError, listing
from astrolink_cli.feature_space import Feature
from astrolink_cli.formats.catalogue import Reading, open_table
from astrolink_cli.runtime.journal import Journal
from astrolink_cli.runtime.output import replacing, write_text, writing
from astrolink_cli.runtime.stamps import sealed
from astrolink_cli.runtime.threads import each
from astrolink_cli.settings.config import from_stored_yaml

STEPS = SAMPLE, DEAL = "sample", "deal"
_SHARES, _ORDER = ".shares", "order.json"


class SharedCutting:
    def __init__(self, cutting: Cutting, tasks: int, folder: Path) -> None:
        """`folder` is that of the tiles."""
        self._cutting, self.tasks, self._folder = cutting, tasks, folder
        self._shares = folder / _SHARES
        self._identity = [*cutting.identity, tasks]

    @classmethod
    def open(cls, folder: Path) -> "SharedCutting":
        """As it was ordered."""
        try:
            order = json.loads((path := folder / _SHARES / _ORDER).read_text("utf-8"))
        except (OSError, ValueError):
            raise InputError(
                f"{folder.parent} has no tiles to be cut. Order them with: batch plan --cut-tasks"
            ) from None
        config, tile_rows, margin, _, tasks = order["identity"]
        settings = from_stored_yaml(config, str(path))
        table = open_table(list(map(Path, order["sources"])), settings.pick(Reading))
        shared = cls(Cutting(table, settings, tile_rows, margin), tasks, folder)
        if shared._identity != order["identity"]:
            raise InputError(f"{table.origin} has changed since `batch plan`. Run that again.")
        return shared

    def order(self) -> None:
        """Work that was done for the same order is kept."""
        sources = [str(path.absolute()) for path in self._cutting.table.given]
        text = json.dumps({"identity": self._identity, "sources": sources})
        with suppress(OSError):
            if (self._shares / _ORDER).read_text("utf-8") == text:
                return
        with writing(self._shares):
            shutil.rmtree(self._shares, ignore_errors=True)
            self._shares.mkdir(parents=True)
        write_text(self._shares / _ORDER, text)

    def pending(self, step: str) -> list[int]:
        def is_done(task: int) -> bool:
            if step == SAMPLE:
                return self._sample_path(task).exists()
            return bool((self._progress(task, is_running=True) or {}).get("is_whole"))

        return [task for task in range(self.tasks) if not is_done(task)]

    def run(self, step: str, task: int) -> None:
        if not 0 <= task < self.tasks:
            raise SettingsError(f"there is no task {task}. The tasks are 0 to {self.tasks - 1}.")
        if step == DEAL:
            self._deal(task)
        elif not self._sample_path(task).exists():
            self._sample(task)

    def gathered(self) -> tuple[Survey, list[Tile]]:
        """Once no task is pending: join each tile's pieces, in the order of the shares."""
        done = [own for task in range(self.tasks) if (own := self._progress(task))]
        if len(done) < self.tasks:
            raise InputError(f"pieces of tiles are missing. Remove {self._shares}, and plan again.")
        scratch = self._folder / UNFINISHED
        survey = Survey.from_json(done[0]["survey"])
        fresh_progress(scratch, self._identity, survey)

        def join(tile: int) -> None:
            with writing(scratch), (scratch / str(tile)).open("wb") as whole:
                for task in (task for task, own in enumerate(done) if own["tiles"][tile][0]):
                    with (self._shares / str(task) / str(tile)).open("rb") as piece:
                        shutil.copyfileobj(piece, whole)

        each(join, range(len(survey.regions)))
        journal = Journal()
        journal.warn(*(warning for own in done for warning in own["survey"]["warnings"]))
        counts = np.sum([own["tiles"] for own in done], axis=0).tolist()
        survey = replace(survey, warnings=journal.warnings)
        found = finished(self._cutting, survey, counts, scratch, self._folder)
        shutil.rmtree(self._shares, ignore_errors=True)
        return found

    def _sample_path(self, task: int) -> Path:
        return self._shares / f"{task}.npz"

    def _progress(self, task: int, is_running: bool = False) -> dict[str, Any] | None:
        """That of a task that may be running is only looked at, and not tidied up."""
        return earlier_progress(self._shares / str(task), self._identity, tidies=not is_running)

    def _sample(self, task: int) -> None:
        stamps = self._cutting.stamps
        files = sealed(dict(list(stamps.items())[task :: self.tasks]))
        sample = sample_of(*self._cutting[:2], Share(task, self.tasks))
        facts = sample._asdict() | {"points": None, "features": list(map(asdict, sample.features))}
        with replacing(self._sample_path(task)) as partial, partial.open("wb") as file:
            np.savez(file, *sample.points, facts=np.array(json.dumps([facts, files])))

    def _deal(self, task: int) -> None:
        if lacking := self.pending(SAMPLE):
            raise InputError(f"tasks {listing(lacking)} have not sampled yet. Run that step first.")
        sample, first_row = Sample([], 1.0, 0, 0, Counter(), ()), 0
        files: dict[str, Any] = {}
        for number in range(self.tasks):
            first_row = sample.total if number == task else first_row
            with np.load(self._sample_path(number)) as saved:
                facts, own_files = json.loads(saved["facts"].item())
                facts["points"] = [saved[name] for name in saved.files if name != "facts"]
            facts["features"] = tuple(Feature(**own) for own in facts["features"])
            sample = merged([sample, Sample(**facts)])
            files |= own_files
        scratch = self._shares / str(task)
        if (done := self._progress(task)) is None:
            table, settings, tile_rows, margin = self._cutting
            survey = replace(survey_of(table, settings, sample, tile_rows, margin), files=files)
            done = fresh_progress(scratch, self._identity, survey)
        del sample
        if not done.get("is_whole"):
            deal(self._cutting, Share(task, self.tasks, first_row), scratch, done)
