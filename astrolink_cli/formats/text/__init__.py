"""Text tables, as archives write them and as people save them."""

import codecs
import re

from astrolink_cli.errors import InputError
from astrolink_cli.formats.source import Source
from astrolink_cli.formats.table import Table, decode
from astrolink_cli.formats.text.delimited import DelimitedTable
from astrolink_cli.formats.text.layout import ecsv_layout
from astrolink_cli.formats.text.sniff import sniff
from astrolink_cli.formats.text.standards import standard_table

_SAMPLE_LINES = 200
_MOST_SAMPLE_BYTES = 1 << 24
_LINE = re.compile(rb"[^\r\n]*(?:\r\n|\r|\n)|[^\r\n]+")
_FOREIGN = {
    b"PK\x03\x04": "a zip archive or a spreadsheet. Unpack it, or save it as CSV",
    b"\xd0\xcf\x11\xe0": "a spreadsheet. Save it as CSV",
    b"\x93NUMPY": "a numpy array. Save it as HDF5, or pass it to find_clusters in Python",
    b"<!doctype html": "a web page: perhaps the download failed. Fetch it again",
    b"<html": "a web page: perhaps the download failed. Fetch it again",
    b"version https://git-lfs": "a Git LFS pointer. Fetch the file with git lfs pull",
}


def read(source: Source, wanted: str | None) -> list[Table]:
    return [_text_table(source)]


def _text_table(source: Source) -> Table:
    _make_ascii_compatible(source)
    raw_lines = _first_lines(source)
    lines = [decode(line).lstrip("\ufeff").rstrip("\r\n") for line in raw_lines]
    if table := standard_table(source, lines):
        return table
    read_layout = ecsv_layout if lines[0].startswith("# %ECSV") else sniff
    layout = read_layout(lines, str(source.path))
    offset = sum(map(len, raw_lines[: layout.first_line]))
    offset = offset or (3 if raw_lines[0].startswith(codecs.BOM_UTF8) else 0)
    line_bytes = sum(map(len, raw_lines[layout.first_line :])) / max(
        len(lines) - layout.first_line, 1
    )
    return DelimitedTable(source, layout, offset, int((source.size - offset) / max(line_bytes, 1)))


def _make_ascii_compatible(source: Source) -> None:
    head = source.head(4096)
    for magic, what in _FOREIGN.items():
        if head.lstrip().lower().startswith(magic.lower()):
            raise InputError(f"{source.path} is {what}.")
    if encoding := _wide_encoding(head):
        with source.open() as file:
            source.replace(codecs.EncodedFile(file, "utf-8", encoding))
    if b"\0" in source.head(4096):
        raise InputError(
            f"{source.path} is in no format that can be read. "
            "Save it as FITS, HDF5, Parquet, VOTable or a text table."
        )


def _wide_encoding(head: bytes) -> str | None:
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    for encoding, low, high in (
        ("utf-16-le", head[::2], head[1::2]),
        ("utf-16-be", head[1::2], head[::2]),
    ):
        if high.count(0) > 0.8 * len(high) and low.count(0) <= 0.02 * len(low):
            return encoding
    return None


def _first_lines(source: Source) -> list[bytes]:
    """Whole lines: any preamble, and enough rows to judge the layout by."""
    size = 1 << 15
    while True:
        lines = _LINE.findall(source.head(size))
        lines = lines if size >= source.size else lines[:-1]
        rows = [i for i, line in enumerate(lines) if line.strip()[:1] not in b"#\\"]
        if len(rows) > _SAMPLE_LINES:
            return lines[: rows[_SAMPLE_LINES]]
        if size >= min(source.size, _MOST_SAMPLE_BYTES):
            if not rows:
                raise InputError(f"{source.path} is empty: it holds no rows. Write it again.")
            return lines
        size *= 4
