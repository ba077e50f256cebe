"""FITS tables. Astropy reads the headers; rows stream past, and we keep only what is asked."""

import warnings
from collections import Counter
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np
from astropy.io import fits

from astrolink_cli.arrays import Array
from astrolink_cli.errors import InputError
from astrolink_cli.formats.astropy_table import to_astropy
from astrolink_cli.formats.sheet import Sheet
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
        names = distinct_names([header.get(f"TTYPE{i + 1}") for i in range(header["TFIELDS"])])
        for number, distinct in enumerate(names, 1):
            header[f"TTYPE{number}"] = distinct
        self._source, self._offset = source, hdu.fileinfo()["datLoc"]
        self._row_bytes, self._ascii = header["NAXIS1"], isinstance(hdu, fits.TableHDU)
        self._specs = dict(zip(names, hdu.columns, strict=True))
        stored = hdu.columns.dtype.newbyteorder(">")
        self._fields = {
            key: (np.dtype(f"S{spec.format.width}"), spec.start - 1)
            if self._ascii
            else stored.fields[key]
            for key, spec in self._specs.items()
        }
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
            return raw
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
            has_null = values.dtype.kind in "iu" and isinstance(spec.null, int)
            null = values == spec.null if has_null else np.array(False)
        return with_nulls(_rescale(values, spec.bscale or 1, spec.bzero or 0), null)


def _parse_cells(raw: Array, spec: Any) -> tuple[Array, Array]:
    cells = np.char.strip(raw)
    null = (cells == b"") | (cells == str(spec.null).strip().encode())
    cells = np.where(null, b"0", cells)
    if spec.format.format == "I":
        return cells.astype(np.int64), null
    return np.array([float(cell.upper().replace(b"D", b"E")) for cell in cells.tolist()]), null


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


def write(sheet: Sheet, path: Path) -> None:
    encoded = {
        name: np.char.encode(np.ma.filled(values, ""), "ascii", "backslashreplace")
        for name, values in sheet.columns.items()
        if values.dtype.kind == "U"
    }
    table = to_astropy(Sheet(sheet.columns | encoded), _header_text)
    hdu = fits.table_to_hdu(table, character_as_bytes=True)
    for column, name in zip(hdu.columns, sheet.columns, strict=True):
        if unit := sheet.units.get(name):  # as given: astropy would drop one that it does not know
            column.unit = _header_text(unit)
        if column.bzero and column.null is not None:  # TNULL is the value as stored
            column.null -= column.bzero
    hdu.writeto(path)


def _header_text(text: str) -> str:
    """FITS headers hold printable ASCII, 68 characters a value."""
    escaped = "".join(c if " " <= c <= "~" else ascii(c)[1:-1] for c in text)
    return escaped if len(escaped) <= 66 else f"{escaped[:50]}...{escaped[-12:]}"
