"""Write a result file."""

import dataclasses
import json
import platform
import shlex
import sys
import time
from collections.abc import Iterator
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import h5py
import numpy as np

from astrolink_cli.arrays import Array
from astrolink_cli.results.layout import DESCRIPTIONS, FORMAT, FORMAT_VERSION, OF_A_JUDGE, checksum
from astrolink_cli.results.record import Record, Rows
from astrolink_cli.results.stored_findings import finding_datasets, space_datasets
from astrolink_cli.runtime.journal import heartbeat
from astrolink_cli.runtime.output import replacing, start_flushing
from astrolink_cli.runtime.resources import peak_memory
from astrolink_cli.runtime.threads import meanwhile
from astrolink_cli.settings.config import to_yaml
from astrolink_cli.version import VERSION, library_versions

_LARGE_BYTES = 1 << 20


def write_result(result: Record, path: Path, overwrite: bool, **attributes: str) -> None:
    start = time.perf_counter()
    # Through a Python file: no HDF5 lock is taken, and a full disk is an ordinary OSError.
    with (
        heartbeat("writing"),
        replacing(path, overwrite) as draft,
        draft.open("w+b") as raw,
        h5py.File(raw, "w") as file,
    ):
        _write_features(file, raw, result.rows)  # first, so that the disk has work at once
        for name, values in _arrays(result):
            crc32 = meanwhile(partial(checksum, values))
            dataset = file.create_dataset(name, data=values)
            if values.nbytes > _LARGE_BYTES:
                start_flushing(raw, dataset.id.get_offset())
            _label(dataset, crc32())
            del values, crc32  # before the next is made
        seconds = result.journal.seconds | {"writing": time.perf_counter() - start}
        for key, value in {
            **_attributes(result),
            "seconds": json.dumps(seconds),
            **attributes,
        }.items():
            file.attrs[key] = _storable(value)


def _write_features(file: h5py.File, raw: BinaryIO, rows: Rows) -> None:
    dataset = file.create_dataset(
        "ordered_features", (len(rows.features), len(rows.ordering)), float
    )
    running = 0
    for index, column in enumerate(rows.values):
        crc32 = meanwhile(partial(checksum, column, running))
        dataset[index] = column
        if column.nbytes > _LARGE_BYTES:
            start_flushing(raw, dataset.id.get_offset() + index * column.nbytes)
        running = crc32()
    _label(dataset, running)


def _arrays(result: Record) -> Iterator[tuple[str, Array]]:
    rows, structure = result.rows, result.structure
    yield "clusters", result.clusters
    yield "groups", structure.groups
    yield "fields", structure.fields
    yield "ordering", rows.ordering.astype(np.int64, copy=False)
    yield "ordered_density", structure.density
    yield "points/label", result.labels
    yield "points/membership", result.membership
    yield from finding_datasets(result.findings)
    yield from space_datasets(result.space)
    for name, values in result.moves._asdict().items() if result.moves else ():
        yield f"moves/{name}", values
    yield "points/log_density", rows.by_input_row(structure.density, np.nan)
    optional = {
        "ordered_weights": rows.weights,
        "ordered_errors": rows.errors,
        "ordered_uphill": structure.uphill,
        "crowded": structure.crowded,
        "hosts": structure.hosts,
        "points/probability": result.probability,
    }
    yield from ((name, values) for name, values in optional.items() if values is not None)
    for name, column in rows.carried.items():
        values = np.ma.getdata(column)
        if values.dtype.kind in "UTmM":
            encoded = np.char.encode(values.astype(str), "utf-8")
            values = encoded.view(h5py.string_dtype("utf-8", encoded.itemsize))
        yield f"points/{name}", values
        if np.ma.is_masked(column):
            yield f"points/{name}_missing", np.ma.getmaskarray(column)


def _label(dataset: h5py.Dataset, crc32: int) -> None:
    dataset.attrs.update(description=DESCRIPTIONS.get(dataset.name[1:], OF_A_JUDGE), crc32=crc32)


def _attributes(result: Record) -> dict[str, Any]:
    versions = {"astrolink-cli": VERSION, "python": platform.python_version(), **library_versions()}
    return {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "significance_threshold": result.threshold,
        "config": to_yaml(result.settings),
        "features": json.dumps([dataclasses.asdict(feature) for feature in result.rows.features]),
        **dataclasses.asdict(result.structure.method),
        **result.journal.figures,
        "versions": json.dumps(versions),
        "command": shlex.join(sys.argv),
        "input": result.rows.origin,
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "warnings": json.dumps(result.warnings),
        "near_misses": json.dumps(result.near_misses),
        "refused": result.refused,
        "cut_warnings": len(result.cut_warnings),
        "peak_memory": peak_memory(),
    }


def _storable(value: Any) -> Any:
    """A file name need not be valid UTF-8, but an HDF5 string must."""
    return value.encode("utf-8", "backslashreplace").decode() if isinstance(value, str) else value
