"""Write files whole or not at all: beside the final name, then renamed into place."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from astrolink_cli.errors import AstroLinkError, OutputError

_partial_files: set[Path] = set()


def check_output(path: Path, overwrite: bool, inputs: Iterable[Path | None] = ()) -> None:
    """Fail now, and not after the work, if the file cannot or must not be written."""
    with writing(path):
        if path.exists():
            if any(given and given.exists() and path.samefile(given) for given in inputs):
                raise OutputError(
                    f"{path} is an input of this command. Choose another name with -o."
                )
            if not path.is_file():
                raise OutputError(f"{path} is a folder or a device. Name a file with -o.")
            if not overwrite:
                raise _exists(path)
        if not path.resolve().parent.is_dir():
            raise OutputError(f"cannot write {path}: no folder {path.parent}. Create it first.")
        with _partial(path) as probe:
            probe.touch()


@contextmanager
def replacing(path: Path, overwrite: bool = True) -> Iterator[Path]:
    """Yield a name to write to. If the block succeeds, that file becomes `path`."""
    with writing(path), _partial(path) as partial:
        yield partial
        with partial.open("rb") as file:
            os.fsync(file.fileno())  # or a crash of the node could leave an empty file in place
        if not overwrite:
            with suppress(OSError):  # a link cannot replace a file, but not every disk has links
                path.resolve().hardlink_to(partial)
                return
            if path.exists():
                raise _exists(path)
        partial.replace(path.resolve())


def write_text(path: Path, text: str) -> None:
    with replacing(path) as partial:
        partial.write_text(text, "utf-8", "surrogateescape")


def remove_partial_files() -> None:
    for partial in list(_partial_files):
        with suppress(OSError):
            partial.unlink()


def _exists(path: Path) -> OutputError:
    return OutputError(f"{path} already exists. Use --overwrite, or choose another name with -o.")


@contextmanager
def _partial(path: Path) -> Iterator[Path]:
    partial = path.resolve().with_name(f".{path.name[:40]}.{os.urandom(6).hex()}.partial")
    _partial_files.add(partial)
    try:
        yield partial
    finally:
        with suppress(OSError):
            partial.unlink()
        _partial_files.discard(partial)


@contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except AstroLinkError:
        raise
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else " ".join(str(error).split())[:200]
        raise OutputError(
            f"cannot write {path}: {reason}. Check the folder's permissions and free space."
        ) from error


def result_name(catalogue: Path, mark: str = "") -> str:
    """field.fits.gz gives field.astrolink.h5"""
    compressed = catalogue.suffix.lower() in (".gz", ".bz2", ".xz")
    return f"{Path(catalogue.stem).stem if compressed else catalogue.stem}{mark}.astrolink.h5"


def start_flushing(file: BinaryIO, start: int) -> None:
    """Let the disk take what was written from `start` on, so that the last wait for it is short."""
    file.flush()
    with suppress(AttributeError, OSError):  # only Linux has it
        os.posix_fadvise(file.fileno(), start, 0, os.POSIX_FADV_DONTNEED)
