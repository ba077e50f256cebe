"""Write CSV that no spreadsheet runs as a formula, and ECSV."""

import csv
import re
from pathlib import Path
from typing import Any

import numpy as np

from astrolink_cli.arrays import Array
from astrolink_cli.formats.astropy_table import to_astropy
from astrolink_cli.formats.sheet import Sheet

_CSV_BLOCK_ROWS = 50_000
_FORMULA_START = re.compile(r"\s*[=+\-@]|[\t\r]")
_PLAIN_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def write_csv(sheet: Sheet, path: Path) -> None:
    columns = sheet.flattened().columns
    with path.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(map(_inert, columns))
        for start in range(0, sheet.rows, _CSV_BLOCK_ROWS):
            block = (_cells(values[start : start + _CSV_BLOCK_ROWS]) for values in columns.values())
            writer.writerows(zip(*block, strict=True))


def write_ecsv(sheet: Sheet, path: Path) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        to_astropy(sheet).write(file, format="ascii.ecsv")


def _cells(values: Array) -> list[Any]:
    if values.dtype.kind == "U":
        return [cell and _inert(cell) for cell in values.tolist()]
    return list((values.astype(str) if values.dtype == np.float32 else values).tolist())


def _inert(text: str) -> str:
    """A leading apostrophe keeps a spreadsheet from running text as a formula."""
    return f"'{text}" if _FORMULA_START.match(text) and not _PLAIN_NUMBER.fullmatch(text) else text
