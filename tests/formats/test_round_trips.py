"""Any table, written to any format, reads back as the same table; or a warning names the column."""

import logging
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from astrolink_cli.errors import AstroLinkError
from astrolink_cli.formats.catalogue import open_table
from tests.conftest import astrolink, save

ENDINGS = ["fits", "h5", "parquet", "vot", "ecsv", "csv"]
ROWS = 6
WORDS = st.one_of(
    st.sampled_from(
        [
            "007",
            "NA",
            "null",
            "-",
            "?",
            "1e5",
            "a,b",
            '"q"',
            "#x",
            "=1+1",
            " pad",
            "a\nb",
            "é",
            "-00:01:02",
        ]
    ),
    st.text(
        st.characters(exclude_categories=["Cs"], exclude_characters="\0"), min_size=1, max_size=6
    ).filter(lambda word: word == word.rstrip()),
)
NUMBERS = st.sampled_from(["?", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8", "f4", "f8"])
VALUES = st.one_of(
    NUMBERS.flatmap(lambda dtype: arrays.arrays(dtype, ROWS)),
    st.lists(WORDS, min_size=ROWS - 1, max_size=ROWS - 1).map(
        lambda words: np.array(["word", *words])
    ),
)
NULLS = st.lists(st.booleans(), min_size=ROWS - 1, max_size=ROWS - 1).map(
    lambda rest: [False, *rest]
)
COLUMNS = st.lists(
    st.one_of(VALUES, st.builds(np.ma.array, VALUES, mask=NULLS)), min_size=1, max_size=4
)
quick = settings(max_examples=40, suppress_health_check=[HealthCheck.function_scoped_fixture])


def plain(values, like):
    """NaN and empty text are nulls. CSV holds the digits of a float32, which round back to it."""
    values = values.astype(like.dtype) if like.dtype == np.float32 else values
    return [None if cell != cell or cell == "" else cell for cell in values.tolist()]


def assert_same(path, columns, warnings):
    found = open_table(path).read(columns, labels=columns)
    for name, values in columns.items():
        if repr(name) not in warnings:
            assert plain(found[name], values) == plain(values, values), name
        else:
            assert values.dtype.kind == "U" or values.dtype == np.uint64


@pytest.mark.parametrize("ending", ENDINGS)
@quick
@given(COLUMNS)
@example([np.ma.array(np.array([7, 0, 2**63 + 1, 0, 1, 2], "u8"), mask=[0, 1, 0, 0, 0, 0])])
@example([np.array(["word", " pad"] * (ROWS // 2))])
def test_a_table_survives_every_format(ending, caplog, listed):
    caplog.clear()
    columns = {"x": np.arange(ROWS) + 0.5} | {f"c{i}": values for i, values in enumerate(listed)}
    with caplog.at_level(logging.WARNING):
        path = save(f"table.{ending}", columns)
    assert_same(path, columns, caplog.text)


@quick
@given(COLUMNS, st.sampled_from(ENDINGS))
def test_a_join_changes_no_cell(listed, ending):
    columns = {"x": np.arange(ROWS) + 0.5} | {f"c{i}": values for i, values in enumerate(listed)}
    astrolink("run", save("in.parquet", columns), "-f", "x", "--k-den", 3, "--overwrite")
    outcome = astrolink(
        "export", "in.astrolink.h5", "--join", "in.parquet", "-o", f"out.{ending}", "--overwrite"
    )
    assert_same(Path(f"out.{ending}"), columns, outcome.stderr)


@pytest.mark.parametrize(
    ("ending", "check"), [("fits", ["fitsverify", "-e", "-q"]), ("vot", ["stilts", "votlint"])]
)
def test_awkward_exports_are_valid(ending, check):
    if not shutil.which(check[0]):
        pytest.skip(f"install {check[0]}")
    columns = {code: np.ma.array([1, 0, 1], code, mask=[0, 1, 0]) for code in "?bBhHiIlLefd"}
    columns = {f"n{number}": values for number, values in enumerate(columns.values())}
    columns |= {
        "huge": np.ma.array([2**64 - 1, 0, 1], "u8", mask=[0, 1, 0]),
        "far": np.array([np.inf, -np.inf, np.nan]),
        "text\x0b<é'" * 9: np.array(["a\x0bb", "<&>", "星🌟"]),
        "blank": np.array(["", "", ""]),
        "bands": np.array([["g", "r"]] * 3),
        "matrix": np.ones((3, 2, 2), np.int8),
        "complex": np.full(3, 1j),
        "day": np.arange(3).astype("M8[D]"),
    }
    path = save(f"table.{ending}", columns, {"far": "km/s"})
    found = subprocess.run([*check, path], capture_output=True, text=True, timeout=300)
    assert found.returncode == 0, found.stdout
    assert "ERROR" not in found.stdout + found.stderr


def test_fits_names_its_limit_on_columns():
    with pytest.raises(AstroLinkError, match="999"):
        save("wide.fits", {f"c{n}": np.zeros(1) for n in range(1000)})
