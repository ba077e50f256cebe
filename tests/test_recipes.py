"""Run each recipe of the manual, on mocks that stand in for the user's files."""

import re
import shlex
from pathlib import Path

import h5py
import numpy as np
import pytest
from astropy.table import Table

from tests.conftest import ROOT, astrolink, save
from tests.measurement.mocks import grid_columns, plummer, toy_grid

pytestmark = pytest.mark.slow
RECIPES = (ROOT / "docs" / "recipes.md").read_text().split("\n## ")[1:]


def follow(title):
    (recipe,) = [text for text in RECIPES if text.startswith(title)]
    for line in re.findall(r"^astrolink (.*)", recipe, re.M):
        astrolink(*shlex.split(line))


def test_every_recipe_has_a_test():
    assert len(RECIPES) == Path(__file__).read_text().count('\n    follow("')


def test_a_gaia_cone():
    astrolink("mock", "--kind", "field", "--rows", 5000, "-o", "cone.fits")
    stars = Table.read("cone.fits")
    members = stars[stars["cluster"] == 1]
    means = {
        name: np.median(members[name], keepdims=True) for name in ("ra", "dec", "pmra", "pmdec")
    }
    save("ucc.csv", {"Name": np.array(["Mock 1"]), **means})
    Table(grid_columns(toy_grid())).write("parsec.dat", format="ascii.commented_header")
    follow("A Gaia cone")
    clusters = Table.read("clusters.fits", mask_invalid=False)
    assert sorted(name.strip() for name in clusters["name"]) == ["", "Mock 1"]
    assert np.isfinite(clusters["log_age"]).all()
    assert len(Table.read("members.fits")) == clusters["size"].sum()
    assert Table.read("found.csv")["completeness"][-1] == 1


def test_a_stream():
    astrolink("mock", "--kind", "stream", "--rows", 20_000, "-o", "stream.fits")
    follow("A stream")
    (track,) = Table.read("track.csv")
    assert track["length"] > 10 * track["width"]
    assert (Table.read("stars.fits")["cluster"] == 1).mean() > 0.7


def test_galaxy_groups(random):
    def places(count):
        return random.uniform([150, 0, 4000], [180, 20, 8000], (count, 3))

    groups = np.repeat(places(20), 12, axis=0) + random.normal(0, [0.1, 0.1, 150], (240, 3))
    galaxies = np.vstack([groups, places(2000)])
    save("galaxies.csv", zip(("ra", "dec", "cz"), galaxies.T, strict=True))
    follow("Galaxy groups")
    listed = Table.read("groups.csv")
    leaves = np.setdiff1d(listed["label"], listed["parent"])
    assert 18 <= len(leaves) <= 22
    is_in_a_group = np.isin(Table.read("labelled.csv")["label"], leaves)
    assert is_in_a_group[:240].mean() > 0.7
    assert is_in_a_group[240:].mean() < 0.03


def test_subhaloes(random):
    positions, velocities = plummer(5000, random, mass=5e10, scale=5.0)[:2]
    inner_positions, inner_velocities = plummer(500, random, mass=5e9, scale=0.5)[:2]
    positions = np.hstack([positions, inner_positions + np.c_[[10, 0, 0]]])
    velocities = np.hstack([velocities, inner_velocities + np.c_[[0, 100, 0]]])
    with h5py.File("snapshot.hdf5", "w") as snapshot:
        counts = [0, 5500, 0, 0, 0, 0]
        header = {"BoxSize": 500.0, "MassTable": [0, 1e-3, 0, 0, 0, 0], "NumFilesPerSnapshot": 1}
        header |= {"NumPart_ThisFile": counts, "NumPart_Total": counts}
        snapshot.create_group("Header").attrs.update(header)
        snapshot["PartType1/Coordinates"] = positions.T % 500
        snapshot["PartType1/Velocities"] = velocities.T
    follow("Subhaloes")
    haloes = Table.read("haloes.fits", unit_parse_strict="silent")
    (subhalo,) = haloes[(abs(haloes["x"] - 10) < 1) & (haloes["parent"] == "1-1")]
    assert subhalo["bound_fraction"] > 0.9
    assert 0.2 < subhalo["mass"] < 0.5  # its outskirts lie below the saddle


def test_the_whole_sky():
    follow("The whole sky")
    assert len(Table.read("survey.fits")) == 8
    assert (Table.read("survey_members.fits")["cluster"] > 0).mean() > 0.9
    assert Path("survey.html").stat().st_size > 10_000
