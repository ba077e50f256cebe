"""NumPy's .npy and .npz files. Nothing is ever unpickled."""

import math
import zipfile
from collections import defaultdict
from typing import IO

import numpy as np
from numpy.lib import format as npy

from astrolink_cli.arrays import Array
from astrolink_cli.errors import InputError
from astrolink_cli.formats.source import Source
from astrolink_cli.formats.table import MOST_COLUMNS, MemoryTable, Table, array_columns, choose
from astrolink_cli.runtime.resources import available_memory


def read(source: Source, wanted: str | None) -> list[Table]:
    origin = str(source.path)
    with source.open() as file:
        if source.head(2) != b"PK":
            arrays = {"array": _load(file, source.size, origin)}
        else:
            with zipfile.ZipFile(file) as archive:
                members = [own for own in archive.infolist() if own.filename.endswith(".npy")]
                arrays = {
                    own.filename[:-4]: _load(archive.open(own), own.file_size, origin)
                    for own in members
                }
    tables, by_length = [], defaultdict[int, dict[str, Array]](dict)
    for name, array in arrays.items():
        if array.ndim and array.dtype.names:
            tables.append(MemoryTable(origin, name, array_columns(array), {}))
        elif array.ndim:
            by_length[len(array)][name] = array
    for rows, columns in by_length.items():
        name, first = next(iter(columns.items()))
        if len(columns) == 1 and first.dtype == object:
            raise InputError(
                f"{origin} holds pickled objects, which are never loaded. Save plain arrays."
            )
        if len(columns) == 1 and first.ndim <= 2:
            _check_width(first, origin)
            columns = array_columns(first) | (columns if source.head(2) == b"PK" else {})
        tables.append(
            MemoryTable(
                origin, name if len(by_length[rows]) == 1 else f"arrays:{rows}", columns, {}
            )
        )
    for table in tables:
        table.overhead_bytes = sum(array.nbytes for array in arrays.values())
    return choose(origin, dict(enumerate(tables, 1)), wanted)


def _load(file: IO[bytes], size: int, origin: str) -> Array:
    """A pickled array becomes one of blanks, which lists as unreadable."""
    read_header = (
        npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    )
    shape, _, dtype = read_header(file, max_header_size=1 << 20)
    if (needed := math.prod(shape) * (1 if dtype.hasobject else dtype.itemsize)) > size:
        raise InputError(
            f"{origin} is cut off: its header promises {needed:,} bytes. Write it again."
        )
    if needed > available_memory():
        raise InputError(
            f"{origin} holds an array of {needed / 2**30:,.1f} GiB, more than this job may use. "
            "Save it as HDF5."
        )
    if dtype.hasobject:
        return np.full(shape[:1], ..., object)
    file.seek(0)
    return npy.read_array(file, allow_pickle=False, max_header_size=1 << 20)


def _check_width(array: Array, origin: str) -> None:
    if array.ndim == 2 and array.shape[1] > MOST_COLUMNS:
        raise InputError(
            f"{origin} has the shape {array.shape}: over {MOST_COLUMNS:,} columns. Save its "
            "transpose."
        )
