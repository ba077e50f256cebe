from pathlib import Path

import h5py
import numpy as np
import pytest

from astrolink_cli import load
from astrolink_cli.formats.catalogue import Reading, open_table
from tests.conftest import astrolink, failure

COUNTS = np.array([[100, 200], [0, 150], [50, 100]])  # [part, type]


@pytest.fixture
def snapshot(random):
    """Gas with its own masses and dark matter without, in a clump on the box's corner."""
    ids = iter(random.permutation(600) + 1)
    for part, counts in enumerate(COUNTS):
        with h5py.File(f"snap_007.{part}.hdf5", "w") as file:
            file.create_group("Header").attrs.update(
                NumPart_ThisFile=counts,
                NumPart_Total=COUNTS.sum(axis=0),
                MassTable=[0, 2.5],
                NumFilesPerSnapshot=[3],
                BoxSize=[40.0] * 3,
                Time=1.0,
            )
            for kind in np.flatnonzero(counts):
                group, rows = file.create_group(f"PartType{kind}"), counts[kind]
                group["Coordinates"] = random.normal(size=(rows, 3)) % 40
                group["Velocities"] = random.normal(size=(rows, 3))
                group["ParticleIDs"] = np.array([next(ids) for _ in range(rows)], np.uint64)
                if kind == 0:
                    group["Masses"] = np.full(rows, 1.5)
    return Path("snap_007.1.hdf5")


def test_any_part_reads_the_whole_and_rows_map_back(snapshot):
    astrolink(
        "run",
        snapshot,
        "-f",
        "Coordinates,Velocities",
        "--table",
        "PartType0,PartType1",
        "--periodic",
        "auto",
        "--weights",
        "Masses",
        "-o",
        "r.h5",
    )
    result = load("r.h5")
    assert [feature.period for feature in result.rows.features] == [40] * 3 + [0] * 3
    assert result.clusters["weight"].tolist() == [150 * 1.5 + 450 * 2.5]
    assert result.rows.carried["type"].tolist() == [0] * 150 + [1] * 450
    with h5py.File(snapshot) as file:
        assert np.array_equal(result.rows.carried["id"][350:500], file["PartType1/ParticleIDs"])


def test_a_range_of_rows_spans_parts(snapshot):
    table = open_table(snapshot, Reading("0,1"))
    whole, some = (
        table.read(["ParticleIDs"], rows)["ParticleIDs"] for rows in (slice(None), slice(90, 400))
    )
    assert np.array_equal(some, whole[90:400])


def test_types_must_be_chosen(snapshot):
    assert "PartType0 (150 rows), PartType1 (450 rows)" in failure(
        "run", snapshot, "-f", "Coordinates"
    )
    assert "no 'PartType4'" in failure("columns", snapshot, "--table", "PartType4")


def test_a_missing_part_is_an_error(snapshot):
    Path("snap_007.2.hdf5").unlink()
    assert "missing: snap_007.2.hdf5" in failure(
        "run", snapshot, "-f", "Coordinates", "--table", "1"
    )
    assert "cannot be found" in failure("columns", snapshot.rename("renamed.hdf5"))


def test_a_part_that_lacks_particles_is_an_error(snapshot):
    with h5py.File("snap_007.2.hdf5", "a") as file:
        del file["PartType1"]
    assert "promises 450 particles" in failure("columns", snapshot)
