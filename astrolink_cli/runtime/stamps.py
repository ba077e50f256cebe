"""Tell whether files have changed."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

Stamps = dict[str, list[int] | None]


def stamps_of(paths: Iterable[str | Path]) -> Stamps:
    """The size and the time of change of each file; None if it is absent."""
    stamps: Stamps = {}
    for path in paths:
        stamps[str(path)] = None
        with suppress(OSError):
            status = Path(path).stat()
            stamps[str(path)] = [status.st_size, status.st_mtime_ns]
    return stamps
