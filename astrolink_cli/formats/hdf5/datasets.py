"""A table whose columns are slices of HDF5 datasets, wherever in the file they lie."""

from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from astrolink_cli.arrays import Array
from astrolink_cli.errors import InputError
from astrolink_cli.formats.source import Source, reading
from astrolink_cli.formats.table import Column, Table, decode, from_objects, with_nulls


@dataclass(frozen=True)
class Slot:
    """Where a column lies: a dataset, a field of it, and an index into that."""

    column: Column
    dataset: str
    field: str | None = None
    index: int | None = None
    mask: str | None = None


class Hdf5Table(Table):
    def __init__(self, source: Source, name: str, rows: int, slots: Iterable[Slot]) -> None:
        self._source = source
        self._slots = {slot.column.name: slot for slot in slots}
        super().__init__(str(source.path), name, rows, (s.column for s in self._slots.values()))

    def _read(self, names: list[str], rows: slice, labels: Collection[str]) -> dict[str, Array]:
        with reading(self.origin), open_hdf5(self._source) as file:
            return {name: self._load(file, self._slots[name], rows) for name in names}

    def _load(self, file: h5py.File, slot: Slot, rows: slice) -> Array:
        dataset = file[slot.dataset]
        self._check_sources(dataset)
        if slot.field is None:
            values = dataset[rows] if slot.index is None else dataset[rows, slot.index]
        else:
            values = dataset.fields(slot.field)[rows]
            values = values if slot.index is None else values[:, slot.index].copy()
        values = from_objects(values)
        return with_nulls(values, file[slot.mask][rows].astype(bool)) if slot.mask else values

    def _check_sources(self, dataset: h5py.Dataset) -> None:
        """HDF5 fills a virtual dataset with zeros where a source file is absent."""
        for part in dataset.virtual_sources() if dataset.is_virtual else ():
            name = part.file_name
            if (
                name != "."
                and not (self._source.path.parent / name).exists()
                and not Path(name).exists()
            ):
                raise InputError(
                    f"{self.origin} takes {dataset.name} from {name}, which is missing. "
                    "Put every part in one folder."
                )


@contextmanager
def open_hdf5(source: Source) -> Iterator[h5py.File]:
    # Locks fail on NFS and Lustre. They are refused if this process has the file open with one.
    with source.open() as stream:
        try:
            file = h5py.File(source.path if source.is_plain else stream, "r", locking=False)
        except OSError:
            file = h5py.File(stream, "r")
        with file:
            yield file


def column_of(
    name: str, dtype: np.dtype[Any], unit: str = "", shape: tuple[int, ...] = ()
) -> Column:
    return Column.of(name, np.dtype(str) if h5py.check_string_dtype(dtype) else dtype, unit, shape)


def dataset_slot(name: str, dataset: h5py.Dataset, mask: str | None = None) -> Slot:
    unit = text_attribute(dataset, "unit", "units", "Units", "Unit")
    return Slot(column_of(name, dataset.dtype, unit, dataset.shape[1:]), dataset.name, mask=mask)


def text_attribute(node: Any, *names: str) -> str:
    """The first of these attributes that holds text."""
    values = (node.attrs[name] for name in names if name in node.attrs)
    return next((decode(value) for value in values if isinstance(value, str | bytes)), "")
