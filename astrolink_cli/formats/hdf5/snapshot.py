"""Gadget, AREPO and SWIFT snapshots: several particle types, over one file or many."""

import re
from collections.abc import Collection
from dataclasses import dataclass

import h5py
import numpy as np

from astrolink_cli.arrays import Array
from astrolink_cli.errors import InputError, listing
from astrolink_cli.formats.hdf5.datasets import Hdf5Table, dataset_slot, open_hdf5
from astrolink_cli.formats.source import Source, reading
from astrolink_cli.formats.table import Column, Table, join_rows

TYPE, IDS, MASSES, COORDINATES = "PartType", "ParticleIDs", "Masses", "Coordinates"
_TYPE_NAME = re.compile(r"/?(?:PartType)?(\d+)/?", re.IGNORECASE)


@dataclass(frozen=True)
class _Piece:
    """The particles of one type in one file. What the header gives is one value for them all."""

    table: Table
    constants: dict[str, np.generic]

    @property
    def columns(self) -> dict[str, Column]:
        constant = {name: Column.of(name, value.dtype) for name, value in self.constants.items()}
        return self.table.columns | constant


def is_snapshot(file: h5py.File) -> bool:
    if "Header" not in file:
        return False
    return "NumPart_Total" in file["Header"].attrs or any(key.startswith(TYPE) for key in file)


def snapshot_tables(source: Source, file: h5py.File, wanted: str | None) -> list[Table]:
    header = dict(file["Header"].attrs)
    pieces: dict[int, list[_Piece]] = {}
    parts = _parts(source, int(np.ravel(header.get("NumFilesPerSnapshot", 1))[0]))
    for part in parts:
        with reading(part.path), open_hdf5(part) as opened:
            if not np.array_equal(opened["Header"].attrs.get("Time", 0), header.get("Time", 0)):
                raise InputError(
                    f"{part.path} is from another time than {source.path}. Replace it."
                )
            for kind, piece in _pieces_in(part, opened).items():
                pieces.setdefault(kind, []).append(piece)
    kinds = sorted(pieces) if wanted is None else _chosen_types(source, wanted, pieces)
    for kind in kinds:
        _check_total(source, header, kind, sum(piece.table.rows for piece in pieces[kind]))
    box = np.ravel(header.get("BoxSize", 0.0)).astype(float)
    selections = [[kind] for kind in kinds] if wanted is None else [kinds]
    tables: list[Table] = [SnapshotTable(source, chosen, pieces, box) for chosen in selections]
    for table in tables:
        table.files = [part.path for part in parts]
    return tables


class SnapshotTable(Table):
    """Rows go type by type, and within a type file by file."""

    def __init__(
        self, source: Source, kinds: list[int], pieces: dict[int, list[_Piece]], box: Array
    ) -> None:
        self._pieces = [piece for kind in kinds for piece in pieces[kind]]
        each = [piece.columns for piece in self._pieces]
        shared = [
            column for name, column in each[0].items() if all(name in other for other in each)
        ]
        rows = sum(piece.table.rows for piece in self._pieces)
        super().__init__(str(source.path), ",".join(f"{TYPE}{k}" for k in kinds), rows, shared)
        self.box = box if box.min() > 0 else None
        self.identity = {"type": TYPE} | ({"id": IDS} if IDS in self.columns else {})
        if len(kinds) > 1:
            self.hint = "Only columns that all the chosen particle types have can be used."

    def _read(self, names: list[str], rows: slice, labels: Collection[str]) -> dict[str, Array]:
        start, stop, _ = rows.indices(self.rows)
        parts = []
        for piece in self._pieces:
            first, end = (min(max(edge, 0), piece.table.rows) for edge in (start, stop))
            stored = [name for name in names if name not in piece.constants]
            found = piece.table.read(stored, slice(first, end))
            for name in set(names) - set(stored):
                found[name] = np.full(end - first, piece.constants[name])
            parts.append(found)
            start, stop = start - piece.table.rows, stop - piece.table.rows
        return {name: join_rows([part.pop(name) for part in parts]) for name in names}


def _parts(source: Source, count: int) -> list[Source]:
    if count <= 1:
        return [source]
    named = re.fullmatch(r"(.*\.)(\d+)((?:\.\D\w*)*)", source.path.name)
    if not named or int(named[2]) >= count:
        raise InputError(
            f"{source.path} is one of {count} parts of a snapshot, but is not named like "
            "snap.0.hdf5, so the others cannot be found. Restore the names."
        )
    paths = [source.path.with_name(f"{named[1]}{index}{named[3]}") for index in range(count)]
    if absent := [path.name for path in paths if not path.exists()]:
        raise InputError(
            f"{source.path} is one of {count} parts of a snapshot, and these are missing: "
            f"{listing(absent)}. Put every part in one folder."
        )
    return [source if path == source.path else Source(path) for path in paths]


def _pieces_in(source: Source, file: h5py.File) -> dict[int, _Piece]:
    masses = file["Header"].attrs.get("MassTable", ())
    pieces = {}
    for name in filter(re.compile(rf"{TYPE}\d+").fullmatch, file):
        kind, nodes = int(name.removeprefix(TYPE)), {}  # type: ignore[var-annotated]
        file[name].visititems(nodes.__setitem__)
        datasets = {key: n for key, n in nodes.items() if isinstance(n, h5py.Dataset) and n.shape}
        rows = len(datasets.get(COORDINATES, next(iter(datasets.values()), ())))
        constants: dict[str, np.generic] = {TYPE: np.uint8(kind)}
        if MASSES not in datasets and kind < len(masses) and masses[kind] > 0:
            constants[MASSES] = np.float64(masses[kind])
        if rows:
            slots = [dataset_slot(key, node) for key, node in datasets.items() if len(node) == rows]
            pieces[kind] = _Piece(Hdf5Table(source, name, rows, slots), constants)
    return pieces


def _chosen_types(source: Source, wanted: str, present: Collection[int]) -> list[int]:
    kinds = []
    for word in wanted.split(","):
        match = _TYPE_NAME.fullmatch(word.strip())
        if not match or int(match[1]) not in present:
            names = listing(f"{TYPE}{kind}" for kind in sorted(present))
            raise InputError(f"{source.path} has no {word!r}. Give --table some of: {names}.")
        kinds.append(int(match[1]))
    return list(dict.fromkeys(kinds))


def _check_total(source: Source, header: dict[str, Array], kind: int, found: int) -> None:
    totals, high_words = header.get("NumPart_Total", ()), header.get("NumPart_Total_HighWord", ())
    if kind < len(totals):
        promised = int(totals[kind]) | (
            int(high_words[kind]) << 32 if kind < len(high_words) else 0
        )
        if promised and promised != found:
            raise InputError(
                f"{source.path}: the header promises {promised:,} particles of {TYPE}{kind}, but "
                f"{found:,} were found. Fetch the whole snapshot, or correct NumPart_Total."
            )
