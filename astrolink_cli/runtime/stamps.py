"""Tell whether files have changed."""

import hashlib
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from astrolink_cli.runtime.threads import each

Stamp = list[Any]  # size, time of change and, if it is sealed, the digest of its content
Stamps = dict[str, Stamp | None]


def stamps_of(paths: Iterable[str | Path]) -> Stamps:
    """The size and the time of change of each file; None if it is absent."""
    stamps: Stamps = {}
    for path in paths:
        stamps[str(path)] = None
        with suppress(OSError):
            status = Path(path).stat()
            stamps[str(path)] = [status.st_size, status.st_mtime_ns]
    return stamps


def sealed(stamps: Stamps) -> Stamps:
    """With each file's digest, by which a later `touch` or copy is told from a change."""
    digests = each(digest_of, map(Path, stamps))
    return {
        path: stamp and [*stamp, digest]
        for (path, stamp), digest in zip(stamps.items(), digests, strict=True)
    }


def digest_of(path: Path) -> str | None:
    """None for a pipe, which reading would use up, and for a file that cannot be read."""
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
    return None


def has_changed(path: Path, then: Stamp | None) -> bool:
    """A file that has been archived or deleted since has not changed."""
    now = stamps_of([path])[str(path)]
    if now is None or (then and now == then[:2]):
        return False
    return not (then and now[0] == then[0] and len(then) > 2 and then[2] == digest_of(path))
