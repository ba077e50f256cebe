from pathlib import Path

import numpy as np
import pytest

from astrolink_cli.formats.catalogue import open_table
from tests.conftest import arrays_in, astrolink, failure, save


def split(columns, names, units=None):
    Path("parts").mkdir(exist_ok=True)
    pieces = np.array_split(np.arange(len(columns["x"])), len(names))
    return [
        save(f"parts/{name}", {key: values[rows] for key, values in columns.items()}, units)
        for name, rows in zip(names, pieces, strict=True)
    ]


@pytest.mark.parametrize("names", [["a.fits", "b.fits", "c.fits"], ["a.csv", "b.parquet", "c.h5"]])
def test_parts_give_the_answer_of_one_file(three_blobs, names):
    flags, paths = ["-f", "x,y,z", "--id", "source_id"], split(three_blobs, names)
    Path("parts/README.md").write_text("no data")
    astrolink("run", save("whole.fits", three_blobs), *flags)
    astrolink("run", "parts", *flags)
    astrolink("run", *paths, *flags)
    assert (
        arrays_in("whole.astrolink.h5")
        == arrays_in("parts.astrolink.h5")
        == arrays_in("a.astrolink.h5")
    )
    astrolink("export", "a.astrolink.h5", "-o", "joined.fits", "--join", *paths)
    joined = open_table(Path("joined.fits")).read(["source_id"])
    assert np.array_equal(joined["source_id"], three_blobs["source_id"])
    table = open_table(Path("parts"))
    assert np.array_equal(table.read(["x"], slice(150, 450))["x"], three_blobs["x"][150:450])
    assert np.array_equal(
        np.concatenate([own["x"] for own in table.blocks(["x"], (), 70)]), three_blobs["x"]
    )


def test_parts_that_disagree_are_both_named(three_blobs):
    first = save("first.fits", three_blobs, {"x": "kpc"})
    for columns, units, words in (
        ({"w": three_blobs["x"]}, {"x": "kpc"}, "only one has w"),
        ({}, {"x": "pc"}, "'pc'"),
    ):
        message = failure(
            "run", first, save("second.fits", three_blobs | columns, units), "-f", "x,y"
        )
        assert "first.fits and second.fits" in message
        assert words in message


def test_a_hats_collection_without_its_margins(real_data):
    collection = real_data / "hats" / "small_sky_o1_collection"
    assert open_table(collection).rows == open_table(collection / "small_sky_order1").rows == 131
    assert "margin" in failure("columns", collection / "small_sky_order1_margin")
