"""Excel and OpenDocument sheets, through calamine. Each is then read as text, titles and all."""

import csv
import io
import zipfile
from typing import Any

from astrolink_cli.errors import InputError, import_extra
from astrolink_cli.formats import text
from astrolink_cli.formats.source import Source
from astrolink_cli.formats.table import Table, choose


def read(source: Source, wanted: str | None) -> list[Table]:
    origin = str(source.path)
    if source.head(2) == b"PK":
        with source.open() as file, zipfile.ZipFile(file) as archive:
            if not {"[Content_Types].xml", "content.xml"} & set(archive.namelist()):
                raise InputError(f"{origin} is a zip archive of several files. Unpack it first.")
    calamine = import_extra("python_calamine", "spreadsheets", "reading a spreadsheet")
    with source.open() as file:
        try:
            book = calamine.CalamineWorkbook.from_filelike(file)
        except calamine.CalamineError as error:
            raise InputError(
                f"{origin} does not open as a spreadsheet ({error}). Save it as CSV."
            ) from None
        sheets = {
            name: book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            for name in book.sheet_names
        }
    tables: dict[int, Table] = {}
    for number, (name, rows) in enumerate(sheets.items(), 1):
        if used := [
            index
            for index, cells in enumerate(zip(*rows, strict=True))
            if any(cell != "" for cell in cells)
        ]:
            buffer = io.StringIO()
            csv.writer(buffer, "excel-tab", quoting=csv.QUOTE_ALL).writerows(
                map(_spelled, row[used[0] : used[-1] + 1]) for row in rows
            )
            (table,) = text.read(Source.of_bytes(source.path, buffer.getvalue().encode()), None)
            table.name = name
            table.is_light = False
            table.overhead_bytes = 150 * len(rows) * len(rows[0])
            tables[number] = table
    return choose(origin, tables, wanted)


def _spelled(cell: Any) -> str:
    """A spreadsheet holds every number as a float."""
    is_whole = isinstance(cell, float) and cell.is_integer() and abs(cell) < 2**53
    return str(int(cell) if is_whole else cell)
