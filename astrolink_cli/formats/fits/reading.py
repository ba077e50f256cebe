"""FITS tables. Astropy reads the headers; rows stream past, and we keep only what is asked."""

import math
import re
import warnings
from collections import Counter, defaultdict
from collections.abc import Collection
from typing import Any

import numpy as np
from astropy.io import fits

from astrolink_cli.arrays import Array
from astrolink_cli.errors import InputError
from astrolink_cli.formats.source import Source, reading
from astrolink_cli.formats.table import (
    UNREADABLE,
    Column,
    Table,
    choose,
    distinct_names,
    with_nulls,
)

_BLOCK_BYTES = 1 << 22
_SPEC_KEYS = ("TFORM", "TUNIT", "TNULL", "TSCAL", "TZERO")


def read(source: Source, wanted: str | None) -> list[Table]:
    with warnings.catch_warnings(action="ignore"), source.open() as file, fits.open(file) as hdus:
        last = hdus[-1].fileinfo()
        end = last["datLoc"] + last["datSpan"]
        if last["datLoc"] + hdus[-1].size > source.size or source.head(8, end) == b"XTENSION":
            raise InputError(f"{source.path} is cut off (truncated). Fetch or write it again.")
        found = {
            n: hdu for n, hdu in enumerate(hdus) if type(hdu) in (fits.BinTableHDU, fits.TableHDU)
        }
        if not found:
            raise InputError(
                f"{source.path} holds only images, and no table. Give a catalogue of sources."
            )
        uses = Counter(hdu.name for hdu in found.values())
        tables: dict[int, Table] = {
            number: FitsTable(
                source, hdu.name if hdu.name and uses[hdu.name] == 1 else str(number), hdu
            )
            for number, hdu in found.items()
        }
    return choose(str(source.path), tables, wanted)


class FitsTable(Table):
    def __init__(self, source: Source, name: str, hdu: Any) -> None:
        header = hdu.header
        if header.get("ZTABLE"):
            raise InputError(f"{source.path} is a tile-compressed table. Unpack it with funpack.")
        self._source, self._offset = source, hdu.fileinfo()["datLoc"]
        self._row_bytes, self._ascii = header["NAXIS1"], isinstance(hdu, fits.TableHDU)
        numbers = range(1, header["TFIELDS"] + 1)
        extended = _extended_cards(header)
        given = [header.get(f"TTYPE{n}") for n in numbers[: -1 if extended else None]]
        names = distinct_names(given + [cards.get("TTYPE") for cards in extended])
        for number in numbers:
            header[f"TTYPE{number}"] = names[number - 1]
        specs, stored = list(hdu.columns), hdu.columns.dtype.newbyteorder(">")
        places = [
            (np.dtype(f"S{spec.format.width}"), spec.start - 1)
            if self._ascii
            else stored.fields[spec.name]
            for spec in specs
        ]
        if extended:
            del specs[-1]
            offset = places.pop()[1]
            for cards in extended:
                specs.append(
                    fits.Column("x", *(cards.get(key) for key in _SPEC_KEYS), dim=cards.get("TDIM"))
                )
                places.append((fits.ColDefs(specs[-1:]).dtype.newbyteorder(">")[0], offset))
                offset += places[-1][0].itemsize
        self._specs = dict(zip(names, specs, strict=True))
        self._fields = dict(zip(names, places, strict=True))
        # Colfits, and IDL's habit: a single row, in which each cell is a whole column.
        lengths = {dtype.shape[:1] for dtype, _ in self._fields.values()}
        self._by_column = header["NAXIS2"] == 1 and len(lengths) == 1 and lengths != {()}
        rows = lengths.pop()[0] if self._by_column else header["NAXIS2"]
        super().__init__(str(source.path), name, rows, map(self._column, names))

    def _cell_type(self, name: str) -> np.dtype[Any]:
        dtype = self._fields[name][0]
        return np.dtype((dtype.base, dtype.shape[1:])) if self._by_column else dtype

    def _column(self, name: str) -> Column:
        unit = self._specs[name].unit or ""
        if not self._ascii and self._specs[name].format.format in "PQ":
            return Column(name, UNREADABLE, unit)
        sample = self._convert(name, np.empty(0, self._cell_type(name)))
        return Column.of(name, sample.dtype, unit, sample.shape[1:])

    def _read(self, names: list[str], rows: slice, labels: Collection[str]) -> dict[str, Array]:
        start, stop, _ = rows.indices(self.rows)
        raw = {name: np.empty(stop - start, self._cell_type(name)) for name in names}
        with reading(self.origin), self._source.open() as file:
            if self._by_column:
                for name, values in raw.items():
                    skipped = self._fields[name][1] + start * self._cell_type(name).itemsize
                    file.seek(self._offset + skipped)
                    values[...] = np.frombuffer(file.read(values.nbytes), self._cell_type(name))
            else:
                file.seek(self._offset + start * self._row_bytes)
                self._gather(file, raw, stop - start)
            return {name: self._convert(name, raw.pop(name)) for name in names}

    def _gather(self, file: Any, raw: dict[str, Array], count: int) -> None:
        formats, offsets = zip(*(self._fields[name] for name in raw), strict=True)
        layout = {"names": list(raw), "formats": formats, "offsets": offsets}
        record = np.dtype({**layout, "itemsize": self._row_bytes})  # type: ignore[call-overload]
        step = max(1, _BLOCK_BYTES // self._row_bytes)
        for first in range(0, count, step):
            size = min(step, count - first)
            block = np.frombuffer(file.read(size * self._row_bytes), record, size)
            for name, values in raw.items():
                values[first : first + size] = block[name]

    def _convert(self, name: str, raw: Array) -> Array:
        """Apply the column's nulls, scale and zero."""
        spec = self._specs[name]
        if spec.format.format == "A":
            return _up_to_nul(raw)
        if spec.format.format == "X":
            bits = np.unpackbits(raw.reshape(len(raw), math.prod(raw.shape[1:])), axis=1)
            return bits[:, : spec.format.repeat].astype(bool)
        if spec.format.format == "L":
            return with_nulls(raw == ord("T"), raw == 0)
        if self._ascii:
            values, null = _parse_cells(raw, spec)
        else:
            values = (
                raw
                if raw.dtype.isnative
                else raw.byteswap(inplace=True).view(raw.dtype.newbyteorder())
            )
            null = self._nulls(name, values)
        return with_nulls(_rescale(values, spec.bscale or 1, spec.bzero or 0), null)

    def _nulls(self, name: str, stored: Array) -> Array:
        """TNULL is the value as stored. Some programs write the value after TZERO instead."""
        spec = self._specs[name]
        if stored.dtype.kind not in "iu" or not isinstance(spec.null, int):
            return np.array(False)
        limits, shifted = np.iinfo(stored.dtype), spec.null - int(spec.bzero or 0)
        null = stored == (spec.null if limits.min <= spec.null <= limits.max else shifted)
        if not null.any() and (count := int((stored == shifted).sum())):
            self.warn(
                f"{self.origin}: {count:,} rows have {name} = {spec.null}, its TNULL. By the "
                "standard they are data, but astropy writes nulls so. If they are, add "
                f"--missing={spec.null}."
            )
        return null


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


def _up_to_nul(raw: Array) -> Array:
    """What follows a NUL is left over from the writer's buffer."""
    codes = raw.view(np.uint8).reshape(raw.size, raw.itemsize)
    codes[np.maximum.accumulate(codes == 0, axis=1)] = 0
    return raw


def _parse_cells(raw: Array, spec: Any) -> tuple[Array, Array]:
    cells = np.char.strip(raw)
    null = (cells == b"") | (cells == str(spec.null).strip().encode())
    cells = np.where(null, b"0", cells)
    if spec.format.format == "I":
        return cells.astype(np.int64), null
    return np.array(
        [_fortran_real(cell, spec.format.precision or 0) for cell in cells.tolist()]
    ), null


def _fortran_real(cell: bytes, decimals: int) -> float:
    """With no point, the last `decimals` digits are the fraction. An exponent needs no letter."""
    match = re.fullmatch(rb"([+-]?[\d.]+)(?:[ED]|(?=[+-]))?([+-]?\d+)?", cell.upper())
    if not match:
        return float(cell)
    return float(b"%se%d" % (match[1], int(match[2] or 0) - decimals * (b"." not in match[1])))


def _rescale(values: Array, scale: float, zero: float) -> Array:
    if scale == 1 and zero == 0:
        return values
    sign_bit = 1 << (8 * values.itemsize - 1)
    # FITS stores unsigned integers, and signed bytes, as the other kind with an offset.
    if scale == 1 and (values.dtype.kind, zero) in (("i", sign_bit), ("u", -sign_bit)):
        flipped = values.view(f"u{values.itemsize}") ^ sign_bit
        return flipped.view(f"{'u' if zero > 0 else 'i'}{values.itemsize}")
    if scale == 1 and values.dtype.kind in "iu" and float(zero).is_integer() and abs(zero) < 2**62:
        return values.astype(np.int64) + int(zero)
    return values.astype(np.float64) * scale + zero
