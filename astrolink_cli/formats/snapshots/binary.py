"""Columns that lie at known places in a binary file."""

from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np

from astrolink_cli.arrays import Array
from astrolink_cli.errors import InputError
from astrolink_cli.formats.source import Source, reading
from astrolink_cli.formats.table import Column, Table


class Place(NamedTuple):
    offset: int
    record: np.dtype[Any]  # of one row; a column of a wider record is its field of the same name


class BinaryTable(Table):
    def __init__(self, source: Source, rows: int, places: dict[str, Place], **held: Array) -> None:
        """`held` are further columns, from another file."""
        self._source, self._places, self._held = source, places, held
        if any(offset + rows * record.itemsize > source.size for offset, record in places.values()):
            raise InputError(
                f"{source.path} is cut off: its header promises {rows:,} particles of one type, "
                "which the file is too short to hold. Fetch it again."
            )
        cells = {
            name: record[name] if record.names else record for name, (_, record) in places.items()
        }
        cells |= {name: values.dtype for name, values in held.items()}
        super().__init__(str(source.path), "", rows, map(Column.of, cells, cells.values()))

    def _read(self, names: list[str], rows: slice, labels: Collection[str]) -> dict[str, Array]:
        start, stop, _ = rows.indices(self.rows)
        found = {name: self._held[name][rows] for name in names if name in self._held}
        for name in filter(self._places.__contains__, names):
            offset, record = self._places[name]
            with reading(self.origin):
                values = self._source.array(record, offset + start * record.itemsize, stop - start)
            found[name] = values[name].copy() if record.names else values
        return found
