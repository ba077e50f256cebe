"""Several files as one table."""

import re
import sys
from collections.abc import Callable, Collection, Iterator
from pathlib import Path

import numpy as np

from astrolink_cli.arrays import Array
from astrolink_cli.errors import InputError, listing
from astrolink_cli.formats.folders import Part
from astrolink_cli.formats.table import ALL_ROWS, UNREADABLE, Column, Table, join_rows, with_nulls
from astrolink_cli.formats.units import same_unit
from astrolink_cli.runtime.journal import progress

_NULL_KEY = "__HIVE_DEFAULT_PARTITION__"
_INHERITED = ("aliases", "identity", "box", "header", "separation", "decimal", "hint", "part_of")


class JoinedTable(Table):
    """A part that is packed or held in memory is opened anew for each read, and so is not kept."""

    def __init__(self, origin: str, parts: list[Part], open_one: Callable[[Path], Table]) -> None:
        self._open, self._parts, self._kept = open_one, list[Part](), dict[Path, Table]()
        self._sizes: list[int | None] = []
        self._estimate, files, notes, first = 0, dict[Path, Path](), list[str](), None
        advance = progress("checking files", len(parts))
        for part in parts:
            advance(1)
            if part.path.resolve() in files:  # named twice, or another part of one snapshot
                continue
            table = open_one(part.path)
            first = first or table
            _check_alike(first, table)
            files |= {path.resolve(): path for path in table.files}
            self._note(part, table)
            notes += table.warnings
        assert first is not None
        keys = {key: "int64" for key, _ in self._parts[0].constants if key not in first.columns}
        for key, value in (
            pair for part in self._parts for pair in part.constants if pair[0] in keys
        ):
            keys[key] = (
                keys[key] if re.fullmatch(rf"0|-?[1-9]\d{{0,17}}|{_NULL_KEY}", value) else "text"
            )
        super().__init__(
            origin, first.name, -1, [*first.columns.values(), *map(Column, keys, keys.values())]
        )
        self._keys, self.files, self.warnings = keys, list(files.values()), notes
        for name in _INHERITED:
            setattr(self, name, getattr(first, name))

    def _note(self, part: Part, table: Table) -> None:
        self._parts.append(part)
        self._sizes.append(table.rows if table.seekable else None)
        self._estimate += table.estimated_rows
        self.seekable &= table.seekable
        self.overhead_bytes = max(self.overhead_bytes, table.overhead_bytes)
        if table.is_light:
            self._kept[part.path] = table

    @property
    def rows(self) -> int:
        return sum(map(self._size, range(len(self._parts))))

    @property
    def estimated_rows(self) -> int:
        return self._estimate

    def describe(self) -> list[Column]:
        return [*self._table(0).describe(), *(self.columns[key] for key in self._keys)]

    def place_of(self, row: int) -> str:
        for index, part in enumerate(self._parts):
            if row < self._size(index):
                return f"{self._table(index).place_of(row)} of {part.path}"
            row -= self._size(index)
        return "the end"

    def blocks(
        self, names: list[str], labels: Collection[str], rows: int
    ) -> Iterator[dict[str, Array]]:
        for index in range(len(self._parts)):
            table = self._table(index)
            for block in table.blocks(self._stored(names), labels, rows):
                yield self._with_keys(index, names, block)
            self._learn(index, table)

    def _read(self, names: list[str], rows: slice, labels: Collection[str]) -> dict[str, Array]:
        start, stop = (0, sys.maxsize) if rows == ALL_ROWS else rows.indices(self.rows)[:2]
        found: list[dict[str, Array]] = []
        for index in range(len(self._parts)):
            size = self._sizes[index]
            if (
                size is None
                or (start < size and stop > 0)
                or (not found and index == len(self._parts) - 1)
            ):
                table = self._table(index)
                own = ALL_ROWS if size is None else slice(max(start, 0), max(stop, 0))
                found.append(
                    self._with_keys(index, names, table.read(self._stored(names), own, labels))
                )
                self._learn(index, table)
            start, stop = start - self._size(index), stop - self._size(index)
        for name in set(names) & set(labels):
            self._check_exact(name, [part[name] for part in found])
        return {name: join_rows([part.pop(name) for part in found]) for name in names}

    def _check_exact(self, name: str, parts: list[Array]) -> None:
        has_floats = any(part.dtype.kind == "f" and (part == part).any() for part in parts)
        if has_floats and any(
            p.dtype.kind in "iu" and p.size and abs(p).max() > 2**53 for p in parts
        ):
            raise InputError(
                f"{self.origin}: {name!r} holds 64-bit whole numbers in some parts and floats in "
                "others, which cannot hold them. Write it as whole numbers in all."
            )

    def _table(self, index: int) -> Table:
        table = self._kept.get(self._parts[index].path) or self._open(self._parts[index].path)
        table.missing_words, table.texts, table.ids = self.missing_words, self.texts, self.ids
        return table

    def _size(self, index: int) -> int:
        if (size := self._sizes[index]) is None:
            size = self._sizes[index] = self._table(index).rows
        return size

    def _learn(self, index: int, table: Table) -> None:
        self._sizes[index] = table.rows
        for warning in table.warnings:
            self.warn(warning)

    def _stored(self, names: list[str]) -> list[str]:
        return [name for name in names if name not in self._keys] or [next(iter(self.columns))]

    def _with_keys(self, index: int, names: list[str], block: dict[str, Array]) -> dict[str, Array]:
        count, constants = len(next(iter(block.values()))), dict(self._parts[index].constants)
        for key in set(names) & set(self._keys):
            value = constants.get(key, _NULL_KEY)
            cell = value if self._keys[key] == "text" else 0 if value == _NULL_KEY else int(value)
            block[key] = with_nulls(np.full(count, cell), np.full(count, value == _NULL_KEY))
        return block


def _check_alike(first: Table, other: Table) -> None:
    both = f"{first.origin} and {other.origin}"
    remedy = "Parts must agree: mend one, or leave it out."
    if odd := first.columns.keys() ^ other.columns.keys():
        raise InputError(
            f"{both} differ in their columns: only one has {listing(sorted(odd))}. {remedy}"
        )
    for name, ours in first.columns.items():
        theirs = other.columns[name]
        if not same_unit(ours.unit, theirs.unit):
            units = " and ".join(
                repr(unit) if unit else "none" for unit in (ours.unit, theirs.unit)
            )
            raise InputError(f"{both} differ in the unit of {name!r}: {units}. {remedy}")
        if ours.shape != theirs.shape and UNREADABLE not in (ours.dtype, theirs.dtype):
            raise InputError(f"{both} differ in the number of components of {name!r}. {remedy}")
