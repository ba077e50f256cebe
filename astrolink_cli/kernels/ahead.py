"""While a first run compiles its first kernels, other processes compile its later ones.

`usual.json` lists the kernels of two kinds of run, "sky" and "flat", in the order of their first
use, with their arguments' types. It is only a hint: a run compiles whatever it does not find.
"""

import atexit
import importlib
import json
import subprocess
import sys
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from astrolink_cli.kernels import cache, dispatch
from astrolink_cli.kernels.folders import writable_folder
from astrolink_cli.runtime.children import end_with_parent, start_child
from astrolink_cli.runtime.leaving import collect_seldom
from astrolink_cli.runtime.resources import available_memory
from astrolink_cli.runtime.signals import ON_EXIT

USUAL = Path(__file__).with_name("usual.json")
_MOST_HELPERS = 3  # with more, the slowest kernel alone sets the time
_HELPER_BYTES = 1 << 30  # four times what one takes, so that none crowds a job's memory


def help_a_first_run(kind: str, threads: int) -> None:
    """From now on, if a kernel has to be compiled."""
    dispatch.ON_FIRST_COMPILE[:] = [partial(_start_helpers, kind, threads)]


def _start_helpers(kind: str, threads: int) -> None:
    """One for each spare thread. They end with this process."""
    count = min(threads - 1, _MOST_HELPERS, available_memory() // _HELPER_BYTES - 1)
    for number in range(count if writable_folder() else 0):
        command = [sys.executable, "-P", "-m", __name__, kind, str(number), str(count)]
        with suppress(OSError):
            helper = start_child(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
            ON_EXIT.append(helper.kill)
            atexit.register(_end, helper)


def _end(helper: "subprocess.Popen[bytes]") -> None:
    helper.kill()
    helper.wait()


def as_json(layout: tuple[Any, ...]) -> list[Any]:
    match layout:
        case ("array", dtype, dimensions, fixed):
            return ["array", dtype.name, dimensions, list(fixed)]
        case ("tuple", kind, *parts):
            return ["tuple", f"{kind.__module__}:{kind.__name__}", *map(as_json, parts)]
    return list(layout)


def _from_json(layout: list[Any]) -> tuple[Any, ...]:
    match layout:
        case ["array", dtype, dimensions, fixed]:
            return "array", np.dtype(dtype), dimensions, tuple(fixed)
        case ["tuple", kind, *parts]:
            return "tuple", _named(kind), *map(_from_json, parts)
    return tuple(layout)


def _named(name: str) -> Any:
    module, _, own = name.partition(":")
    return getattr(importlib.import_module(module), own)


def compile_share(kind: str, number: int, helpers: int) -> None:
    """From the last kernel back, to meet the run that goes from the first on.

    A kernel's later forms are left to the run, which has done most of the work for them.
    """
    first_forms: dict[str, list[Any]] = {}
    for name, layout in json.loads(USUAL.read_text())[kind]:
        first_forms.setdefault(name, layout)
    for name, layout in [*first_forms.items()][::-1][number::helpers]:
        function, types = _named(name).__wrapped__, _from_json(layout)
        if cache.read(cache.entry_name(function, types)) is None:
            dispatch.compiled(function, types)


if __name__ == "__main__":
    end_with_parent()
    collect_seldom()
    compile_share(sys.argv[1], *map(int, sys.argv[2:]))
