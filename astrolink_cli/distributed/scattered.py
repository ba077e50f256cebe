"""Columns that stay on the workers, and come to the client in slices when they are read."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from astrolink_cli.arrays import Array, Ints
from astrolink_cli.distributed.workers import Future, Workers

_SLICE_ROWS = 1 << 19

Columns = dict[str, Any]  # an array, or None for a column of ones


class Scattered:
    """Each holder has its share of every column. An attribute is that column, fetched anew."""

    def __init__(self, workers: Workers, holders: list[Future]) -> None:
        self._workers, self._holders = workers, holders
        self._outlines = list(workers.fetch(workers.each(_outline, holders)))

    def __getattr__(self, name: str) -> Any:
        return _Lookup(self, name) if name == "ties" else self.column(name)

    def column(self, name: str) -> Any:
        """None if it is so in every holder."""
        types = [own[name][1] for own in self._outlines if own[name][1] is not None]
        if not types:
            return None
        begin = np.empty if len(types) == len(self._outlines) else np.ones
        whole = begin(sum(own[name][0] for own in self._outlines), types[0])
        for start, values in self.slices(name):
            whole[start : start + len(values)] = values
        return whole

    def slices(self, name: str) -> Iterator[tuple[int, Array]]:
        starts, futures, first = [], [], 0
        for slot, (holder, outline) in enumerate(zip(self._holders, self._outlines, strict=True)):
            length, kind = outline[name]
            for start in range(0, 0 if kind is None else length, _SLICE_ROWS):
                starts.append(first + start)
                futures.append(self._workers.submit(slot, partial(_slice, name, start), holder))
            first += length
        return zip(starts, self._workers.fetch(futures), strict=True)


class _Lookup:
    """A column of which few entries are ever wanted."""

    def __init__(self, scattered: Scattered, name: str) -> None:
        self._slices = partial(scattered.slices, name)

    def __getitem__(self, indices: Ints) -> Array:
        found, order = np.empty(len(indices), np.uint64), np.argsort(indices)
        ranked = indices[order]
        for start, values in self._slices() if len(indices) else ():
            own = slice(*np.searchsorted(ranked, [start, start + len(values)]))
            found[order[own]] = values[ranked[own] - start]
        return found


def _outline(columns: Columns) -> dict[str, tuple[int, Any]]:
    usual = len(next(iter(columns.values())))
    return {
        name: (usual, None) if column is None else (len(column), column.dtype)
        for name, column in columns.items()
    }


def _slice(name: str, start: int, columns: Columns) -> Array:
    return columns[name][start : start + _SLICE_ROWS]
