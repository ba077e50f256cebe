"""Tell a file's format from its content, and choose a table in it."""

from pathlib import Path

from astrolink_cli.catalogue.source import Source, reading
from astrolink_cli.catalogue.table import Table
from astrolink_cli.errors import InputError, listing

_HDF5_MAGIC = b"\x89HDF\r\n\x1a\n"
_HDF5_OFFSETS = (0, 512, 1024, 2048, 4096)  # a user block may come first


def list_tables(path: Path, wanted: str | None = None) -> list[Table]:
    """Every table in the file, or the one that is wanted. Readers are imported only when used."""
    with reading(path):
        source = Source(path)
        head = source.head(4096)
        if head.startswith(b"SIMPLE  ="):
            from astrolink_cli.catalogue.fits import fits_tables

            tables = fits_tables(source, wanted)
        elif any(source.head(8, offset) == _HDF5_MAGIC for offset in _HDF5_OFFSETS):
            from astrolink_cli.catalogue.hdf5 import hdf5_tables

            tables = hdf5_tables(source, wanted)
        elif head.startswith(b"PAR1"):
            from astrolink_cli.catalogue.parquet import ParquetTable

            tables = [ParquetTable(source)]
        elif head.lstrip(b"\xef\xbb\xbf \t\r\n").startswith((b"<?xml", b"<VOTABLE", b"<!--")):
            from astrolink_cli.catalogue.votable import votable_tables

            tables = votable_tables(source, wanted)
        else:
            from astrolink_cli.catalogue.text import text_table

            tables = [text_table(source)]
    if not tables:
        raise InputError(f"{path} holds no table. Give a catalogue with rows and columns.")
    return tables


def open_table(path: Path, wanted: str | None = None) -> Table:
    tables = list_tables(path, wanted)
    if len(tables) > 1:
        choices = listing(f"{table.name} ({table.rows:,} rows)" for table in tables)
        raise InputError(f"{path} holds several tables: {choices}. Choose with --table.")
    return tables[0]


def open_again(path: Path, wanted: str | None, earlier: str | None) -> Table:
    """The table that is wanted, else the file's only one, else the one that an earlier run used."""
    tables = list_tables(path, wanted)
    return tables[0] if len(tables) == 1 else open_table(path, wanted or earlier)
