"""Bring a text file into an encoding that the parser can read: UTF-8, or the Western code page."""

import codecs
import io
import re
from typing import IO

from astrolink_cli.errors import InputError
from astrolink_cli.formats.source import Source

_SAMPLE_BYTES = 1 << 16
_CODE_PAGES = [
    "cp932",
    "gb18030",
    "big5",
    "cp949",
    "euc_jp",
    "koi8_r",
    *(f"cp125{n}" for n in range(9)),
]
# Western text has its accents one by one. Other scripts have whole words of such bytes.
_FOREIGN_WORD = re.compile(rb"[\x80-\xff]{3}|(?:[\x81-\x9f][\x40-\xff]){2}")


def make_readable(source: Source) -> list[str]:
    """Returns a warning, if the encoding had to be guessed."""
    encoding, doubts = source.encoding or _wide_encoding(source.head(4096)), []
    if not encoding and b"\0" not in source.head(4096) and (lines := _foreign_lines(source)):
        from charset_normalizer import from_bytes

        best = from_bytes(b"\n".join(lines), cp_isolation=_CODE_PAGES).best()
        encoding = best.encoding if best else None
        doubts = [
            f"{source.path} is not UTF-8, and its encoding is guessed to be "
            f"{encoding or 'cp1252'}. "
            "If its text looks wrong, name the right one with --encoding."
        ]
    if encoding:
        try:
            with source.open() as file:
                source.replace(_Recoded(file, encoding, "replace" if doubts else "strict"))  # type: ignore[arg-type]
        except UnicodeError as error:
            raise InputError(
                f"{source.path} is not in {encoding} ({error}). Name its encoding with --encoding."
            ) from None
    if (zero := source.head(4096).find(b"\0")) >= 0:
        raise InputError(
            f"{source.path} is in no format that can be read: it is of no known binary kind, "
            f"and the NUL character at byte {zero} rules out text. "
            "Save it as FITS, HDF5, Parquet, VOTable or a text table."
        )
    return doubts


class _Recoded:
    def __init__(self, file: IO[bytes], encoding: str, errors: str) -> None:
        self._text = io.TextIOWrapper(file, encoding, errors, newline="")

    def read(self, size: int) -> bytes:
        return self._text.read(size).encode()


def _foreign_lines(source: Source) -> list[bytes]:
    """From the start, the middle and the end: whole lines that are neither UTF-8 nor Western."""
    found = []
    for offset in {0, source.size // 2, max(source.size - _SAMPLE_BYTES, 0)}:
        sample = source.head(_SAMPLE_BYTES, offset)
        lines = (
            []
            if sample.isascii()
            else (sample + b"\n" * (len(sample) < _SAMPLE_BYTES)).split(b"\n")[bool(offset) : -1]
        )
        found += [
            line
            for line in lines
            if _FOREIGN_WORD.search(line) and "\ufffd" in line.decode(errors="replace")
        ]
    return found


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
