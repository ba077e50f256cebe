"""Files from public bug reports, made again with small inputs. Each gave a wrong answer."""

import shlex
from pathlib import Path

import numpy as np
import pytest
from astropy.table import Table

from astrolink_cli import load
from astrolink_cli.formats.catalogue import Reading, open_table
from tests.conftest import astrolink, failure

MOTIONS = "-f parallax,pmra,pmdec"
ZOOM = "--table PartType1 -f Coordinates --periodic auto --fof 0.2 --min-size 20"
TILES = "-f ra,dec,parallax,pmra,pmdec --sky ra,dec --id source_id --tile-rows 1500 --margin 0.7"


@pytest.fixture(autouse=True)
def cases(real_data, in_empty_folder):
    for path in (real_data / "misreads").iterdir():
        Path(path.name).symlink_to(path)


def run(line, name="result.h5"):
    astrolink("run", *shlex.split(line), "-o", name, "--overwrite")
    return load(name)


@pytest.mark.parametrize(
    ("name", "twin", "flags"),
    [
        ("shifted.tsv", "shifted_twin.csv", MOTIONS),
        ("names.tsv", "shifted_twin.csv", MOTIONS),
        ("names.psv", "shifted_twin.csv", MOTIONS),
        ("dash_units.csv", "field_twin.csv", MOTIONS),
        ("id_case", "field_twin.csv", f"{MOTIONS} --id source_id"),
        ("point_ids.csv", "field_twin.csv", f"{MOTIONS} --id source_id"),
        ("upper_unit.fits", "field_twin.csv", "-f helio.uvw"),
        ("zoom_type5.hdf5", "zoom_twin.hdf5", ZOOM),
        ("swift", "swift/snap.hdf5", "-f Coordinates --periodic auto"),
    ],
)
def test_it_reads_as_its_plain_twin(name, twin, flags):
    found, expected = (run(f"{path} {flags}") for path in (name, twin))
    assert len(found.clusters) > 1
    assert np.array_equal(found.labels, expected.labels)
    assert np.array_equal(found.rows.carried.get("id"), expected.rows.carried.get("id"))
    assert found.warnings == expected.warnings


@pytest.mark.parametrize(
    ("line", "centre"),
    [
        ("hats_units -f helio.xyz", [-0.3047]),
        ("field_units.parquet -f galactic.lb", [232.2, 0.116]),
        ("hats_names -f galactic.lb", [232.2, 0.116]),
        ("hats_names", [112, -17]),
        ("sexagesimal.tsv -f ra,dec,pmra --sky ra,dec", [112, -17]),
        ("extinction_rv.csv -f helio.uvw", [-7.13, -38.62, 3.61]),
    ],
)
def test_the_cluster_is_where_it_should_be(line, centre):
    found = run(line).clusters["centre"][1:, : len(centre)].tolist()
    assert pytest.approx(centre, rel=0.01, abs=0.01) in found


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("extinction_rv.csv -f helio.uvw", "from 'vlos', and not from 'Rv'"),
        ("rv_999999.csv -f helio.uvw", "--missing=999999."),
        ("distance_and_parallax.fits -f helio.xyz", "--astrometry distance=distance"),
        (f"rounded_ids.xlsx {MOTIONS} --id source_id", "lost digits"),
        (f"overlap {MOTIONS} --id source_id", "--drop-repeats"),
        (
            "j2000_errors.csv -f RAJ2000,DEJ2000,Plx --sky RAJ2000,DEJ2000 "
            "--errors auto --resample 2",
            "An error of 1.5 degrees is unlikely",
        ),
    ],
)
def test_a_doubt_is_voiced(line, words):
    assert words in " ".join(run(line).warnings)


def test_a_set_of_files_that_is_not_one_whole_table_is_refused():
    assert "lacks Norder=5 Npix=5378" in failure("run", "hats_incomplete")
    assert len(run("hats_incomplete/dataset").labels) == 256
    assert "Time is 0.5 and 1" in failure("run", "times", "-f", "Coordinates")
    assert "1 files" in astrolink("batch", "plan", "swift", "--dir", "work").stdout


def test_label_takes_the_runs_units_and_roles_and_refuses_another_box():
    for first, second, features in (
        ("plx_mas.fits", "plx_arcsec.fits", "1/parallax,pmra,pmdec"),
        ("plx_arcsec.fits", "plx_mas.fits", "1/parallax,pmra,pmdec"),
        ("distance_twin.fits", "distance_and_parallax.fits", "helio.xyz,galactic.pm"),
    ):
        labels = run(f"{first} -f {features}").labels
        astrolink("label", "result.h5", second, "-o", "labels.csv", "--overwrite")
        assert labels.any()
        assert np.mean(Table.read("labels.csv")["label"] == labels) > 0.99
    run("times/snap_000.hdf5 -f Coordinates --periodic auto")
    message = failure("label", "result.h5", "box_kpc.hdf5", "-o", "none.csv")
    assert "Give a snapshot of the same box" in message


def test_cones_that_overlap_are_named_and_can_be_made_one():
    def collected(name, *flags):
        planned = astrolink(
            "batch", "plan", name, *TILES.split(), "--dir", "w", "--overwrite", *flags
        )
        astrolink("batch", "run", "w")
        said = astrolink(
            "batch", "collect", "w", "-o", "c.csv", "--members", "m.csv", "--overwrite"
        )
        return ["repeat the id" in own.stderr for own in (planned, said)], sorted(
            Table.read("m.csv")["id"]
        )

    assert collected("overlap")[0] == [True, True]
    assert collected("overlap", "--drop-repeats") == collected("overlap_twin.fits")
    assert (run("overlap --drop-repeats").labels >= 0).sum() == len(Table.read("overlap_twin.fits"))


def test_snapshots_give_every_block():
    def column(name, types, column):
        return open_table(Path(name), Reading(types)).read([column])[column]

    metals = column("two_metals.gadget", "0", "Z")
    assert (metals.shape, metals.mean()) == ((400, 2), pytest.approx(0.01, rel=0.3))
    assert len(column("potential.gadget", "0,1", "Potential")) == 1000
    assert column("gadget4.gadget", None, "Coordinates").shape == (1000, 3)
    assert list(run("tipsy.00100 -f Coordinates --id iord").rows.carried["id"][:2]) == [1, 2]
