"""Self-describing text formats that astropy reads: IPAC, CDS (and MRT), and SExtractor."""

import re
import warnings

from astrolink_cli.formats.source import Source
from astrolink_cli.formats.table import MemoryTable, Table, decode

_SEXTRACTOR_COLUMN = re.compile(r"#\s+\d+\s+[A-Z][A-Z0-9_]*(\s|$)")
_BYTE_BY_BYTE = re.compile(r"^Byte-by-byte Description of file:(.*)", re.IGNORECASE | re.MULTILINE)


def standard_table(source: Source, lines: list[str]) -> Table | None:
    readme = _readme_for(source)
    name = "cds" if readme else _format_of([line for line in lines if line.strip()])
    if name is None:
        return None
    from astropy.io import ascii

    with source.open() as file:
        text = decode(file.read()).lstrip("\ufeff").replace("\N{MINUS SIGN}", "-")
    with warnings.catch_warnings(action="ignore"):
        if readme:
            table = ascii.read(str(source.path), format=name, readme=readme, guess=False)
        else:
            table = ascii.read(
                re.split(r"\r\n|\r|\n", text.rstrip("\r\n")), format=name, guess=False
            )
    return MemoryTable.from_astropy(str(source.path), source.path.name, table)


def _format_of(lines: list[str]) -> str | None:
    body = [line.rstrip() for line in lines if not line.startswith("\\")]
    if (
        body
        and re.fullmatch(r"\|.*\|", body[0])
        and not all(row.startswith("|") for row in body[:6])
    ):
        return "ipac"
    if any(map(_BYTE_BY_BYTE.match, lines)):
        return "cds"
    if len(lines) > 1 and all(map(_SEXTRACTOR_COLUMN.match, lines[:2])):
        return "sextractor"
    return None


def _readme_for(source: Source) -> str | None:
    """The ReadMe beside a CDS data file, if it describes that file."""
    readme = source.path.with_name("ReadMe")
    if source.is_plain and readme.is_file():
        described = " ".join(_BYTE_BY_BYTE.findall(decode(readme.read_bytes())))
        if any(source.path.match(pattern) for pattern in described.replace(",", " ").split()):
            return str(readme)
    return None
