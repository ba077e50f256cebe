"""One catalogue in every binary or self-describing format."""

import gzip
import tracemalloc
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from astropy.io import fits
from astropy.table import MaskedColumn, Table

from astrolink_cli import load
from astrolink_cli.formats.catalogue import Reading, open_table
from astrolink_cli.formats.registry import list_tables
from tests.conftest import astrolink, failure, save

PATH = Path("saved.anything")


def with_astropy(name, **options):
    return lambda columns: Table(columns).write(str(PATH), format=name, **options)


def with_h5py(pattern):
    def write(columns):
        with h5py.File(PATH, "w", userblock_size=512) as file:
            for name, values in columns.items():
                file[pattern.format(name)] = values

    return write


def ascii_fits(columns):
    formats = {
        name: "D25.17" if values.dtype == float else "I20" for name, values in columns.items()
    }
    fits.TableHDU.from_columns(
        [fits.Column(n, f, array=columns[n]) for n, f in formats.items()]
    ).writeto(PATH)


def sextractor(columns):
    header = "".join(f"# {i} {name.upper()} a column\n" for i, name in enumerate(columns, 1))
    PATH.write_text(header + pd.DataFrame(columns).to_csv(sep=" ", header=False, index=False))


WRITERS = {
    "fits.gz": lambda columns: PATH.write_bytes(
        gzip.compress(save("t.fits", columns).read_bytes())
    ),
    "hdf5.gz": lambda columns: PATH.write_bytes(gzip.compress(save("t.h5", columns).read_bytes())),
    "ascii fits": ascii_fits,
    "colfits": lambda columns: Table({n: v[None] for n, v in columns.items()}).write(
        PATH, format="fits"
    ),
    "ecsv": with_astropy("ascii.ecsv"),
    "ipac": with_astropy("ascii.ipac"),
    "mrt": with_astropy("ascii.mrt"),
    "sextractor": sextractor,
    "votable": with_astropy("votable"),
    "binary votable": with_astropy("votable", tabledata_format="binary2"),
    "astropy hdf5": with_astropy("hdf5", path="a/b", serialize_meta=True),
    "root columns": with_h5py("{}"),
    "nested columns": with_h5py("survey/stars/{}"),
    "vaex": with_h5py("table/columns/{}/data"),
    "pandas fixed": lambda columns: pd.DataFrame(columns).assign(t="a").to_hdf(PATH, key="k"),
    "pandas index": lambda columns: (
        pd.DataFrame(columns).set_index("source_id").to_hdf(PATH, key="k")
    ),
    "pandas table": lambda c: pd.DataFrame(c).to_hdf(
        PATH, key="k", format="table", data_columns=["y"]
    ),
    "parquet": lambda columns: pd.DataFrame(columns).to_parquet(PATH, row_group_size=70),
}


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_gives_the_same_result(name, three_blobs, result):
    WRITERS[name](three_blobs)
    astrolink("run", PATH, "-f", "x,y,z", "--id", "source_id")
    found = load("saved.astrolink.h5")
    assert np.array_equal(found.labels, load(result).labels)
    assert np.array_equal(found.log_density, load(result).log_density)
    assert np.array_equal(found.rows.carried["id"], three_blobs["source_id"])
    assert np.array_equal(
        open_table(PATH).read([x := open_table(PATH).require("x")], slice(65, 150))[x],
        three_blobs["x"][65:150],
    )


@pytest.mark.parametrize("name", ["fits", "hdf5", "parquet", "ascii.ecsv", "votable", "array"])
def test_vector_columns(name, three_blobs, result):
    vectors = np.column_stack([three_blobs[axis] for axis in "xyz"])
    if name == "array":
        with_h5py("{}")({"pos": vectors})
    else:
        with_astropy(name, **({"path": "t"} if name == "hdf5" else {}))(
            {"pos": vectors, "n": three_blobs["blob"]}
        )
    for features in ("pos", "pos[0],pos[1],pos[2]", *(["col1,col2,col3"] * (name == "array"))):
        astrolink("run", PATH, "-f", features, "--overwrite")
        assert np.array_equal(load("saved.astrolink.h5").log_density, load(result).log_density)
    assert "pos[0] to pos[2]" in failure("run", PATH, "-f", "pos[3]", "--overwrite")


def test_fits_nulls_scales_and_unsigned_columns():
    hdu = fits.BinTableHDU.from_columns(
        [
            fits.Column("scaled", "I", array=[1, -99, 3], null=-99),
            fits.Column("ragged", "PJ()", array=[[1], [1, 2], []]),
            fits.Column("big", "K", bzero=2**63, array=np.array([0, 2**63, 2**64 - 1], np.uint64)),
            fits.Column("flag", "L", array=[True, False, True]),
        ]
    )
    hdu.writeto(PATH)
    for key, value in {"TSCAL1": 0.5, "TZERO1": 10}.items():
        fits.setval(PATH, key, value=value, ext=1)
    found = open_table(PATH).read(["scaled", "big", "flag"])
    assert found["scaled"].tolist() == [10.5, None, 11.5]
    assert found["big"].tolist() == [0, 2**63, 2**64 - 1]
    assert found["flag"].tolist() == [True, False, True]
    assert "varying length" in failure("run", PATH, "-f", "ragged")


@pytest.mark.parametrize("name", ["fits", "hdf5", "parquet", "ascii.ecsv", "votable"])
def test_null_integers_stay_null_and_exact(name):
    options = {"path": "t", "serialize_meta": True} if name == "hdf5" else {}
    with_astropy(name, **options)(
        {"n": MaskedColumn([2**62 + 1, 5], mask=[False, True], unit="m"), "k": [1, 2]}
    )
    assert open_table(PATH).read(["n"])["n"].tolist() == [2**62 + 1, None]
    assert open_table(PATH).columns["n"].unit == "m"


def test_three_columns_of_a_wide_fits_table_cost_memory_for_three():
    Table({f"c{index}": np.zeros(20_000) for index in range(500)}).write(PATH, format="fits")
    table = open_table(PATH)
    tracemalloc.start()
    table.read(["c1", "c250", "c499"])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < PATH.stat().st_size / 8


def test_several_tables_are_listed_and_chosen(three_blobs):
    hdus = [
        fits.BinTableHDU(Table(three_blobs)[:rows], name=name)
        for name, rows in (("A", 9), ("B", 50))
    ]
    fits.HDUList([fits.PrimaryHDU(), *hdus]).writeto(PATH)
    assert "A (9 rows), B (50 rows). Choose with --table" in failure("run", PATH, "-f", "x")
    assert open_table(PATH, Reading("b")).rows == open_table(PATH, Reading("2")).rows == 50
    assert "one of: A, B" in failure("columns", PATH, "--table", "C")


def test_columns_in_subgroups_make_a_table_when_their_parent_is_named():
    with_h5py("halo/{}")({"pos/x": np.zeros(9), "vel/x": np.ones(9)})
    assert [table.name for table in list_tables(PATH)] == ["halo/pos", "halo/vel"]
    assert list(open_table(PATH, Reading("/halo")).columns) == ["pos/x", "vel/x"]


def test_pickled_columns_are_never_loaded():
    pd.DataFrame({"x": [1.0], "name": ["a"]}).to_hdf(PATH, key="k")
    assert "pickled" in failure("run", PATH, "-f", "x", "--id", "name")


def test_a_votable_that_links_to_its_rows_is_refused():
    stream = '<DATA><BINARY><STREAM href="file:///absent"/></BINARY></DATA>'
    PATH.write_text(
        f'<VOTABLE><RESOURCE><TABLE><FIELD name="x" datatype="int"/>{stream}'
        "</TABLE></RESOURCE></VOTABLE>"
    )
    assert "only links to its rows" in failure("columns", PATH)


def test_an_absent_source_of_a_virtual_dataset_is_an_error():
    layout = h5py.VirtualLayout((50,), float)
    layout[:] = h5py.VirtualSource("gone.h5", "x", (50,))
    with h5py.File(PATH, "w") as file:
        file.create_virtual_dataset("x", layout)
    assert "gone.h5, which is missing" in failure("run", PATH, "-f", "x")
