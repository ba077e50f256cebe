"""Write columns as FITS, CSV, ECSV, VOTable, Parquet or HDF5, chosen by the file's ending."""

import csv
import re
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from astrolink_cli.arrays import Array
from astrolink_cli.errors import SettingsError, import_extra, listing
from astrolink_cli.output import replacing

_CSV_BLOCK_ROWS = 50_000
_FORMULA_START = re.compile(r"\s*[=+\-@]|[\t\r]")
_PLAIN_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


@dataclass
class Sheet:
    """Columns of one length, masked where null."""

    columns: dict[str, Array] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)

    @property
    def rows(self) -> int:
        return len(next(iter(self.columns.values())))

    def add(self, name: str, values: Array, unit: str = "") -> None:
        is_half = values.dtype == np.float16  # few formats have it
        self.columns[name], self.units[name] = values.astype("f4") if is_half else values, unit

    def flattened(self) -> "Sheet":
        """With a column for each component of a vector or a complex number."""
        flat = Sheet()
        for name, values in self.columns.items():
            unit = self.units.get(name, "")
            if values.dtype.kind == "c":
                values = np.ma.stack([values.real, values.imag], axis=-1)
            if values.ndim == 1:
                flat.add(name, values, unit)
            else:
                parts = values.reshape(len(values), int(np.prod(values.shape[1:]))).T
                for index, part in enumerate(parts):
                    flat.add(f"{name}[{index}]", part, unit)
        return flat


def writer_for(path: Path) -> Callable[[Sheet, Path], None]:
    """Call it before the work, to learn early that the ending or its library is lacking."""
    if path.suffix.lower() not in _WRITERS:
        raise SettingsError(
            f"cannot tell a format from {path.name!r}. End it in: {listing(_WRITERS)}."
        )
    if _WRITERS[path.suffix.lower()] is _parquet:
        import_extra("pyarrow.parquet", "arrow", "writing Parquet")
    return _WRITERS[path.suffix.lower()]


def write_sheet(sheet: Sheet, path: Path, overwrite: bool) -> None:
    with replacing(path, overwrite) as partial, warnings.catch_warnings(action="ignore"):
        writer_for(path)(sheet, partial)


def _csv(sheet: Sheet, path: Path) -> None:
    columns = sheet.flattened().columns
    with path.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(map(_inert, columns))
        for start in range(0, sheet.rows, _CSV_BLOCK_ROWS):
            block = (_cells(values[start : start + _CSV_BLOCK_ROWS]) for values in columns.values())
            writer.writerows(zip(*block, strict=True))


def _cells(values: Array) -> list[Any]:
    if values.dtype.kind == "U":
        return [cell and _inert(cell) for cell in values.tolist()]
    return list((values.astype(str) if values.dtype == np.float32 else values).tolist())


def _inert(text: str) -> str:
    """A leading apostrophe keeps a spreadsheet from running text as a formula."""
    return f"'{text}" if _FORMULA_START.match(text) and not _PLAIN_NUMBER.fullmatch(text) else text


def _astropy_table(sheet: Sheet, rename: Callable[[str], str] = str) -> Any:
    from astropy import table, units

    columns = []
    for name, values in sheet.columns.items():
        values = values.astype(str) if values.dtype.kind in "mM" else values
        unit = units.Unit(text, parse_strict="silent") if (text := sheet.units.get(name)) else None
        if not np.ma.is_masked(values):
            columns.append(table.Column(np.ma.getdata(values), rename(name), unit=unit))
            continue
        columns.append(table.MaskedColumn(values, rename(name), unit=unit))
        if values.dtype.kind in "iub":
            columns[-1] = _with_free_null(columns[-1])
    return table.Table(columns, copy=False)


def _with_free_null(column: Any) -> Any:
    """FITS marks a null by a value, which must be one that no row has."""
    column = column.astype(np.int16) if column.itemsize == 1 else column
    used, null = set(column.compressed().tolist()), int(np.iinfo(column.dtype).min)
    while null in used:
        null += 1
    column.fill_value = null
    return column


def _fits(sheet: Sheet, path: Path) -> None:
    from astropy.io import fits

    encoded = {
        name: np.char.encode(np.ma.filled(values, ""), "ascii", "backslashreplace")
        for name, values in sheet.columns.items()
        if values.dtype.kind == "U"
    }
    table = _astropy_table(Sheet(sheet.columns | encoded), _header_text)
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


def _ecsv(sheet: Sheet, path: Path) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        _astropy_table(sheet).write(file, format="ascii.ecsv")


def _votable(sheet: Sheet, path: Path) -> None:
    from astropy.io import votable

    signed = {  # VOTable has no unsigned integers, and no signed bytes
        name: values.astype(str if values.max(initial=0) >= 2**63 else np.int64)
        for name, values in sheet.columns.items()
        if values.dtype.kind == "u" or values.dtype == np.int8
    }
    votable.from_table(_astropy_table(Sheet(sheet.columns | signed, sheet.units))).to_xml(str(path))


def _parquet(sheet: Sheet, path: Path) -> None:
    import pyarrow
    import pyarrow.parquet

    flat, arrays, fields = sheet.flattened(), [], []
    for name, values in flat.columns.items():
        arrays.append(pyarrow.array(np.ma.getdata(values), mask=np.ma.getmaskarray(values)))
        unit = {"unit": flat.units[name]} if flat.units.get(name) else None
        fields.append(pyarrow.field(name, arrays[-1].type, metadata=unit))
    pyarrow.parquet.write_table(pyarrow.table(arrays, schema=pyarrow.schema(fields)), path)


def _hdf5(sheet: Sheet, path: Path) -> None:
    import h5py

    with path.open("w+b") as raw, h5py.File(raw, "w") as file:
        _astropy_table(sheet).write(file, path="table", serialize_meta=True)


_WRITERS: Mapping[str, Callable[[Sheet, Path], None]] = {
    **dict.fromkeys((".fits", ".fit"), _fits),
    ".csv": _csv,
    ".ecsv": _ecsv,
    **dict.fromkeys((".vot", ".votable", ".xml"), _votable),
    **dict.fromkeys((".parquet", ".pq"), _parquet),
    **dict.fromkeys((".h5", ".hdf5"), _hdf5),
}
