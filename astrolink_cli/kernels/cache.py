"""Machine code on disk: one checksummed file for each kernel, source version and processor."""

import functools
import hashlib
import importlib.util
import logging
import re
import tempfile
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite

from astrolink_cli.kernels.machine import processor
from astrolink_cli.resources import cache_folders

_PACKAGE = Path(__file__).parents[1]
_OWN_IMPORT = re.compile(rb"^\s*from astrolink_cli\.([\w.]+) import", re.MULTILINE)
_CHECKSUM_BYTES = 32


def entry_name(function: Callable[..., Any], layout: tuple[Any, ...]) -> str:
    """A file name that changes with anything that could change the machine code."""
    sources = _source_digest(Path(function.__code__.co_filename))
    identity = repr((layout, processor(), _compiler_versions(), sources))
    return f"{function.__name__.strip('_')}-{hashlib.sha256(identity.encode()).hexdigest()[:32]}"


def read(name: str) -> bytes | None:
    """The cached code, unless it is absent or damaged."""
    for folder in cache_folders():
        with suppress(OSError):
            stored = (folder / name).read_bytes()
            code = stored[_CHECKSUM_BYTES:]
            if stored[:_CHECKSUM_BYTES] == _checksum(name, code):
                return code
    return None


def write(name: str, code: bytes) -> None:
    """Rename the code into place, so that tasks which start together need no lock."""
    for folder in cache_folders():
        partial = folder / f".{uuid.uuid4().hex}"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            partial.write_bytes(_checksum(name, code) + code)
            partial.replace(folder / name)
            return
        except OSError:
            with suppress(OSError):
                partial.unlink()
    _warn_unwritable()


def writable_folder() -> Path | None:
    for folder in cache_folders():
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


def _checksum(name: str, code: bytes) -> bytes:
    return hashlib.sha256(name.encode() + code).digest()


@functools.cache
def _warn_unwritable() -> None:
    logging.getLogger(__name__).warning(
        "no folder can hold the compile cache, so every run will compile. "
        "Set ASTROLINK_CACHE_DIR to a writable folder."
    )


@functools.cache
def _source_digest(start: Path) -> str:
    """A digest of a module and of all that it imports from this package, however indirectly."""
    sources: dict[Path, bytes] = {}
    pending = [start]
    while pending:
        path = pending.pop()
        if path not in sources:
            sources[path] = path.read_bytes()
            for module in _OWN_IMPORT.findall(sources[path]):
                stem = _PACKAGE.joinpath(*module.decode().split("."))
                pending += sorted(stem.glob("*.py")) or [stem.with_suffix(".py")]
    return hashlib.sha256(b"".join(sources.values())).hexdigest()


@functools.cache
def _compiler_versions() -> tuple[str, bytes]:
    spec = importlib.util.find_spec("numba")
    with suppress(OSError):
        if spec and spec.origin:
            return llvmlite.__version__, Path(spec.origin).with_name("_version.py").read_bytes()
    return llvmlite.__version__, b""
