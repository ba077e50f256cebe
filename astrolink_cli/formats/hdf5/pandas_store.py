"""Data frames in pandas' two HDF5 layouts. Nothing is ever unpickled."""

import pickletools
from collections.abc import Iterator

import h5py
import numpy as np

from astrolink_cli.formats.hdf5.datasets import Hdf5Table, Slot, column_of, text_attribute
from astrolink_cli.formats.source import Source
from astrolink_cli.formats.table import UNREADABLE, Column, Table, decode


def pandas_table(source: Source, group: h5py.Group) -> Table | None:
    layout, name = text_attribute(group, "pandas_type"), group.name.strip("/")
    if layout == "frame":
        slots = {slot.column.name: slot for slot in _fixed_slots(group)}
        order = _labels(group["axis0"]) if "axis0" in group else list(slots)
        index = group["axis1" if "axis1" in group else "axis1_label0"]
        rows = 0 if "shape" in index.attrs else len(index)  # pandas pads an empty array
        found = [slots[label] for label in order]
        for label in _pickled_names(index.attrs.get("name", b"N.")) if "axis1" in group else ():
            found.insert(0, Slot(column_of(label, index.dtype), index.name))
        return Hdf5Table(source, name, rows, found)
    if layout == "frame_table":
        return Hdf5Table(source, name, len(group["table"]), _table_slots(group["table"]))
    return None


def _fixed_slots(group: h5py.Group) -> Iterator[Slot]:
    for block in range(group.attrs["nblocks"]):
        values = group[f"block{block}_values"]
        for index, label in enumerate(_labels(group[f"block{block}_items"])):
            if values.dtype == object:
                yield Slot(Column(label, UNREADABLE), values.name)
            else:
                part = index if values.ndim == 2 else None
                yield Slot(column_of(label, values.dtype), values.name, index=part)


def _table_slots(table: h5py.Dataset) -> Iterator[Slot]:
    for field in table.dtype.names:
        dtype = table.dtype[field]
        labels = _pickled_names(table.attrs[f"{field}_kind"]) if dtype.shape else [field]
        # A categorical column holds codes, which would pass for its values.
        coded = text_attribute(table, f"{field}_meta") == "category"
        for index, label in enumerate(labels):
            column = Column(label, UNREADABLE) if coded else column_of(label, dtype.base)
            yield Slot(column, table.name, field, index if dtype.shape else None)


def _labels(dataset: h5py.Dataset) -> list[str]:
    return [decode(v) if isinstance(v, bytes) else str(v) for v in dataset[()].tolist()]


def _pickled_names(value: str | bytes | np.bytes_) -> list[str]:
    """The names in a pickle, found by listing its opcodes without running any."""
    if isinstance(value, str) or not value.endswith(b"."):
        return [decode(value)]
    wanted = ("UNICODE", "STRING", "INT", "LONG")
    return [
        str(argument)
        for code, argument, _ in pickletools.genops(bytes(value))
        if code.name in wanted
    ]
