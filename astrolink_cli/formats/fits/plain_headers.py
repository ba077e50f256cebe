"""The tables of a plain FITS file, without astropy, whose import takes a fifth of a run.

*Plain* is strictly to the standard, with an empty primary array and then only binary tables of
numbers, flags and text. For anything else, damage included, this gives up and astropy is asked.
"""

import re
from typing import Any

import numpy as np

from astrolink_cli.formats.fits.layout import Extension, Spec
from astrolink_cli.formats.source import Source
from astrolink_cli.formats.table import distinct_names

_BLOCK, _CARD = 2880, 80  # bytes
_TYPES = {"L": "i1", "B": "u1", "I": ">i2", "J": ">i4", "K": ">i8", "E": ">f4", "D": ">f8"}
_NEEDED = re.compile(
    r"SIMPLE|XTENSION|BITPIX|NAXIS\d*|[PG]COUNT|TFIELDS|EXTNAME"
    r"|T(TYPE|FORM|UNIT|NULL|SCAL|ZERO|DIM)\d+"
)
_KEYWORD = re.compile(r"[A-Z0-9_-]* *")
_UNUSUAL = ("ZTABLE", "ZIMAGE", "XT_ICOL", "GROUPS")
_VALUE = re.compile(r"= +(?:'([ -%(-~]*)'|([+-]?\d+)|([+-]?\d+\.\d*(?:E[+-]?\d+)?)|(T)) *(?:/.*)?")


class _NotPlainError(Exception):
    pass


def plain_extensions(source: Source) -> dict[int, Extension] | None:
    """By their numbers in the file."""
    try:
        primary, offset = _header_at(source, 0)
        _require(primary["SIMPLE"] is True and primary["NAXIS"] == 0 and "BITPIX" in primary)
        found: dict[int, Extension] = {}
        while offset < source.size:
            table = found[len(found) + 1] = _extension(*_header_at(source, offset))
            offset = table.offset + -(-table.rows * table.row_bytes // _BLOCK) * _BLOCK
        _require(offset == source.size)
    except (_NotPlainError, KeyError, UnicodeDecodeError):
        return None
    return found


def _require(condition: object) -> None:
    if not condition:
        raise _NotPlainError


def _header_at(source: Source, offset: int) -> tuple[dict[str, Any], int]:
    """The values that we need, and where the header ends."""
    values: dict[str, Any] = {}
    while True:
        block = source.head(_BLOCK, offset).decode("ascii")
        _require(len(block) == _BLOCK)
        offset += _BLOCK
        for start in range(0, _BLOCK, _CARD):
            keyword, rest = block[start : start + 8], block[start + 8 : start + _CARD]
            _require(_KEYWORD.fullmatch(keyword) and keyword.strip() not in _UNUSUAL)
            if (key := keyword.strip()) == "END":
                _require(not block[start + 8 :].strip(" "))
                return values, offset
            if _NEEDED.fullmatch(key):
                _require(key not in values)
                values[key] = _value(rest)


def _value(text: str) -> Any:
    if not (match := _VALUE.fullmatch(text)):
        raise _NotPlainError
    words, whole, real, _ = match.groups()
    if words is not None:
        return words.rstrip()
    return int(whole) if whole else float(real) if real else True


def _extension(header: dict[str, Any], offset: int) -> Extension:
    fixed = {"XTENSION": "BINTABLE", "BITPIX": 8, "NAXIS": 2, "PCOUNT": 0, "GCOUNT": 1}
    _require(fixed.items() <= header.items() and next(iter(header)) == "XTENSION")
    rows, row_bytes, fields = sizes = header["NAXIS2"], header["NAXIS1"], header["TFIELDS"]
    _require(all(type(size) is int and size > 0 for size in sizes))
    names, specs, place = [], [], 0
    for number in range(1, fields + 1):
        names.append(header[f"TTYPE{number}"])
        specs.append(_spec(header, number, place))
        place += specs[-1].dtype.itemsize
    name = header.get("EXTNAME", "")
    _require(place == row_bytes and all(type(text) is str for text in (name, *names)))
    columns = dict(zip(distinct_names(names), specs, strict=True))
    return Extension(name, offset, rows, row_bytes, False, columns)


def _spec(header: dict[str, Any], number: int, offset: int) -> Spec:
    if not (form := re.fullmatch(r"([1-9]\d{0,5})?([LBIJKEDA])", str(header[f"TFORM{number}"]))):
        raise _NotPlainError
    repeat, code = int(form[1] or 1), form[2]
    unit, null = header.get(f"TUNIT{number}", ""), header.get(f"TNULL{number}")
    scale, zero = header.get(f"TSCAL{number}", 1), header.get(f"TZERO{number}", 0)
    _require(f"TDIM{number}" not in header and type(unit) is str)
    _require(null is None or (type(null) is int and code in "BIJK"))
    _require({type(scale), type(zero)} <= {int, float})
    shape = (repeat,) if repeat > 1 else ()
    dtype = np.dtype(f"S{repeat}") if code == "A" else np.dtype((_TYPES[code], shape))
    return Spec(code, repeat, 0, dtype, offset, unit, null, scale or 1, zero or 0)
