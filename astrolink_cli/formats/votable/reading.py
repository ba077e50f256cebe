"""VOTables, through astropy. XML cannot be read in part, so the whole file is loaded."""

import base64
import warnings
from pathlib import Path
from typing import IO
from xml.etree import ElementTree
from xml.parsers import expat

import numpy as np
from astropy.io import votable

from astrolink_cli.errors import InputError
from astrolink_cli.formats.source import Source
from astrolink_cli.formats.table import UNREADABLE, MemoryTable, Table, choose, distinct_names


def read(source: Source, wanted: str | None) -> list[Table]:
    origin = str(source.path)
    with source.open() as file, warnings.catch_warnings(action="ignore"):
        tags, is_cut_short = _survey(file, origin)
        file.seek(0)
        found = _in_fits(file, source.path) if "FITS" in tags else _by_astropy(file, origin)
    for table in found.values():
        table.overhead_bytes += source.size
        if is_cut_short:
            table.warn(
                f"the archive cut {origin} short at its row limit (OVERFLOW). "
                "Query again with a higher limit."
            )
    return choose(origin, found, wanted)


def _survey(file: IO[bytes], origin: str) -> tuple[set[str], bool]:
    """The tags that it uses, and whether an archive marked it as cut short."""
    tags, notes = set(), set()

    def note(tag: str, attributes: dict[str, str]) -> None:
        tags.add(tag := tag.rpartition(":")[2])
        # Astropy would fetch the address of a linked stream. A catalogue must hold its own rows.
        if tag == "STREAM" and any(name.endswith("href") for name in attributes):
            raise InputError(
                f"{origin} only links to its rows (STREAM href). Download the table itself."
            )
        if tag == "INFO":
            notes.add(attributes.get("value"))

    parser = expat.ParserCreate()
    parser.StartElementHandler = note
    parser.ParseFile(file)
    if "VOTABLE" not in tags:
        raise InputError(f"{origin} is XML, but not a VOTable. Save it as a VOTable, FITS or CSV.")
    return tags, "OVERFLOW" in notes


def _by_astropy(file: IO[bytes], origin: str) -> dict[int, Table]:
    return {
        number: MemoryTable.from_astropy(
            origin, table.name or str(number), table.to_table(use_names_over_ids=True)
        )
        for number, table in enumerate(votable.parse(file, verify="ignore").iter_tables(), 1)
        if table.fields
    }


def _in_fits(file: IO[bytes], path: Path) -> dict[int, Table]:
    """Rows as an inline FITS file, which astropy does not read. The FIELDs name its columns."""
    from astrolink_cli.formats.fits import reading as fits

    tables: dict[int, Table] = {}
    for number, node in enumerate(ElementTree.parse(file).iterfind(".//{*}TABLE"), 1):
        if (inline := node.find(".//{*}FITS")) is None:
            continue
        content = base64.b64decode(inline.findtext("{*}STREAM") or "")
        (inner,) = fits.read(Source.of_bytes(path, content), inline.get("extnum", "1"))
        fields = node.findall("{*}FIELD")
        names = distinct_names([field.get("name") for field in fields])
        columns = {
            name: np.full(inner.rows, ..., object)
            if own.dtype == UNREADABLE
            else inner.read([own.name])[own.name]
            for name, own in zip(names, inner.columns.values(), strict=True)
        }
        units = {name: field.get("unit", "") for name, field in zip(names, fields, strict=True)}
        tables[number] = MemoryTable(str(path), node.get("name", str(number)), columns, units)
    return tables
