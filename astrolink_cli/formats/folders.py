"""The files of a folder that hold its rows."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

from astrolink_cli.errors import InputError
from astrolink_cli.formats import hats

_NOT_DATA = re.compile(
    r"[._].*|readme.*|licen[cs]e.*"
    r"|.*\.(md|md5|crc|sha\d*|log|sh|py|ya?ml|html|png|pdf|astrolink\.h5|iord(\.\w+)?)",
    re.I,
)


class Part(NamedTuple):
    path: Path
    constants: tuple[tuple[str, str], ...] = ()  # columns that its folders name, as field=3


def parts_of(folder: Path) -> list[Part]:
    """By name."""
    folder = hats.catalogue_in(folder)
    is_hats = bool(hats.properties_of(folder))
    root = folder / "dataset" if is_hats and (folder / "dataset").is_dir() else folder
    paths = [
        path
        for path in _files_under(root)
        if not is_hats or "Norder=" in str(path.relative_to(root))
    ]
    if not paths:
        raise InputError(f"{folder} is a folder with no catalogue in it. Check the path.")
    if is_hats:
        hats.check_partitions(folder, paths)
    return [Part(path, () if is_hats else _keys(path.relative_to(root))) for path in paths]


def _files_under(folder: Path) -> Iterator[Path]:
    for path in sorted(folder.iterdir()):
        if not _NOT_DATA.fullmatch(path.name):
            yield from _files_under(path) if path.is_dir() else [path]


def _keys(path: Path) -> tuple[tuple[str, str], ...]:
    pairs = (name.partition("=") for name in path.parent.parts if "=" in name)
    return tuple((key, unquote(value)) for key, _, value in pairs)
