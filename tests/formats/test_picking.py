import numpy as np
import pytest

from astrolink_cli.formats import picking
from astrolink_cli.formats.catalogue import open_table
from tests.conftest import save


@pytest.mark.parametrize("ending", ["fits", "csv", "parquet"])
@pytest.mark.parametrize("rows", [[590, 3, 3, 250], []])
def test_a_table_larger_than_memory_gives_the_same_rows(ending, rows, three_blobs, monkeypatch):
    monkeypatch.setattr(picking, "available_memory", lambda: 0)
    monkeypatch.setattr(picking, "_BLOCK_ROWS", 100)
    picker = picking.RowPicker(open_table(save(f"blobs.{ending}", three_blobs)))
    found = picker.read(["x", "source_id"], np.array(rows, int))
    assert all(np.array_equal(found[name], three_blobs[name][rows]) for name in ("x", "source_id"))
