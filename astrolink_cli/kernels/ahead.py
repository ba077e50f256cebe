"""While a first run compiles its first kernels, other processes compile its later ones.

`usual.json` lists the kernels of two kinds of run, "sky" and "flat", in the order of their first
use, with their arguments' types. It is only a hint: a run compiles whatever it does not find.

Whoever compiles a kernel *claims* it, by a lock on one byte of a file that they all share. The
system lifts the locks of a process that ends, so none waits for a helper that has died.
"""

import atexit
import fcntl
import functools
import importlib
import json
import os
import subprocess
import sys
import tempfile
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from astrolink_cli.kernels import dispatch
from astrolink_cli.kernels.folders import writable_folder
from astrolink_cli.runtime.children import end_with_parent, start_child
from astrolink_cli.runtime.leaving import collect_seldom
from astrolink_cli.runtime.resources import available_memory
from astrolink_cli.runtime.signals import ON_EXIT

USUAL = Path(__file__).with_name("usual.json")
_MOST_HELPERS = 3  # with more, the slowest kernel alone sets the time
_HELPER_BYTES = 1 << 30  # four times what one takes, so that none crowds a job's memory

_Form = tuple[Callable[..., Any], tuple[Any, ...]]  # a kernel, and its arguments' types


def help_a_first_run(kind: str, threads: int) -> None:
    """From now on, if a kernel has to be compiled."""
    dispatch.SHARED_COMPILER[:] = [functools.partial(_compile_with_help, kind, threads)]


def _compile_with_help(kind: str, threads: int, form: _Form) -> bytes:
    claims = _start_helpers(kind, threads)
    return dispatch.compiled(*form) if claims is None else compile_for_run(kind, claims, form)


@functools.cache
def _start_helpers(kind: str, threads: int) -> int | None:
    """One for each spare thread. They end with this process. Returns the file of claims."""
    count = min(threads - 1, _MOST_HELPERS, available_memory() // _HELPER_BYTES - 1)
    claims = None
    if count > 0 and writable_folder():
        with suppress(OSError), tempfile.TemporaryFile() as file:
            claims = os.dup(file.fileno())
            command = [sys.executable, "-P", "-m", __name__, kind, str(claims)]
            silent = subprocess.DEVNULL
            for _ in range(count):
                helper = start_child(command, claims, stdout=silent, stderr=silent)
                ON_EXIT.append(helper.kill)
                atexit.register(_end, helper)
    return claims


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


def _usual_forms(kind: str) -> list[_Form]:
    listed = json.loads(USUAL.read_text())[kind]
    return [(_named(name).__wrapped__, _from_json(layout)) for name, layout in listed]


def compile_for_run(kind: str, claims: int, form: _Form) -> bytes:
    """While a helper has this kernel, the run compiles those that it will need next."""
    code = _unless_claimed(claims, form)
    spare = [] if code else _usual_forms(kind)
    while not code and spare:
        _unless_claimed(claims, spare.pop(0))
        code = _unless_claimed(claims, form)
    return code or _unless_claimed(claims, form, wait=True)


def compile_for_helper(kind: str, claims: int) -> None:
    """Those with most arguments first: they are the slowest, and must not be left for the end."""
    for form in sorted(_usual_forms(kind), key=lambda form: -len(repr(form[1]))):
        _unless_claimed(claims, form)


def _unless_claimed(claims: int, form: _Form, wait: bool = False) -> bytes:
    """Its machine code, from the cache or compiled now. Empty if another process has the claim."""
    from astrolink_cli.kernels import cache  # it loads LLVM

    name = cache.entry_name(*form)
    byte = zlib.crc32(name.encode()) >> 1
    try:
        fcntl.lockf(claims, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB), 1, byte)
    except (BlockingIOError, PermissionError):
        if not wait:
            return b""
    except OSError:  # a disk without locks costs only time
        pass
    try:
        return cache.read(name) or dispatch.compiled(*form)
    finally:
        with suppress(OSError):
            fcntl.lockf(claims, fcntl.LOCK_UN, 1, byte)


if __name__ == "__main__":
    end_with_parent()
    collect_seldom()
    compile_for_helper(sys.argv[1], int(sys.argv[2]))
