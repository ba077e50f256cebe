"""Parquet, through pyarrow."""

from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np

from astrolink_cli.arrays import Array
from astrolink_cli.errors import import_extra
from astrolink_cli.formats.astropy_header import units_in
from astrolink_cli.formats.sheet import Sheet
from astrolink_cli.formats.source import Source, reading
from astrolink_cli.formats.table import (
    UNREADABLE,
    Column,
    RaggedColumnError,
    Table,
    from_objects,
    with_nulls,
)


class ParquetTable(Table):
    def __init__(self, source: Source) -> None:
        self._source = source
        self._parquet = import_extra("pyarrow.parquet", "arrow", "reading Parquet")
        self._arrow = import_extra("pyarrow", "arrow", "reading Parquet")
        with source.open() as stream:
            file = self._parquet.ParquetFile(stream)
            header = (file.schema_arrow.metadata or {}).get(b"table_meta_yaml", b"")
            units = units_in(header.decode().splitlines())
            columns = [self._column(file, field, units) for field in file.schema_arrow]
            groups = range(file.num_row_groups)
            self._starts = np.cumsum([0, *(file.metadata.row_group(g).num_rows for g in groups)])
        super().__init__(str(source.path), source.path.name, int(self._starts[-1]), columns)

    def _column(self, file: Any, field: Any, units: dict[str, str]) -> Column:
        unit = units.get(field.name) or (field.metadata or {}).get(b"unit", b"").decode()
        kind, shape = field.type, []
        if self._is_list(kind):
            first = next(file.iter_batches(1, columns=[field.name]), None)
            kind, shape = kind.value_type, [len(first[0][0].as_py() or ()) if first else 0]
        if self._arrow.types.is_nested(kind) or shape == [0]:
            return Column(field.name, UNREADABLE, unit)
        return Column.of(field.name, self._to_numpy(self._arrow.array([], kind)).dtype, unit, shape)

    def _is_list(self, kind: Any) -> bool:
        return hasattr(kind, "value_field")

    def _read(self, names: list[str], rows: slice, labels: Collection[str]) -> dict[str, Array]:
        start, stop, _ = rows.indices(self.rows)
        groups = np.flatnonzero((self._starts[1:] > start) & (self._starts[:-1] < stop)).tolist()
        skipped = start - self._starts[groups[0]] if groups else 0
        with reading(self.origin), self._source.open() as stream:
            found = self._parquet.ParquetFile(stream).read_row_groups(groups, names)
            found = found.slice(skipped, stop - start)
            return {name: self._cells(name, found[name].combine_chunks()) for name in names}

    def _cells(self, name: str, array: Any) -> Array:
        if not self._is_list(array.type):
            return self._to_numpy(array)
        width = (*self.columns[name].shape, 1)[0]
        present = array.is_valid().to_numpy(zero_copy_only=False)
        if np.any(array.value_lengths().to_numpy(zero_copy_only=False)[present] != width):
            raise RaggedColumnError(self.origin, name)
        values = self._to_numpy(array.flatten()).reshape(-1, width)
        cells = np.ma.masked_all((len(array), width), values.dtype)
        cells[present] = values
        return cells

    def _to_numpy(self, array: Any) -> Array:
        types = self._arrow.types
        if types.is_dictionary(array.type):
            array = array.dictionary_decode()
        if types.is_decimal(array.type) or types.is_null(array.type):
            whole = getattr(array.type, "scale", None) == 0
            array = array.cast("int64" if whole else "float64")
        null = array.is_null().to_numpy(zero_copy_only=False)
        if types.is_integer(array.type) or types.is_boolean(array.type):
            # Otherwise nulls would turn 64-bit ids into floats.
            array = array.fill_null(self._arrow.scalar(0).cast(array.type))
        return with_nulls(from_objects(array.to_numpy(zero_copy_only=False)), null)


def read(source: Source, wanted: str | None) -> list[Table]:
    return [ParquetTable(source)]


def write(sheet: Sheet, path: Path) -> None:
    import pyarrow
    import pyarrow.parquet

    flat, arrays, fields = sheet.flattened(), [], []
    for name, values in flat.columns.items():
        arrays.append(pyarrow.array(np.ma.getdata(values), mask=np.ma.getmaskarray(values)))
        unit = {"unit": flat.units[name]} if flat.units.get(name) else None
        fields.append(pyarrow.field(name, arrays[-1].type, metadata=unit))
    pyarrow.parquet.write_table(pyarrow.table(arrays, schema=pyarrow.schema(fields)), path)
