"""Our parser of plain headers either gives up, or says just what astropy does."""

from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits
from astropy.table import MaskedColumn, Table

from astrolink_cli.formats.fits.any_headers import any_extensions
from astrolink_cli.formats.fits.plain_headers import plain_extensions
from astrolink_cli.formats.source import Source
from tests.conftest import ROOT

PATH = Path("table.fits")


@pytest.fixture
def content():
    kinds = ["?", "u1", "i2", "u2", "i4", "i8", "u8", "f4", "f8", "S1", "S7"]
    table = Table({f"as {kind}": np.arange(5).astype(kind) for kind in kinds})
    table["gaps"] = MaskedColumn(np.arange(5), mask=np.arange(5) == 2, unit="km / s")
    first = fits.table_to_hdu(table)
    first.header.update(EXTNAME="Stars", TSCAL5=0.5, TZERO5=-1.25e3, OBJECT="it's " * 30)
    second = fits.BinTableHDU.from_columns([fits.Column("place", "3E", array=np.ones((2, 3)))])
    fits.HDUList([fits.PrimaryHDU(), first, second]).writeto(PATH)
    return PATH.read_bytes()


def test_ordinary_files_are_plain(content):
    for path in (PATH, *(ROOT / "sample_data").glob("*.fits")):
        assert plain_extensions(Source(path)) == any_extensions(Source(path))


def test_a_changed_header_is_read_as_astropy_reads_it_or_left_to_astropy(content, random):
    is_text = np.flatnonzero(np.frombuffer(content[: 3 * 2880], np.uint8) > 32)
    read = 0
    for place in random.choice(is_text, 400):
        changed = bytearray(content)
        changed[place + random.integers(2)] = random.choice(list(b"0129 '=/&TEDxX.-\0\xe9"))
        PATH.write_bytes(changed)
        if found := plain_extensions(Source(PATH)):
            assert found == any_extensions(Source(PATH)), changed[place - 20 : place + 20]
            read += 1
    assert 50 < read < 350


def test_a_cut_file_is_left_to_astropy(content):
    for size in (100, 2880 + 80, len(content) - 2880, len(content) - 1):
        PATH.write_bytes(content[:size])
        assert plain_extensions(Source(PATH)) is None
