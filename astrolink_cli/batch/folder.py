"""A batch folder, and the frozen plan in it. `docs/format.md` is the reference."""

import json
import os
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any, Self

from astrolink_cli.batch.tiles.survey import Survey
from astrolink_cli.errors import InputError
from astrolink_cli.runtime.output import write_text
from astrolink_cli.settings import Settings
from astrolink_cli.settings.config import from_stored_yaml, to_yaml

FORMAT = "astrolink-batch"
FORMAT_VERSION = 5
PLAN, SCRIPT, CUT_SCRIPT = "plan.json", "job.sbatch", "cut.sbatch"
SUBFOLDERS = RESULTS, ATTEMPTS, LOGS = "results", "attempts", "logs"
TILES, MEASURED = "tiles", "measured"


@dataclass(frozen=True)
class Entry:
    catalogue: str  # its absolute path when it was planned; see `Batch.path_of`
    result: str  # a name in `results/`
    task: int
    tile: list[int] | None = None  # its region, its rows, and those of them not in the margin
    digest: str | None = None  # of a tile's file


@dataclass(frozen=True)
class Batch:
    folder: Path
    settings: Settings
    entries: tuple[Entry, ...]
    survey: Survey | None = None
    measuring: dict[str, Any] | None = None  # the options with which each task also measures
    planned_in: str | None = None  # the folder's own path then

    @property
    def noun(self) -> str:
        return "tiles" if self.survey else "files"

    def settings_of(self, entry: Entry) -> Settings:
        """A tile gets its share of the survey's false alarms."""
        if not (self.survey and entry.tile):
            return self.settings
        chance = self.settings.false_alarm * entry.tile[2] / self.survey.rows
        return replace(self.settings, false_alarm=chance, false_share=self.settings.share_false)

    @property
    def tasks(self) -> int:
        return 1 + max(entry.task for entry in self.entries)

    def located(self, planned: str) -> Path:
        """Where a file is now: as planned, or else where it went if it moved with this folder."""
        if Path(planned).exists() or not self.planned_in:
            return Path(planned)
        moved = os.path.normpath(self.folder.absolute() / os.path.relpath(planned, self.planned_in))
        return Path(moved) if Path(moved).exists() else Path(planned)

    def path_of(self, entry: Entry) -> Path:
        """A folder always uses its own tiles, wherever it has been moved or copied."""
        if entry.tile:
            return self.folder.absolute() / TILES / Path(entry.catalogue).name
        return self.located(entry.catalogue)

    def measured_of(self, entry: Entry) -> Path:
        return self.folder / MEASURED / f"{entry.result}.json"

    def result_of(self, entry: Entry) -> Path:
        return self.folder / RESULTS / entry.result

    def attempt_of(self, entry: Entry) -> Path:
        return self.folder / ATTEMPTS / f"{entry.result}.json"

    def save(self) -> None:
        plan = {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "config": to_yaml(self.settings),
            "files": [
                {k: v for k, v in asdict(entry).items() if v is not None} for entry in self.entries
            ],
            "planned_in": self.planned_in,
            "measuring": self.measuring,
        } | ({"survey": asdict(self.survey)} if self.survey else {})
        write_text(self.folder / PLAN, json.dumps(plan, indent=1) + "\n")

    @classmethod
    def open(cls, folder: Path) -> Self:
        path = folder / PLAN
        if not path.is_file():
            raise InputError(f"{folder} holds no {PLAN}. Make one with: astrolink batch plan")
        try:
            plan = json.loads(path.read_text("utf-8"))
            if plan["format"] != FORMAT:
                raise ValueError("another program's file")
            if plan["format_version"] <= FORMAT_VERSION:
                entries = tuple(Entry(**entry) for entry in plan["files"])
                if not entries or not all(map(_is_sound, entries)):
                    raise ValueError("its list of files is not valid")
                survey = Survey.from_json(plan["survey"]) if "survey" in plan else None
                settings = from_stored_yaml(plan["config"], str(path))
                return cls(
                    folder, settings, entries, survey, plan.get("measuring"), plan.get("planned_in")
                )
        except (OSError, ValueError, LookupError, TypeError, AttributeError) as error:
            raise InputError(
                f"{path} is damaged ({error}). Plan again with --overwrite: results are kept."
            ) from error
        raise InputError(
            f"{path} has format version {plan['format_version']}, newer than this release reads "
            f"({FORMAT_VERSION}). Upgrade astrolink-cli to read it."
        )


def _is_sound(entry: Entry) -> bool:
    is_a_name = Path(entry.result).name == entry.result
    return is_a_name and Path(entry.catalogue).is_absolute() and entry.task in range(1 << 30)
