"""The bytes of a catalogue, whether it is a plain file, compressed, or a pipe."""

import importlib
import os
import shutil
import tempfile
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from astrolink_cli.errors import AstroLinkError, InputError

_COMPRESSIONS = {b"\x1f\x8b": "gzip", b"BZh": "bz2", b"\xfd7zXZ": "lzma"}


class Source:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._copy: IO[bytes] | None = None
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name a catalogue inside it.")
        if not path.exists():
            raise InputError(f"{path}: no such file. Check the path.")
        if not path.is_file():
            with path.open("rb") as pipe:
                self.replace(pipe)
        for magic, module in _COMPRESSIONS.items():
            if self.head(len(magic)) == magic:
                with self.open() as raw, importlib.import_module(module).open(raw) as unpacked:
                    self.replace(unpacked)
        if not self.size:
            raise InputError(f"{path} is empty. Download or write it again.")

    @property
    def is_plain(self) -> bool:
        return self._copy is None

    @property
    def size(self) -> int:
        return (os.fstat(self._copy.fileno()) if self._copy else self.path.stat()).st_size

    def open(self) -> IO[bytes]:
        if self._copy is None:
            return self.path.open("rb")
        duplicate = os.fdopen(os.dup(self._copy.fileno()), "rb")
        duplicate.seek(0)
        return duplicate

    def head(self, size: int, offset: int = 0) -> bytes:
        with self.open() as file:
            return os.pread(file.fileno(), size, offset)

    def replace(self, stream: IO[bytes]) -> None:
        """Read from a copy of this stream from now on. It has no name, so a kill leaves nothing."""
        copy = tempfile.TemporaryFile()  # noqa: SIM115 (it lives as long as this source)
        weakref.finalize(self, copy.close)
        shutil.copyfileobj(stream, copy, 1 << 20)
        copy.flush()
        self._copy = copy


@contextmanager
def reading(path: Path | str) -> Iterator[None]:
    """Libraries fail on a damaged file in any number of ways. Give them all one clear message."""
    try:
        yield
    except (AstroLinkError, MemoryError):
        raise
    except PermissionError as error:
        raise InputError(f"cannot read {path}: permission denied. Check its mode.") from error
    except Exception as error:
        detail = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(
            f"cannot read {path}: {detail}. It may be cut off or damaged: fetch or write it again."
        ) from error
