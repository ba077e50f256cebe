"""Machine code on disk: one checksummed file for each kernel, source version and processor."""

import functools
import hashlib
import importlib.util
import os
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite
import numpy as np

from astrolink_cli.kernels.folders import cache_folders, read_trusted, writable_folder
from astrolink_cli.kernels.machine import processor
from astrolink_cli.runtime.journal import log

_PACKAGE = Path(__file__).parents[1]
_OWN_IMPORT = re.compile(rb"from astrolink_cli\.([\w.]+) import (\([^)]*|.*)")
_CHECKSUM_BYTES = 32
_HARMLESS_OPTIONS = ("NUMBA_CACHE_", "NUMBA_NUM_THREADS", "NUMBA_THREADING_LAYER")


def entry_name(function: Callable[..., Any], layout: tuple[Any, ...]) -> str:
    """Of its file and its symbol. It changes with anything that could change the machine code."""
    sources = _source_digest(function.__code__.co_filename)
    identity = repr((layout, processor(), _compiler(), sources))
    return f"{function.__name__.strip('_')}-{hashlib.sha256(identity.encode()).hexdigest()[:32]}"


def read(name: str) -> bytes | None:
    """The cached code, unless it is absent, damaged or not to be trusted."""
    for folder in cache_folders():
        if stored := read_trusted(folder, name):
            code = stored[_CHECKSUM_BYTES:]
            if stored[:_CHECKSUM_BYTES] == _checksum(name, code):
                return code
    return None


def write(name: str, code: bytes) -> None:
    """Rename the code into place, so that tasks which start together need no lock."""
    if folder := writable_folder():
        partial = folder / f".{os.urandom(16).hex()}"
        try:
            partial.touch(0o644)  # whatever the umask, only we may write it
            partial.write_bytes(_checksum(name, code) + code)
            partial.replace(folder / name)
            return
        except OSError:
            with suppress(OSError):
                partial.unlink()
    _warn_unwritable()


def _checksum(name: str, code: bytes) -> bytes:
    return hashlib.sha256(name.encode() + code).digest()


@functools.cache
def _warn_unwritable() -> None:
    log.warning(
        "no folder can hold the compile cache, so every run will compile. "
        "Set ASTROLINK_CACHE_DIR to a writable folder."
    )


@functools.cache
def _source_digest(start: str) -> str:
    """Of a module, of all that it imports of ours, however indirectly, and of `kernels`."""
    digests: dict[str, bytes] = {}
    pending = [*_own_files(), start]
    while pending:
        path = pending.pop()
        if path not in digests:
            digests[path], imported = _read_source(path)
            pending += imported
    return hashlib.sha256(b"".join(digests.values())).hexdigest()


@functools.cache
def _own_files() -> list[str]:
    return sorted(map(str, Path(__file__).parent.glob("*.py")))


@functools.cache
def _read_source(path: str) -> tuple[bytes, list[str]]:
    """Its digest, and the files that it imports."""
    source = Path(path).read_bytes()
    imported = [file for found in _OWN_IMPORT.findall(source) for file in _files_of(*found)]
    return hashlib.sha256(source).digest(), imported


@functools.cache
def _files_of(module: bytes, names: bytes) -> list[str]:
    """The names that are taken from a package may be modules."""
    stem = f"{_PACKAGE}/{module.decode().replace('.', '/')}"
    if os.access(stem + ".py", os.F_OK):
        return [stem + ".py"]
    files = (f"{stem}/{name}.py" for name in ["__init__", *re.findall(r"\w+", names.decode())])
    return [file for file in files if os.access(file, os.F_OK)]


@functools.cache
def _compiler() -> tuple[Any, ...]:
    """Its versions and its options, found without importing numba."""
    options = sorted(
        (name, value)
        for name, value in os.environ.items()
        if name.startswith("NUMBA_") and not name.startswith(_HARMLESS_OPTIONS)
    )
    spec, files = importlib.util.find_spec("numba"), []
    version = [Path(spec.origin).with_name("_version.py")] if spec and spec.origin else []
    for path in (*version, Path(".numba_config.yaml")):
        with suppress(OSError):
            files.append(path.read_bytes())
    return sys.version_info[:2], np.__version__, llvmlite.__version__, options, files
