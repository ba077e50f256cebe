"""Where machine code may be kept. Loading it runs it, so nobody else may have written it."""

import functools
import os
import stat
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from astrolink_cli.runtime.journal import log

_OTHERS_WRITE = stat.S_IWGRP | stat.S_IWOTH


def cache_folders() -> Iterator[Path]:
    """Best first. A later one serves if those before cannot."""
    if chosen := os.environ.get("ASTROLINK_CACHE_DIR"):
        yield Path(chosen)
    elif chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen, "astrolink")
    else:
        with suppress(RuntimeError):  # no home folder
            yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "astrolink")
    with suppress(OSError):
        yield Path(tempfile.gettempdir(), f"astrolink-cache-{_user()}")


def is_trusted(path: Path, status: os.stat_result) -> bool:
    """Whether only this user and root can have written it. If not, say so."""
    if status.st_uid not in (_user(), 0):
        _pass_over(path, "another user owns it", "Set ASTROLINK_CACHE_DIR to a folder of your own")
    elif status.st_mode & _OTHERS_WRITE:
        _pass_over(path, "other users can write to it", "Run chmod go-w on it, or remove it")
    else:
        return True
    return False


def read_trusted(folder: Path, name: str) -> bytes | None:
    """The open file is what is checked, so it cannot be swapped between the check and the read."""
    with suppress(OSError):
        if is_trusted(folder, folder.stat()):
            without_waiting = os.O_RDONLY | getattr(os, "O_NONBLOCK", 0)  # it may be a pipe
            with os.fdopen(os.open(folder / name, without_waiting), "rb") as file:
                status = os.fstat(file.fileno())
                if is_trusted(folder / name, status) and stat.S_ISREG(status.st_mode):
                    return file.read()
    return None


def writable_folder() -> Path | None:
    for folder in cache_folders():
        with suppress(OSError):
            folder.mkdir(0o755, parents=True, exist_ok=True)
            if is_trusted(folder, folder.stat()):
                tempfile.TemporaryFile(dir=folder).close()
                return folder
    return None


def _user() -> int:
    return os.geteuid() if hasattr(os, "geteuid") else 0


@functools.cache
def _pass_over(path: Path, reason: str, remedy: str) -> None:
    log.warning("the compile cache %s is passed over, because %s. %s.", path, reason, remedy)
