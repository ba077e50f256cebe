"""Gadget's binary snapshots, formats 1 and 2, under the names that its HDF5 files use."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from astrolink_cli.errors import InputError, listing
from astrolink_cli.formats.snapshots.binary import BinaryTable, Place
from astrolink_cli.formats.snapshots.particles import (
    COORDINATES,
    IDS,
    MASSES,
    TYPE,
    Piece,
    numbered_parts,
    particle_tables,
)
from astrolink_cli.formats.source import Source
from astrolink_cli.formats.table import Table, decode

_HEADER = [
    ("NumPart_ThisFile", "u4", 6), ("MassTable", "f8", 6), ("Time", "f8"), ("Redshift", "f8"),
    ("flags", "i4", 2), ("NumPart_Total", "u4", 6), ("cooling", "i4"),
    ("NumFilesPerSnapshot", "i4"), ("BoxSize", "f8"), ("Omega0", "f8"), ("OmegaLambda", "f8"),
    ("HubbleParam", "f8"),
]  # fmt: skip
_NAMES = {
    "POS": COORDINATES, "VEL": "Velocities", "ID": IDS, "MASS": MASSES, "U": "InternalEnergy",
    "RHO": "Density", "HSML": "SmoothingLength", "POT": "Potential",
}  # fmt: skip
_MOST_BLOCKS = 1000
_MOST_FILES = 100_000


def read(source: Source, wanted: str | None) -> list[Table]:
    header = _header(source)[2]
    if header["NumFilesPerSnapshot"] > _MOST_FILES:
        raise InputError(
            f"{source.path}: its header is damaged, as it names "
            f"{header['NumFilesPerSnapshot']:,} parts. Fetch it again."
        )
    parts = numbered_parts(source, int(header["NumFilesPerSnapshot"]))
    pieces = defaultdict(list)
    skipped = set[str]()
    for part in parts:
        if _header(part)[2]["Time"].tobytes() != header["Time"].tobytes():
            raise InputError(f"{part.path} is from another time than {source.path}. Replace it.")
        for kind, piece in _pieces(part, skipped):
            pieces[kind].append(piece)
    tables = particle_tables(source, parts, pieces, header, wanted)
    for table in tables if skipped else ():
        table.warn(
            f"{source.path}: {listing(sorted(skipped))} cannot be told to belong to any "
            "particles, and is left out."
        )
    return tables


def _header(source: Source) -> tuple[str, bool, dict[str, Any]]:
    """The byte order, whether blocks have labels, and the header."""
    has_labels = source.head(4, 4) == b"HEAD"
    order = "<" if source.head(4, 16 * has_labels) == b"\0\1\0\0" else ">"
    record = source.array(
        np.dtype(_HEADER).newbyteorder("<" if order == "<" else ">"), 4 + 16 * has_labels, 1
    )[0]
    return order, has_labels, {name: record[name] for name in record.dtype.names}


def _records(source: Source, order: str) -> Iterator[tuple[int, int]]:
    """Where each of Fortran's records lies, and its length."""
    offset = 0
    for _ in range(2 * _MOST_BLOCKS):
        if offset >= source.size:
            return
        mark = source.head(4, offset)
        length = int.from_bytes(mark, "little" if order == "<" else "big")
        while source.head(4, offset + 4 + length) != mark:
            length += 1 << 32  # the marks wrap around
            if offset + length > source.size:
                raise InputError(
                    f"{source.path} is cut off or damaged, at byte {offset:,}. Fetch it again."
                )
        yield offset + 4, length
        offset += length + 8


def _pieces(source: Source, skipped: set[str]) -> Iterator[tuple[int, Piece]]:
    order, has_labels, header = _header(source)
    counts, records = header["NumPart_ThisFile"].astype(np.int64), list(_records(source, order))
    own_masses, kinds = counts * (header["MassTable"] == 0), np.arange(6)
    labels = [
        "POS",
        "VEL",
        "ID",
        *["MASS"] * bool(own_masses.any()),
        *["U", "RHO"] * bool(counts[0]),
    ]
    if has_labels:
        labels = [decode(source.head(4, offset)).strip(" \0") for offset, _ in records[2::2]]
    places: dict[int, dict[str, Place]] = defaultdict(dict)
    for number, (offset, length) in enumerate(records[3::2] if has_labels else records[1:]):
        label = labels[number] if number < len(labels) else ""
        width = 3 if label in ("POS", "VEL", "ACCE") else 1
        choices = (
            [own_masses]
            if label == "MASS"
            else [counts * np.isin(kinds, own) for own in (kinds, 0, 4, [0, 4])]
        )
        fitting = [
            own
            for own in choices[: 1 if label in ("POS", "VEL", "ID") else None]
            if length in (4 * width * own.sum(), 8 * width * own.sum())
        ]
        if label in ("U", "RHO", "HSML"):
            fitting = [own for own in fitting if own.sum() == counts[0]]
        if not (label and length and fitting) or len({own.tobytes() for own in fitting}) > 1:
            skipped.add(f"the block {label or number + 1}")
            continue
        size = length // (width * int(fitting[0].sum()))
        record = np.dtype(
            (f"{order}{'u' if label == 'ID' else 'f'}{size}", (3,) if width == 3 else ())
        )
        for kind in np.flatnonzero(fitting[0]).tolist():
            places[kind][_NAMES.get(label, label)] = Place(
                offset + record.itemsize * int(fitting[0][:kind].sum()), record
            )
    for kind in np.flatnonzero(counts).tolist():
        if COORDINATES not in places[kind]:
            raise InputError(
                f"{source.path} is cut off or damaged: it has no positions for the "
                f"{counts.sum():,} particles that its header promises. Fetch it again."
            )
        masses = {} if own_masses[kind] else {MASSES: np.float64(header["MassTable"][kind])}
        yield (
            kind,
            Piece(
                BinaryTable(source, int(counts[kind]), places[kind]),
                {TYPE: np.uint8(kind)} | masses,
            ),
        )
