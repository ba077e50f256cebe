"""A batch folder, and the frozen plan in it. `docs/format.md` is the reference."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Self

from astrolink_cli.errors import InputError
from astrolink_cli.runtime.output import write_text
from astrolink_cli.settings import Settings
from astrolink_cli.settings.config import from_yaml, to_yaml

FORMAT = "astrolink-batch"
FORMAT_VERSION = 1
PLAN, SCRIPT = "plan.json", "job.sbatch"
SUBFOLDERS = RESULTS, ATTEMPTS, LOGS = "results", "attempts", "logs"


@dataclass(frozen=True)
class Entry:
    catalogue: str  # an absolute path
    result: str  # a name in `results/`
    task: int


@dataclass(frozen=True)
class Batch:
    folder: Path
    settings: Settings
    entries: tuple[Entry, ...]

    @property
    def tasks(self) -> int:
        return 1 + max(entry.task for entry in self.entries)

    def result_of(self, entry: Entry) -> Path:
        return self.folder / RESULTS / entry.result

    def attempt_of(self, entry: Entry) -> Path:
        return self.folder / ATTEMPTS / f"{entry.result}.json"

    def save(self) -> None:
        plan = {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "config": to_yaml(self.settings),
            "files": list(map(asdict, self.entries)),
        }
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
                return cls(folder, from_yaml(plan["config"], str(path)), entries)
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
