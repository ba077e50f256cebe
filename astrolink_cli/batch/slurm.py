"""The text that SLURM reads: the job script, and the line that submits it."""

import itertools
import math
import re
import shlex
import sys
from collections.abc import Iterable
from dataclasses import dataclass

from astrolink_cli.batch.folder import LOGS, SCRIPT, Batch
from astrolink_cli.errors import SettingsError

MOST_TASKS = 1000  # SLURM's default MaxArraySize allows indices up to 1000
_MEMORY_MARGIN, _COMPILER_MIB = 1.25, 400
_NAME = r"[\w.+@][\w.,+@-]*", "a name of letters, digits and . _ -"
_FORMS = {
    "partition": _NAME,
    "account": _NAME,
    "time": (
        r"(\d+-)?\d+(:\d+){0,2}|(?i:unlimited|infinite)",
        "a time such as 30, 2:00:00 or 1-12",
    ),
    "mem": (r"(?i)\d+[KMGT]?B?", "a size such as 8G"),
}


@dataclass(frozen=True)
class Resources:
    partition: str | None = None
    account: str | None = None
    time: str | None = None
    mem: str | None = None
    cpus: int = 1

    def __post_init__(self) -> None:
        for name, (pattern, form) in _FORMS.items():
            value = getattr(self, name)
            if value is not None and not re.fullmatch(pattern, value, re.ASCII):
                raise SettingsError(f"--{name} must be {form}, not {value!r}.")


def script(batch: Batch, resources: Resources, peak_bytes: int) -> str:
    """No path of a catalogue appears in it, and the folder's path is always quoted."""
    folder = batch.folder.absolute()
    directives = {
        "job-name": "astrolink",
        "array": f"0-{batch.tasks - 1}",
        "cpus-per-task": resources.cpus,
        "mem": resources.mem
        or f"{math.ceil(_MEMORY_MARGIN * peak_bytes / 2**20) + _COMPILER_MIB}M",
        "partition": resources.partition,
        "account": resources.account,
        "time": resources.time,
    }
    command = shlex.join([sys.executable, "-P", "-m", "astrolink_cli", "batch", "run", str(folder)])
    # Sbatch has its own quoting, which cannot hold every path. The shell's can.
    if re.fullmatch(r"[\w/.+@ -]*", str(folder)):
        directives["output"] = f'"{folder / LOGS}/%A_%a.log"'
    else:
        directives["output"] = "/dev/null"
        name = '"${SLURM_ARRAY_JOB_ID}_${SLURM_ARRAY_TASK_ID}.log"'
        command += f" >> {shlex.quote(str(folder / LOGS))}/{name} 2>&1"
    lines = (f"#SBATCH --{key}={value}\n" for key, value in directives.items() if value)
    return f"#!/bin/sh\n{''.join(lines)}\nexec {command}\n"


def submission(batch: Batch, tasks: Iterable[int] | None = None) -> str:
    """The command that runs these tasks, or else all."""
    array = [] if tasks is None else [f"--array={_ranges(sorted(set(tasks)))}"]
    return shlex.join(["sbatch", *array, str(batch.folder.absolute() / SCRIPT)])


def _ranges(numbers: list[int]) -> str:
    runs = itertools.groupby(enumerate(numbers), lambda pair: pair[1] - pair[0])
    spans = ([number for _, number in run] for _, run in runs)
    return ",".join(f"{s[0]}-{s[-1]}" if len(s) > 1 else str(s[0]) for s in spans)
