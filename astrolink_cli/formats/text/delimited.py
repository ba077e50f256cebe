"""A table in delimited text, read block by block so that only the wanted columns are kept."""

import functools
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace

import numpy as np

from astrolink_cli.arrays import Array, Ints
from astrolink_cli.errors import InputError
from astrolink_cli.formats.source import Source, reading
from astrolink_cli.formats.table import Column, Table
from astrolink_cli.formats.text import cells as scan
from astrolink_cli.formats.text.columns import NumberBuilder, TextBuilder, as_declared
from astrolink_cli.formats.text.layout import Layout
from astrolink_cli.runtime.threads import each

BLOCK_BYTES = 1 << 22
_MOST_ROW_BYTES = 1 << 26
_MOST_CELLS = 1 << 19


class DelimitedTable(Table):
    seekable = False

    def __init__(self, source: Source, layout: Layout, offset: int, estimated_rows: int) -> None:
        super().__init__(str(source.path), source.path.name, -1, layout.columns)
        self._source, self._layout, self._offset = source, layout, offset
        self._estimated_rows = estimated_rows
        self.hint, self.decimal = layout.hint, layout.decimal
        self.aliases = {f"col{number}": name for number, name in enumerate(self.columns, 1)}

    @property
    def rows(self) -> int:
        if self._rows < 0:
            self._feed({})
        return self._rows

    @property
    def estimated_rows(self) -> int:
        return self._estimated_rows

    def describe(self) -> list[Column]:
        if self._layout.declared:
            return super().describe()
        builders = {name: self._numbers(False, keep=False) for name in self.columns}
        self._feed(builders)
        return [replace(self.columns[name], dtype=built.dtype) for name, built in builders.items()]

    def place_of(self, row: int) -> str:
        for _, _, lines in self._blocks([]):
            if row < len(lines):
                return f"line {lines[row]}"
            row -= len(lines)
        return "the end"

    def _numbers(self, is_label: bool, keep: bool = True) -> NumberBuilder:
        return NumberBuilder(self.decimal, self.missing_words, is_label, keep)

    def _read(self, names: list[str], rows: slice, labels: Collection[str]) -> dict[str, Array]:
        declared = self._layout.declared
        plain = [n for n in names if self.columns[n].dtype != "text" and not self.columns[n].shape]
        numbers = {name: self._numbers(name in labels and not declared) for name in plain}
        self._feed(numbers)
        found = {n: numbers.pop(n).finish() for n in plain if numbers[n].dtype != "text"}
        if texts := {name: TextBuilder() for name in names if name not in found}:
            self._feed(texts)
            found |= {name: builder.finish() for name, builder in texts.items()}
        if declared:
            with reading(self.origin):
                found = {name: as_declared(found[name], self.columns[name]) for name in names}
        return {name: values[rows] for name, values in found.items()}

    def _feed(self, builders: Mapping[str, NumberBuilder | TextBuilder]) -> None:
        def add(block: bytes, pair: tuple[NumberBuilder | TextBuilder, Ints]) -> None:
            pair[0].add(block, pair[1])

        count = 0
        with reading(self.origin):
            for block, spans, lines in self._blocks(list(builders)):
                each(functools.partial(add, block), zip(builders.values(), spans, strict=True))
                count += len(lines)
        self._rows = count

    def _blocks(self, names: list[str]) -> Iterator[tuple[bytes, Ints, Ints]]:
        """Text, the spans of the named columns' cells in it, and the line of each row."""
        slots = np.array([names.index(name) if name in names else -1 for name in self.columns])
        dialect = scan.Dialect(ord(self._layout.delimiter), slots, self._layout.declared)
        most = max(1, _MOST_CELLS // max(len(names), 4))
        cells = scan.Cells(np.empty((len(names), most, 2), np.int64), np.empty(most, np.int64))
        state = np.zeros(6, np.int64)
        state[scan.LINE] = self._layout.first_line + 1
        rest = b""
        with self._source.open() as file:
            file.seek(self._offset)
            more = b"start"
            while more and len(rest) < _MOST_ROW_BYTES:
                more = file.read(BLOCK_BYTES)
                block = rest + (more or b"\n")
                # A return at the very end may be half of a line end.
                end = max(block.rfind(b"\n"), block.rfind(b"\r", 0, -1)) + 1
                state[scan.POSITION] = 0
                data = np.frombuffer(block, np.uint8, end)
                while count := scan.split_rows(data, dialect, state, cells):
                    yield block, cells.spans[:, :count], cells.lines[:count]
                    if state[scan.WRONG_WIDTH]:
                        break
                self._check_width(state)
                rest = block[state[scan.POSITION] :]
        if rest:
            raise InputError(
                f"{self.origin}, line {state[scan.LINE]}: a quote is opened and never closed, "
                "or the line never ends. Mend it, or fetch the file again if it was cut off."
            )
        if state[scan.SKIPPED]:
            self.warnings = [
                f"{self.origin}: {state[scan.SKIPPED]:,} lines among the rows are comments or hold "
                f"only empty cells (the first is line {state[scan.FIRST_SKIPPED]}). They do not "
                "count as rows: use --id to match rows to the file."
            ]

    def _check_width(self, state: Ints) -> None:
        if found := state[scan.WRONG_WIDTH]:
            advice = (
                "The file may be cut off. Mend or remove that line"
                if found < len(self.columns)
                else "Put quotes around any cell that holds the delimiter"
            )
            raise InputError(
                f"{self.origin}, line {state[scan.LINE]}: {found} fields, where the table has "
                f"{len(self.columns)} columns. {advice}."
            )
