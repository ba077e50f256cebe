import csv
from pathlib import Path

import numpy as np
import pyarrow.parquet
import pytest

from astrolink_cli import find_clusters, load
from astrolink_cli.formats.catalogue import open_table
from tests.conftest import astrolink, failure, save

ENDINGS = ["fits", "csv", "ecsv", "vot", "parquet", "h5"]


def exported(result, ending, *flags):
    astrolink("export", result, "-o", f"out.{ending}", *flags, "--overwrite")
    table = open_table(Path(f"out.{ending}"))
    return table.read(table.columns), {name: c.unit for name, c in table.columns.items()}


@pytest.mark.parametrize("ending", ENDINGS)
def test_join_keeps_units_nulls_and_long_ids(ending, three_blobs):
    three_blobs["x"][5] = np.nan
    other = np.ma.masked_array(2**62 + 3 + np.arange(600), np.arange(600) % 7 == 0)
    columns = three_blobs | {"other_id": other, "Label": np.resize(["a b", "c,d"], 600)}
    path = save("field.fits", columns, {"x": "kpc"})
    astrolink("run", path, "-f", "x,y,z", "--id", "source_id")
    found, units = exported("field.astrolink.h5", ending, "--join", path)
    for name in ("source_id", "other_id", "Label", "y"):
        assert found[name].tolist() == columns[name].tolist()
    assert found["astrolink_label"].tolist() == load("field.astrolink.h5").labels.tolist()
    assert units["x"] == ("" if ending == "csv" else "kpc")


@pytest.mark.parametrize("ending", ENDINGS)
def test_members_and_the_cluster_table(ending, result, three_blobs):
    members, _ = exported(result, ending, "--cluster", "1-2")
    assert members["row"].tolist() == load(result).members("1-2").tolist()
    assert members["id"].tolist() == three_blobs["source_id"][members["row"]].tolist()
    clusters, units = exported(result, ending, "--clusters")
    assert clusters["id"].tolist() == ["1", "1-1", "1-2", "1-3"]
    x = three_blobs["x"][members["row"]]
    assert (clusters["centre_x"][2], clusters["spread_x"][2]) == pytest.approx((x.mean(), x.std()))
    assert units["centre_x"] == ("" if ending == "csv" else "kpc")


def test_what_the_cluster_table_says(three_blobs, random):
    weights = random.uniform(1, 2, 600)
    result = find_clusters(three_blobs, features="x,y,z", weights=weights)
    cluster, rows = result.clusters[1], result.members("1-1")
    assert cluster["weight"] == pytest.approx(weights[rows].sum())
    assert cluster["centre"][1] == pytest.approx(
        np.average(three_blobs["y"][rows], weights=weights[rows])
    )
    assert cluster["densest_row"] == rows[result.log_density[rows].argmax()]
    assert 1 < cluster["overdensity"] <= result.clusters["overdensity"][0]


def test_no_cell_of_a_csv_is_a_formula(three_blobs):
    texts = ["=1+1", "+cmd", "-x", "@SUM(A1)", " =1", "-2.5"]
    path = save("field.h5", three_blobs | {"=note": np.resize(texts, 600)})
    astrolink("run", path, "-f", "x,y,z")
    astrolink("export", "field.astrolink.h5", "--join", path, "-o", "out.csv")
    with Path("out.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["'=note"] for row in rows[:6]] == [*(f"'{text}" for text in texts[:5]), "-2.5"]
    assert [float(row["x"]) for row in rows] == three_blobs["x"].tolist()


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda c: {k: v[1:] for k, v in c.items()}, "599 rows"),
        (lambda c: {k: v[::-1] for k, v in c.items()}, "'x' differs at row 1"),
        (lambda c: c | {"z": c["z"] + (np.arange(600) == 17)}, "'z' differs at row 18"),
        (lambda c: c | {"source_id": c["source_id"] + 1}, "'source_id' differs"),
        (lambda c: {"x": c["x"]}, "no column 'y'"),
    ],
)
def test_another_catalogue_is_refused(change, words, result, three_blobs):
    message = failure(
        "export", result, "--join", save("other.fits", change(three_blobs)), "-o", "out.fits"
    )
    assert "not the catalogue that was clustered" in message
    assert words in message


@pytest.mark.parametrize("ending", ENDINGS)
def test_join_takes_the_columns_that_arrow_writes(ending, three_blobs):
    others = {
        "code": [None, "007"] * 300,
        "half": np.ones(600, np.float16),
        "kind": pyarrow.array(["a", "b"] * 300).dictionary_encode(),
        "when": np.arange(600).astype("datetime64[s]"),
        "ragged": [[1.0], [2.0, 3.0]] * 300,
    }
    pyarrow.parquet.write_table(pyarrow.table(three_blobs | others), "field.parquet")
    astrolink("run", "field.parquet", "-f", "x,y,z")
    found, _ = exported("field.astrolink.h5", ending, "--join", "field.parquet")
    assert others.keys() - found.keys() == {"ragged"}
    assert (found["kind"][1], found["half"][1]) == ("b", 1)


def test_join_keeps_leading_zeros(three_blobs):
    path = save("field.csv", three_blobs | {"plate": np.resize(["007", "120"], 600)})
    astrolink("run", path, "-f", "x,y,z")
    assert exported("field.astrolink.h5", "fits", "--join", path)[0]["plate"][0] == "007"
