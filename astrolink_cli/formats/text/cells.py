"""Find the cells in a block of delimited text. Quotes follow RFC 4180; any line end will do."""

from typing import NamedTuple

import numpy as np

from astrolink_cli.arrays import Array, Ints
from astrolink_cli.kernels import helper, kernel

TAB, NEWLINE, RETURN, SPACE, QUOTE, HASH = b'\t\n\r "#'
_END_OF_FILE_MARK = 0x1A

# What `split_rows` keeps in its `state`.
POSITION, LINE, SKIPPED, FIRST_SKIPPED, PENDING, WRONG_WIDTH = range(6)


class Dialect(NamedTuple):
    delimiter: int  # a space stands for any run of spaces and tabs
    slots: Ints  # for each column, where its cells go in `Cells.spans`, or -1
    keeps_empty_rows: bool


class Cells(NamedTuple):
    spans: Ints  # [slot, row, (start, end)], without padding and quotes
    lines: Ints


@kernel
def split_rows(data: Array, dialect: Dialect, state: Ints, cells: Cells) -> int:
    """Split whole rows until the block or `cells` is used up. The block ends with a line end."""
    position, line, rows = state[POSITION], state[LINE], 0
    width, delimiter = len(dialect.slots), dialect.delimiter
    while position < len(data) and rows < len(cells.lines):
        cells.lines[rows] = line
        position = _skip_padding(data, position, delimiter)
        comment = data[position] == HASH and not _is_error_cell(data, position, delimiter)
        column = filled = 0
        while not comment:
            start, end, position, line = _next_cell(data, position, line, delimiter)
            if position >= len(data):  # an open quote: the rest is in the next block
                return rows
            if column < width and dialect.slots[column] >= 0:
                cells.spans[dialect.slots[column], rows, 0] = start
                cells.spans[dialect.slots[column], rows, 1] = end
            column += 1
            if end > start or (start > 0 and data[start - 1] == QUOTE and width == 1):
                filled = column
            if _ends_line(data[position]):
                break
            position = _skip_padding(data, position + (delimiter != SPACE), delimiter)
        while not _ends_line(data[position]):
            position += 1
        if filled or (dialect.keeps_empty_rows and column == width > 1):
            if column < width or filled > width:
                state[LINE], state[WRONG_WIDTH] = cells.lines[rows], column
                return rows
            rows += 1
            state[SKIPPED] += state[PENDING]
            state[PENDING] = 0
        elif comment or column > 1:
            state[PENDING] += 1
            state[FIRST_SKIPPED] = state[FIRST_SKIPPED] or line
        both = (
            data[position] == RETURN and position + 1 < len(data) and data[position + 1] == NEWLINE
        )
        position += 2 if both else 1
        line += 1
        state[POSITION], state[LINE] = position, line
    return rows


@helper
def _next_cell(data: Array, position: int, line: int, delimiter: int) -> tuple[int, int, int, int]:
    """The cell's start and end, the position of what ends it, and the line there."""
    start = position
    closing = -1
    if data[position] == QUOTE:
        position += 1
        while position < len(data) and (data[position] != QUOTE or data[position + 1] == QUOTE):
            line += int(data[position] == NEWLINE)
            position += 2 if data[position] == QUOTE else 1
        if position >= len(data):
            return start, start, position, line
        closing = position
    other = TAB if delimiter == SPACE else delimiter
    byte = data[position]
    while not (byte == delimiter or (byte <= RETURN and (byte == other or _ends_line(byte)))):
        position += 1
        byte = data[np.uint64(position)]
    end = position
    while end > start and _is_padding(data[end - 1]):
        end -= 1
    if end == closing + 1 and closing >= 0:
        start, end = start + 1, closing
    if delimiter == SPACE:
        position = _skip_padding(data, position, delimiter)
    return start, end, position, line


@helper
def _skip_padding(data: Array, position: int, delimiter: int) -> int:
    while _is_padding(data[position]) and (delimiter != TAB or data[position] != TAB):
        position += 1
    return position


@helper
def _is_padding(byte: int) -> bool:
    return (byte == SPACE) | (byte == TAB) | (byte == _END_OF_FILE_MARK)


@helper
def _ends_line(byte: int) -> bool:
    return (byte == NEWLINE) | (byte == RETURN)


@helper
def _is_error_cell(data: Array, position: int, delimiter: int) -> bool:
    """A spreadsheet's #N/A, #DIV/0! or #NAME? starts a row, and not a comment."""
    end = position + 1
    while ord("A") <= data[end] <= ord("Z"):
        end += 1
    if data[end] == ord("/"):
        return end > position + 1 and (data[end + 1] == ord("A") or data[end + 1] == ord("0"))
    is_marked = end > position + 3 and (data[end] == ord("!") or data[end] == ord("?"))
    return is_marked and data[end + 1] == delimiter
