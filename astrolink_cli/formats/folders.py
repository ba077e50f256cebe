"""The files of a folder that hold its rows."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

from astrolink_cli.errors import InputError
from astrolink_cli.formats.table import decode

_NOT_DATA = re.compile(
    r"[._].*|readme.*|licen[cs]e.*|.*\.(md|md5|crc|sha\d*|log|sh|py|ya?ml|html|png|pdf|astrolink\.h5)",
    re.I,
)


class Part(NamedTuple):
    path: Path
    constants: tuple[tuple[str, str], ...] = ()  # columns that its folders name, as field=3


def parts_of(folder: Path) -> list[Part]:
    """By name. Of a HATS collection only the catalogue counts, and not its margins and indexes."""
    facts = _hats_properties(folder)
    if primary := facts.get("hats_primary_table_url") if "dataproduct_type" not in facts else None:
        return parts_of(folder / Path(primary).name)
    if facts.get("dataproduct_type") in ("margin", "index", "association"):
        raise InputError(
            f"{folder} is the {facts['dataproduct_type']} of a HATS catalogue, and not its rows. "
            "Name the catalogue, or its collection."
        )
    root = folder / "dataset" if facts and (folder / "dataset").is_dir() else folder
    paths = [
        path for path in _files_under(root) if not facts or "Norder=" in str(path.relative_to(root))
    ]
    if not paths:
        raise InputError(f"{folder} is a folder with no catalogue in it. Check the path.")
    return [Part(path, () if facts else _keys(path.relative_to(root))) for path in paths]


def _files_under(folder: Path) -> Iterator[Path]:
    for path in sorted(folder.iterdir()):
        if not _NOT_DATA.fullmatch(path.name):
            yield from _files_under(path) if path.is_dir() else [path]


def _keys(path: Path) -> tuple[tuple[str, str], ...]:
    pairs = (name.partition("=") for name in path.parent.parts if "=" in name)
    return tuple((key, unquote(value)) for key, _, value in pairs)


def _hats_properties(folder: Path) -> dict[str, str]:
    for name in ("collection.properties", "hats.properties", "properties"):
        if (folder / name).is_file():
            lines = (
                line.partition("=") for line in decode((folder / name).read_bytes()).splitlines()
            )
            return {key.strip(): value.strip() for key, mark, value in lines if mark}
    return {}
