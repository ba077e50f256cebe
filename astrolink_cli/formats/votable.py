"""VOTables, through astropy. XML cannot be read in part, so the whole file is loaded."""

import warnings
from pathlib import Path
from typing import IO
from xml.parsers import expat

import numpy as np
from astropy.io import votable

from astrolink_cli.errors import InputError
from astrolink_cli.formats.astropy_table import to_astropy
from astrolink_cli.formats.sheet import Sheet
from astrolink_cli.formats.source import Source
from astrolink_cli.formats.table import MemoryTable, Table, choose


def read(source: Source, wanted: str | None) -> list[Table]:
    origin = str(source.path)
    with source.open() as file:
        # Astropy would fetch the address of a linked stream. A catalogue must hold its own rows.
        if _links_elsewhere(file):
            raise InputError(
                f"{origin} only links to its rows (STREAM href). Download the table itself."
            )
        file.seek(0)
        with warnings.catch_warnings(action="ignore"):
            document = votable.parse(file, verify="ignore")
            tables: dict[int, Table] = {
                number: MemoryTable.from_astropy(
                    origin, table.name or str(number), table.to_table(use_names_over_ids=True)
                )
                for number, table in enumerate(document.iter_tables(), 1)
                if table.fields
            }
    if any(info.value == "OVERFLOW" for info in document.iter_info()):
        for table in tables.values():
            table.warnings.append(
                f"the archive cut {origin} short at its row limit (OVERFLOW). "
                "Query again with a higher limit."
            )
    return choose(origin, tables, wanted)


def _links_elsewhere(file: IO[bytes]) -> bool:
    links: list[str] = []

    def note(tag: str, attributes: dict[str, str]) -> None:
        if tag.rpartition(":")[2] == "STREAM":
            links.extend(name for name in attributes if name.endswith("href"))

    parser = expat.ParserCreate()
    parser.StartElementHandler = note
    parser.ParseFile(file)
    return bool(links)


def write(sheet: Sheet, path: Path) -> None:
    signed = {  # VOTable has no unsigned integers, and no signed bytes
        name: values.astype(str if values.max(initial=0) >= 2**63 else np.int64)
        for name, values in sheet.columns.items()
        if values.dtype.kind == "u" or values.dtype == np.int8
    }
    votable.from_table(to_astropy(Sheet(sheet.columns | signed, sheet.units))).to_xml(str(path))
