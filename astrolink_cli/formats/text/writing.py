"""Write CSV that no spreadsheet runs as a formula, and ECSV."""

import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from astrolink_cli.arrays import Array
from astrolink_cli.formats.astropy_table import to_astropy
from astrolink_cli.formats.sheet import Sheet, escaped
from astrolink_cli.runtime.journal import log

_CSV_BLOCK_ROWS = 50_000
# The start of a formula. Signed numbers, signed angles and bare marks call nothing.
_FORMULA_START = re.compile(
    r"\A(?=\s*[=+\-@]|[\t\r])(?!([+-]+|[+-][\d.][\d.:\x20hdms\u00b0'\"]*|[+-][\d.]+[eE][+-]?\d+)\Z)"
)
_LOST_IN_ECSV = re.compile(r"[^\S ]|[\x00-\x1f]|\A | \Z")
_NEEDS_QUOTES = re.compile(r'[",\r\n]|\A[\s#]|\s\Z')


def write_csv(sheet: Sheet, path: Path, more: Iterable[Sheet]) -> None:
    why = "an apostrophe keeps a spreadsheet from running text as a formula"
    columns = sheet.flattened().with_text(_FORMULA_START, lambda _: "'", why).columns
    names = [_FORMULA_START.sub("'", name) for name in columns]
    for name in set(columns) - set(names):
        log.warning("%s: the name %r gains one.", why, name)
    with path.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
        file.write(",".join(map(_quoted, names)) + "\r\n")
        for own in Sheet(columns).blocks(_CSV_BLOCK_ROWS, more):
            block = map(_cells, own)
            file.writelines((",".join(row) or '""') + "\r\n" for row in zip(*block, strict=True))


def write_ecsv(sheet: Sheet, path: Path, more: Iterable[Sheet]) -> None:
    why = "ECSV holds no line breaks, tabs or outer spaces, so they are escaped"
    sheet = sheet.with_text(_LOST_IN_ECSV, lambda match: escaped(match).replace(" ", r"\x20"), why)
    sheet = sheet.flattened([name for name, own in sheet.columns.items() if own.dtype.kind == "c"])
    with path.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
        to_astropy(sheet).write(file, format="ascii.ecsv")
        for block in more:
            to_astropy(block).write(file, format="ascii.no_header")


def _cells(values: Array) -> list[str]:
    if values.dtype.kind == "U":
        cells = values.tolist()
        spelled = {cell: _quoted(cell or "") for cell in set(cells)}
        return list(map(spelled.__getitem__, cells))
    is_exact = values.dtype == np.float32 or values.dtype.kind in "mM"
    return [
        "" if cell is None else str(cell)
        for cell in (values.astype(str) if is_exact else values).tolist()
    ]


def _quoted(cell: str) -> str:
    """The csv module would leave outer spaces and a leading # bare, and readers drop those."""
    return '"' + cell.replace('"', '""') + '"' if _NEEDS_QUOTES.search(cell) else cell
