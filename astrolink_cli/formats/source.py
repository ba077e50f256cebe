"""The bytes of a catalogue, whether it is a plain file, compressed, or a pipe."""

import errno
import importlib
import io
import os
import shutil
import tempfile
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np

from astrolink_cli.arrays import Array
from astrolink_cli.errors import AstroLinkError, InputError

_COMPRESSIONS = {b"\x1f\x8b": "gzip", b"BZh": "bz2", b"\xfd7zXZ": "lzma"}


class Source:
    def __init__(self, path: Path, encoding: str | None = None) -> None:
        self.path, self.encoding = path, encoding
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
        if self.head(4) == b"PK\x03\x04":
            self._unzip_lone_file()
        if not self.size:
            raise InputError(f"{path} is empty. Download or write it again.")

    def _unzip_lone_file(self) -> None:
        import zipfile

        with self.open() as raw, zipfile.ZipFile(raw) as archive:
            names = [
                n for n in archive.namelist() if not (n.endswith("/") or n.startswith("__MACOSX"))
            ]
            if len(names) == 1 and not names[0].endswith(".npy"):
                with archive.open(names[0]) as unpacked:
                    self.replace(unpacked)

    @classmethod
    def of_bytes(cls, path: Path, content: bytes) -> "Source":
        """A table that lies inside the file at `path`."""
        source = cls.__new__(cls)
        source.path, source.encoding = path, None
        source.replace(io.BytesIO(content))
        return source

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

    def array(self, dtype: Any, offset: int, count: int) -> Array:
        with self.open() as file:
            file.seek(offset)
            return np.frombuffer(file.read(count * np.dtype(dtype).itemsize), dtype, count).copy()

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
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            raise InputError(
                f"cannot unpack {path}: {tempfile.gettempdir()} is full. Set TMPDIR to a larger "
                "folder."
            ) from error
        raise _damaged(path, error) from error
    except Exception as error:
        raise _damaged(path, error) from error


def _damaged(path: Path | str, error: Exception) -> InputError:
    detail = " ".join(str(error).split())[:200] or type(error).__name__
    return InputError(
        f"cannot read {path}: {detail}. It may be cut off or damaged: fetch or write it again."
    )
