"""Find the tables in an HDF5 file: compound datasets, groups of columns, and 2-D arrays."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py

from astrolink_cli.formats.astropy_header import units_in
from astrolink_cli.formats.astropy_table import to_astropy
from astrolink_cli.formats.hdf5.datasets import (
    Hdf5Table,
    Slot,
    column_of,
    dataset_slot,
    open_hdf5,
    text_attribute,
)
from astrolink_cli.formats.hdf5.pandas_store import pandas_table
from astrolink_cli.formats.hdf5.snapshot import is_snapshot, snapshot_tables
from astrolink_cli.formats.sheet import Sheet
from astrolink_cli.formats.source import Source
from astrolink_cli.formats.table import Table, choose, decode

_ASTROPY_META = "__table_column_meta__"


def read(source: Source, wanted: str | None) -> list[Table]:
    with open_hdf5(source) as file:
        if is_snapshot(file):
            return snapshot_tables(source, file, wanted)
        tables = list(_tables_in(source, file, set()))
        wanted = wanted and (wanted.strip("/") or "/")
        if wanted and wanted in file and wanted not in [table.name for table in tables]:
            tables = list(_named(source, file[wanted])) or tables
            wanted = None if len(tables) == 1 else wanted
        if "Header" in file and (parts := int(file["Header"].attrs.get("NumFiles", 1))) > 1:
            for table in tables:
                table.warnings.append(
                    f"{source.path} is one of {parts} parts of a group catalogue, and only this "
                    "part is read. Join the parts to cluster them all."
                )
    return choose(str(source.path), dict(enumerate(tables, 1)), wanted)


def _tables_in(source: Source, group: h5py.Group, seen: set[h5py.Group]) -> Iterator[Table]:
    seen.add(group)  # links can form loops
    if frame := pandas_table(source, group):
        yield frame
    elif isinstance(group.get("columns"), h5py.Group) and (slots := _vaex_slots(group["columns"])):
        yield Hdf5Table(source, _name(group), len(group[slots[0].dataset]), slots)
    else:
        members = _members(group)
        yield from _from_datasets(source, group, members)
        for member in members.values():
            if isinstance(member, h5py.Group) and member not in seen:
                yield from _tables_in(source, member, seen)


def _named(source: Source, node: Any) -> Iterator[Table]:
    """A path that the user gave: one dataset, or a group with its columns in subgroups."""
    if isinstance(node, h5py.Dataset):
        return _from_datasets(source, node.parent, {node.name.rpartition("/")[2]: node})
    members: dict[str, Any] = {}
    node.visititems(members.__setitem__)
    return _from_datasets(source, node, members)


def _from_datasets(source: Source, group: h5py.Group, members: dict[str, Any]) -> Iterator[Table]:
    by_length = defaultdict(dict)  # type: ignore[var-annotated]
    for name, node in members.items():
        if isinstance(node, h5py.Dataset) and node.shape and not name.endswith(_ASTROPY_META):
            if node.dtype.names and node.ndim == 1:
                yield _compound(source, node)
            else:
                by_length[len(node)][name] = node
    largest = max(by_length, key=lambda rows: rows * len(by_length[rows]), default=0)
    for rows, datasets in by_length.items():
        slots = [dataset_slot(name, node) for name, node in datasets.items()]
        first = next(iter(datasets.values()))
        if len(slots) == 1 and first.ndim == 2:
            for index in range(min(first.shape[1], 4096)):
                column = column_of(f"col{index + 1}", first.dtype, slots[0].column.unit)
                slots.append(Slot(column, first.name, index=index))
            yield Hdf5Table(source, _name(first), rows, slots)
        elif rows == largest:
            yield Hdf5Table(source, _name(group), rows, slots)
        elif len(slots) > 1:
            yield Hdf5Table(source, f"{_name(group)}:{rows}", rows, slots)


def _compound(source: Source, dataset: h5py.Dataset) -> Table:
    meta = dataset.file.get(f"{dataset.name}.{_ASTROPY_META}", dataset.attrs.get(_ASTROPY_META, ()))
    units = units_in(decode(line) for line in meta)
    slots = (
        Slot(column_of(name, dataset.dtype[name], units.get(name, "")), dataset.name, name)
        for name in dataset.dtype.names
    )
    return Hdf5Table(source, _name(dataset), len(dataset), slots)


def _vaex_slots(columns: h5py.Group) -> list[Slot]:
    slots = []
    for name, node in _members(columns).items():
        if isinstance(node, h5py.Group) and "data" in node and "indices" not in node:
            mask = node["mask"].name if "mask" in node else None
            data, unit = node["data"], text_attribute(node, "unit")
            unit = unit or text_attribute(data, "unit")
            if "null_bitmap" not in node:  # such nulls would pass for values
                slots.append(
                    Slot(column_of(name, data.dtype, unit, data.shape[1:]), data.name, mask=mask)
                )
    return slots


def _members(group: h5py.Group) -> dict[str, Any]:
    return {name: node for name in group if (node := group.get(name)) is not None}


def _name(node: Any) -> str:
    return str(node.name).strip("/") or "/"


def write(sheet: Sheet, path: Path) -> None:
    with path.open("w+b") as raw, h5py.File(raw, "w") as file:
        to_astropy(sheet).write(file, path="table", serialize_meta=True)
