"""How a delimited file is laid out. ECSV says so itself; for the rest, see `sniff`."""

import re
from dataclasses import dataclass

from astrolink_cli.errors import InputError
from astrolink_cli.formats.astropy_header import parse_header
from astrolink_cli.formats.table import UNREADABLE, Column

WHITESPACE = " "
_ECSV_NUMBER = re.compile(r"(bool|u?int\d+|float\d+)(?:\[([\d,]*)\])?")


@dataclass(frozen=True)
class Layout:
    delimiter: str
    columns: tuple[Column, ...]
    first_line: int  # of the data, from 0
    decimal: str = "."
    declared: bool = False  # the file states its types, and a row of empty cells is a row
    hint: str = ""


def ecsv_layout(lines: list[str], origin: str) -> Layout:
    body = [index for index, line in enumerate(lines) if line.strip() and not line.startswith("#")]
    if not body:
        raise InputError(f"{origin} is cut off: it ends in its ECSV header. Fetch it again.")
    text = [line[2:] for line in lines[2 : body[0]] if line.startswith("# ")]
    header = parse_header(text)
    if "datatype" not in header:
        raise InputError(f"{origin}: the ECSV header lists no columns. Write the file again.")
    columns = tuple(map(_ecsv_column, header["datatype"]))
    return Layout(header.get("delimiter", WHITESPACE), columns, body[0] + 1, declared=True)


def _ecsv_column(entry: dict[str, str]) -> Column:
    name, unit = entry["name"], entry.get("unit", "")
    number = _ECSV_NUMBER.fullmatch(entry.get("subtype") or entry["datatype"])
    if not number and (texts := re.fullmatch(r"string\[([\d,]+)\]", entry.get("subtype", ""))):
        return Column(name, "text", unit, tuple(map(int, texts[1].split(","))))
    if not number:
        return Column(name, UNREADABLE if entry.get("subtype") else "text", unit)
    shape = tuple(int(length) for length in (number[2] or "").split(",") if length)
    return Column(name, number[1], unit, shape)
