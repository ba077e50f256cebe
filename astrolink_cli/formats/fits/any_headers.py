"""The tables of any FITS file that astropy can open."""

import re
import warnings
from collections import defaultdict
from typing import Any

import numpy as np
from astropy.io import fits

from astrolink_cli.errors import InputError
from astrolink_cli.formats.fits.layout import Extension, Spec
from astrolink_cli.formats.source import Source
from astrolink_cli.formats.table import distinct_names

_SPEC_KEYS = ("TFORM", "TUNIT", "TNULL", "TSCAL", "TZERO")


def any_extensions(source: Source) -> dict[int, Extension]:
    """By their numbers in the file."""
    with warnings.catch_warnings(action="ignore"), source.open() as file, fits.open(file) as hdus:
        last = hdus[-1].fileinfo()
        end = last["datLoc"] + last["datSpan"]
        if last["datLoc"] + hdus[-1].size > source.size or source.head(8, end) == b"XTENSION":
            raise InputError(f"{source.path} is cut off (truncated). Fetch or write it again.")
        return {
            number: _extension(source, hdu)
            for number, hdu in enumerate(hdus)
            if type(hdu) in (fits.BinTableHDU, fits.TableHDU)
        }


def _extension(source: Source, hdu: Any) -> Extension:
    header, is_ascii = hdu.header, isinstance(hdu, fits.TableHDU)
    if header.get("ZTABLE"):
        raise InputError(f"{source.path} is a tile-compressed table. Unpack it with funpack.")
    numbers = range(1, header["TFIELDS"] + 1)
    extended = _extended_cards(header)
    given = [header.get(f"TTYPE{n}") for n in numbers[: -1 if extended else None]]
    names = distinct_names(given + [cards.get("TTYPE") for cards in extended])
    for number in numbers:
        header[f"TTYPE{number}"] = names[number - 1]
    stored = hdu.columns.dtype.newbyteorder(">")
    specs = [
        _spec(column, np.dtype(f"S{column.format.width}"), column.start - 1)
        if is_ascii
        else _spec(column, *stored.fields[column.name])
        for column in hdu.columns
    ]
    offset = specs.pop().offset if extended else 0
    for cards in extended:
        column = fits.Column("x", *(cards.get(key) for key in _SPEC_KEYS), dim=cards.get("TDIM"))
        specs.append(_spec(column, fits.ColDefs([column]).dtype.newbyteorder(">")[0], offset))
        offset += specs[-1].dtype.itemsize
    start, rows, row_bytes = hdu.fileinfo()["datLoc"], header["NAXIS2"], header["NAXIS1"]
    return Extension(
        hdu.name, start, rows, row_bytes, is_ascii, dict(zip(names, specs, strict=True))
    )


def _spec(column: Any, dtype: np.dtype[Any], offset: int) -> Spec:
    form = column.format
    repeat, decimals = getattr(form, "repeat", 1), getattr(form, "precision", None) or 0
    unit, scale, zero = column.unit or "", column.bscale or 1, column.bzero or 0
    return Spec(form.format, repeat, decimals, dtype, offset, unit, column.null, scale, zero)


def _extended_cards(header: Any) -> list[dict[str, Any]]:
    """TOPCAT packs the columns from the 999th on into that one, and describes them apart."""
    first, last = header.get("XT_ICOL"), header.get("XT_NCOL", 0)
    if first != header["TFIELDS"]:
        return []
    cards: dict[int, dict[str, Any]] = defaultdict(dict)
    for key, value in header.items():
        if match := re.fullmatch(r"XT (T[A-Z]+)(\d+)", key):
            cards[int(match[2])][match[1]] = value
    return [cards[number] for number in range(first, min(last, first + len(cards)) + 1)]
