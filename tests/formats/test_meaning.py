"""Units, roles and sets of files, on inputs that the tests make themselves."""

import bz2
import struct
from pathlib import Path

import h5py
import numpy as np
import pyarrow
import pyarrow.parquet
import pytest

from astrolink_cli import find_clusters, load
from astrolink_cli.formats.catalogue import Reading, open_table
from astrolink_cli.formats.units import conversion
from tests.conftest import astrolink, failure, in_process_of_its_own, save


def read(text):
    Path("table.txt").write_text(text)
    table = open_table(Path("table.txt"))
    return {name: values.tolist() for name, values in table.read(table.columns).items()}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            "x\ty\nHD 5\t1.5\t2\nHD 9\t2.5\t3\n",
            {"col1": ["HD 5", "HD 9"], "x": [1.5, 2.5], "y": [2, 3]},
        ),
        ("x y\tz\n1.5 2.5\t3\n4.5 5.5\t6\n", {"x": [1.5, 4.5], "y": [2.5, 5.5], "z": [3, 6]}),
        ("name x\nA;B 1.5\nC;D 2.5\n", {"name": ["A;B", "C;D"], "x": [1.5, 2.5]}),
        ("x,y\n--,--\n1.5,2\n2.5,3\n", {"x": [1.5, 2.5], "y": [2, 3]}),
        ("x,y\n-,-\n1,-\n2,3\n", {"x": [None, 1, 2], "y": [None, None, 3]}),
    ],
    ids=["R's row names", "a tab as padding", "a mark in names", "no units", "no values"],
)
def test_separators_and_rows_of_dashes(text, expected):
    assert read(text) == expected


@pytest.mark.parametrize(
    ("given", "wanted", "factor"),
    [("KM/S", "m/s", 1e3), ("MAS/YR", "mas / yr", 1), ("mpc", "kpc", 1e3), ("MPC", "kpc", 1e3)],
)
def test_a_unit_is_read_in_any_case(given, wanted, factor):
    assert conversion(given, wanted) == pytest.approx(factor)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"distance": 2000}, "distance=distance/1000"),
        ({"distance": 2, "RV": 3e4}, "radial_velocity=RV/1000"),
        ({"parallax": 1e-3}, "parallax=parallax*1000"),
        ({"distance": 2, "RV": 3.1}, "extinction ratio"),
        ({"distance": 2, "RAJ2000": 10}, "ra is taken from 'ra', and not from 'RAJ2000'"),
        ({"distance": 2}, None),
    ],
)
def test_an_unlikely_unit_and_a_choice_of_columns_are_named(change, words, random):
    sizes = {"ra": 10, "dec": 10, "pmra": 5, "pmdec": 5, "RV": 40} | change
    columns = {name: size * random.uniform(0.8, 1.2, 100) for name, size in sizes.items()}
    warnings = find_clusters(columns, features="helio.uvw").warnings
    assert [words in warning for warning in warnings] == [True] * bool(words)


@pytest.mark.parametrize(
    ("ids", "is_rounded"),
    [
        (5820931075628056192 + 129 * np.arange(50), False),
        (5820931075628050000 + 10_000 * np.arange(50), True),
        (5.8e18 + 4096.0 * np.arange(50), True),
        (np.arange(2**25, 2**25 + 200, 4, np.float32), True),
        (np.arange(50.0), False),
    ],
)
def test_rounded_ids_draw_a_warning(ids, is_rounded, random):
    warnings = find_clusters(random.normal(size=(50, 2)), id=ids).warnings
    assert ["lost digits" in warning for warning in warnings] == [True] * is_rounded


def test_a_hats_catalogue_with_too_few_rows_or_a_stray_partition(three_blobs):
    folder = Path("hats/dataset/Norder=0/Dir=0")
    folder.mkdir(parents=True)
    save(folder / "Npix=4.parquet", three_blobs)
    field = pyarrow.field("x", pyarrow.float64(), metadata={"UNIT": "PC"})
    pyarrow.parquet.write_metadata(pyarrow.schema([field]), "hats/dataset/_common_metadata")
    Path("hats/partition_info.csv").write_text("Norder,Npix\n0,4\n")
    Path("hats/properties").write_text("dataproduct_type=object\nhats_nrows=700\n")
    assert "600 rows, and hats_nrows promises 700" in failure("run", "hats", "-f", "x,y")
    assert open_table(folder / "Npix=4.parquet").columns["x"].unit == "PC"
    save(folder / "Npix=5.parquet", three_blobs)
    assert "also has Norder=0 Npix=5" in failure("run", "hats", "-f", "x,y")


@pytest.mark.parametrize("coarse", [1, 2, 4, 5])
def test_coarse_particles_may_be_of_any_type(coarse, random):
    masses = {1: np.ones(1000)}
    masses[coarse] = np.append(masses.get(coarse, []), np.full(999, 1000.0))
    with h5py.File("zoom.hdf5", "w") as file:
        file.create_group("Header").attrs.update(BoxSize=100.0, Omega0=0.3)
        for kind, own in masses.items():
            file[f"PartType{kind}/Coordinates"] = random.random((len(own), 3))
            file[f"PartType{kind}/Masses"] = own
    assert open_table(Path("zoom.hdf5"), Reading("1")).separation == pytest.approx(1)


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("types", [2, 6])
def test_gadget_4s_header_with_no_labels(order, types, random):
    counts, points = [0, 40, *[0] * (types - 2)], random.random((40, 3))
    masses = [0, 2.5, *[0] * (types - 2)]
    header = struct.pack(
        f"{order}{2 * types}q{types + 3}di20x", *counts, *counts, *masses, 1, 0, 50, 1
    )
    blocks = [
        header,
        *[points.astype(f"{order}f8").tobytes()] * 2,
        np.arange(40, dtype=f"{order}u8").tobytes(),
    ]
    marks = [struct.pack(f"{order}I", len(block)) for block in blocks]
    Path("snap").write_bytes(b"".join(m + b + m for m, b in zip(marks, blocks, strict=True)))
    table = open_table(Path("snap"))
    found = table.read(["Coordinates", "Masses"])
    assert (np.array_equal(found["Coordinates"], points), found["Masses"][0], table.box) == (
        True,
        2.5,
        50,
    )


@pytest.mark.parametrize("kind", [">i4", "<i8"])
def test_tipsys_binary_ids(kind, random):
    particles = random.random((30, 9)).astype(">f4")
    Path("run.001").write_bytes(struct.pack(">d6I", 1, 30, 3, 0, 30, 0, 0) + particles.tobytes())
    ids = struct.pack(f"{kind[0]}I", 30) + np.arange(70, 100, dtype=kind).tobytes()
    Path("run.001.iord").write_bytes(ids)
    astrolink("run", "run.001", "-o", "result.h5")
    assert load("result.h5").rows.carried["id"].tolist() == list(range(70, 100))
    Path("run.001.iord").write_text("2\n5\n6\n")
    assert "does not hold the ids" in failure("run", "run.001")


@pytest.mark.parametrize(
    ("name", "words"), [("outer.h5", "gone.h5, which is missing"), ("inner.h5.bz2", "Unpack it")]
)
def test_an_error_about_a_virtual_dataset_exits_with_1(name, words):
    for path, source in (("inner.h5", "gone.h5"), ("outer.h5", "inner.h5")):
        with h5py.File(path, "w") as file:
            layout = h5py.VirtualLayout((100, 3), "f8")
            layout[:] = h5py.VirtualSource(source, "x", (100, 3))
            file.create_virtual_dataset("x", layout)
    Path("inner.h5.bz2").write_bytes(bz2.compress(Path("inner.h5").read_bytes()))
    done = in_process_of_its_own("run", name, "-f", "col1,col2")
    assert (done.returncode, words in done.stderr) == (1, True), done.stderr
