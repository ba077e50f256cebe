"""Tipsy snapshots, of either byte order. Gas, dark matter and stars are types 0, 1 and 4."""

import itertools
import struct

import numpy as np

from astrolink_cli.errors import InputError
from astrolink_cli.formats.snapshots.binary import BinaryTable, Place
from astrolink_cli.formats.snapshots.particles import (
    COORDINATES,
    MASSES,
    TYPE,
    Piece,
    particle_tables,
)
from astrolink_cli.formats.source import Source
from astrolink_cli.formats.table import Table

_EXTRAS = {
    0: ("Density", "Temperature", "SmoothingLength", "Metallicity", "Potential"),
    1: ("Softening", "Potential"),
    4: ("Metallicity", "StellarFormationTime", "Softening", "Potential"),
}


def read(source: Source, wanted: str | None) -> list[Table]:
    order = "<" if source.head(4, 12) == b"\3\0\0\0" else ">"
    counts = dict(zip(_EXTRAS, struct.unpack(f"{order}3I", source.head(12, 16)), strict=True))
    # The header may be padded, and positions and velocities may be doubles. Only the size tells.
    for position, velocity, offset in itertools.product("fd", "fd", (32, 28)):
        moving = [
            (MASSES, f"{order}f"),
            (COORDINATES, order + position, 3),
            ("Velocities", order + velocity, 3),
        ]
        records = {
            kind: np.dtype([*moving, *((name, f"{order}f") for name in names)])
            for kind, names in _EXTRAS.items()
        }
        if offset + sum(counts[kind] * records[kind].itemsize for kind in counts) == source.size:
            break
    else:
        raise InputError(
            f"{source.path} is cut off, or an unusual kind of Tipsy file: its size does not fit "
            f"the {sum(counts.values()):,} particles of its header. "
            "Fetch it again, or save it as HDF5."
        )
    pieces = {}
    for kind, record in records.items():
        if counts[kind]:
            table = BinaryTable(
                source, counts[kind], dict.fromkeys(record.names or (), Place(offset, record))
            )
            pieces[kind] = [Piece(table, {TYPE: np.uint8(kind)})]
        offset += counts[kind] * record.itemsize
    header = {"Code": "Tipsy", "Time": struct.unpack(f"{order}d", source.head(8))[0]}
    return particle_tables(source, [source], pieces, header, wanted)
