"""The text that SLURM reads: the job script, and the line that submits it."""

import itertools
import math
import re
import shlex
import sys
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from astrolink_cli.batch.folder import CUT_SCRIPT, LOGS, PLAN, SCRIPT, Batch
from astrolink_cli.errors import SettingsError
from astrolink_cli.runtime.journal import log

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
    "mem_per_cpu": (r"(?i)\d+[KMGT]?B?|auto", "a size such as 2G, or auto"),
}
_BATCH = shlex.join([sys.executable, "-P", "-m", "astrolink_cli", "batch"])
_RUN = f"{_BATCH} run"
_LOG_NAME = '"${SLURM_ARRAY_JOB_ID}_${SLURM_ARRAY_TASK_ID}.log"'
_FINDING = f"""\
# If this folder is moved or copied, the script runs the one that it lies in.
# SLURM runs a copy of the script, so it is asked which file was submitted.
submitted=$([ -z "$SLURM_JOB_ID" ] || scontrol show job "$SLURM_JOB_ID" 2>/dev/null |
    sed -n 's/^ *Command=//p' | head -n 1)
for script in "$submitted" "$0"; do
    place=$(dirname -- "$script")
    if [ -f "$script" ] && [ -f "$place/{PLAN}" ]; then work=$(cd -- "$place" && pwd); fi
done
"""


@dataclass(frozen=True)
class Resources:
    partition: str | None = None
    account: str | None = None
    time: str | None = None
    mem: str | None = None
    cpus: int = 1
    mem_per_cpu: str | None = None

    def __post_init__(self) -> None:
        for name, (pattern, form) in _FORMS.items():
            value = getattr(self, name)
            if value is not None and not re.fullmatch(pattern, value, re.ASCII):
                raise SettingsError(f"--{name.replace('_', '-')} must be {form}, not {value!r}.")
        if self.mem and self.mem_per_cpu:
            raise SettingsError("SLURM takes --mem or --mem-per-cpu, not both. Give one.")


def directives_for(resources: Resources, peak_bytes: int) -> dict[str, str]:
    needed = math.ceil(_MEMORY_MARGIN * peak_bytes / 2**20) + _COMPILER_MIB
    memory = {"mem": resources.mem or f"{needed}M"}
    if resources.mem_per_cpu:
        memory = {"mem-per-cpu": resources.mem_per_cpu}
        if resources.mem_per_cpu.lower() == "auto":
            memory = {"mem-per-cpu": f"{math.ceil(needed / resources.cpus)}M"}
    ((flag, size),) = memory.items()
    asked = _mebibytes(size) * (resources.cpus if resources.mem_per_cpu else 1)
    if 0 < asked < needed / _MEMORY_MARGIN:  # 0 asks for all of a node's memory
        unit = f" SLURM reads a bare number as MB: for gigabytes, write {size}G." * size.isdigit()
        log.warning(
            "--%s %s gives a task %.0f MB, and the largest needs about %d MB.%s",
            *(flag, size, asked, needed, unit),
        )
    wanted = {"job-name": "astrolink", "cpus-per-task": str(resources.cpus)} | memory
    wanted |= {name: getattr(resources, name) for name in ("partition", "account", "time")}
    return {key: value for key, value in wanted.items() if value}


def directives_in(folder: Path) -> dict[str, str]:
    """The resources that a folder's script asks for, with any that its owner has added."""
    head = _script_in(folder).partition("\n\n")[0]
    found = dict(re.findall(r"(?m)^#SBATCH\s+--([\w-]+)=(\S+)", head))
    return {key: value for key, value in found.items() if key not in ("array", "output")}


def script(batch: Batch, resources: dict[str, str]) -> str:
    """No path of a catalogue appears in it, and the folder's path is always quoted."""
    return _script(batch.folder.absolute(), batch.tasks, resources, f'{_RUN} "$work"', _FINDING)


def cut_script(folder: Path, tasks: int, resources: dict[str, str]) -> str:
    """Its argument is the step."""
    return _script(folder.absolute(), tasks, resources, f'{_BATCH} cut "$work" "$1"')


def _script(
    folder: Path, tasks: int, resources: dict[str, str], command: str, before: str = ""
) -> str:
    directives = resources | {"array": f"0-{tasks - 1}", "output": "/dev/null"}
    # Sbatch has its own quoting, which cannot hold every path. The shell's can.
    if _is_plain(folder):
        directives["output"] = f'"{folder / LOGS}/%A_%a.log"'
    else:
        command += f' >> "$work"/{LOGS}/{_LOG_NAME} 2>&1'
    lines = (f"#SBATCH --{key}={value}\n" for key, value in directives.items())
    return f"#!/bin/sh\n{''.join(lines)}\n{_naming(folder)}{before}exec {command}\n"


def cut_submission(folder: Path, step: str, tasks: list[int]) -> str:
    path = str(folder.absolute() / CUT_SCRIPT)
    return shlex.join(["sbatch", "--wait", f"--array={_ranges(tasks)}", path, step])


def submission(batch: Batch, tasks: Iterable[int] | None = None) -> str:
    """The command that runs these tasks, or else all."""
    folder = batch.folder.absolute()
    array = [] if tasks is None else [f"--array={_ranges(sorted(set(tasks)))}"]
    text = _script_in(folder)
    if _naming(folder) in text or f" batch run {shlex.quote(str(folder))}" in text:
        return shlex.join(["sbatch", *array, str(folder / SCRIPT)])
    # The folder has moved. Its script would log to the old place, or even run there.
    command, output = f"{_RUN} {shlex.quote(str(folder))}", f"{folder / LOGS}/%A_%a.log"
    if not _is_plain(folder):
        command += f" >> {shlex.quote(str(folder / LOGS))}/{_LOG_NAME} 2>&1"
        output = "/dev/null"
    flags = directives_in(folder) | {"output": output, "wrap": command}
    array = array or [f"--array=0-{batch.tasks - 1}"]
    return shlex.join(["sbatch", *array, *(f"--{key}={value}" for key, value in flags.items())])


def _naming(folder: Path) -> str:
    return f"work={shlex.quote(str(folder))}\n"


def _is_plain(folder: Path) -> bool:
    return bool(re.fullmatch(r"[\w/.+@ -]*", str(folder)))


def _script_in(folder: Path) -> str:
    with suppress(OSError):
        return (folder / SCRIPT).read_text("utf-8", "surrogateescape")
    return ""


def _mebibytes(size: str) -> float:
    number, unit = re.findall(r"(\d+)([KMGT]?)", size.upper())[0]
    return int(number) * 1024.0 ** ("KMGT".index(unit or "M") - 1)


def _ranges(numbers: list[int]) -> str:
    runs = itertools.groupby(enumerate(numbers), lambda pair: pair[1] - pair[0])
    spans = ([number for _, number in run] for _, run in runs)
    return ",".join(f"{s[0]}-{s[-1]}" if len(s) > 1 else str(s[0]) for s in spans)
