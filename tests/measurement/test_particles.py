import h5py
import numpy as np
import pytest
from astropy.table import Table
from scipy.spatial.distance import cdist

from astrolink_cli import measure
from astrolink_cli.neighbours.gravity import potential
from astrolink_cli.neighbours.tree import build_tree
from astrolink_cli.runtime.threads import using_threads
from tests.conftest import astrolink, failure, save
from tests.measurement import mocks

UNITS = (
    dict.fromkeys("xyz", "kpc") | dict.fromkeys(("vx", "vy", "vz"), "km/s") | {"mass": "solMass"}
)


def plain_potential(points, masses, softening):
    inverse = 1 / np.hypot(cdist(points.T, points.T), softening)
    np.fill_diagonal(inverse, 0)
    return -inverse @ masses


@pytest.mark.parametrize("count", [2, 33, 3000])
def test_the_tree_gives_the_direct_sum_on_any_number_of_threads(count, random):
    points = mocks.plummer(count, random)[0]
    masses = random.random(count) * (np.arange(count) % 5 != 4)
    found = potential(build_tree(points), masses, 0.01)
    errors = abs(found / plain_potential(points, masses, 0.01) - 1)
    assert np.median(errors) < 1e-3
    assert errors.max() < 1e-2
    with using_threads(1):
        assert np.array_equal(potential(build_tree(points), masses, 0.01), found)


def test_a_plummer_sphere_with_particles_passing_through(random):
    columns, truth = mocks.with_passers_by(10_000, random)
    save("halo.fits", columns | {"vy": columns["vy"] + 700, "x": columns["x"] + 50}, UNITS)
    (line,) = table = measure("halo.fits", group_by="halo")
    assert {name: line[name] for name in truth} == pytest.approx(truth, rel=0.03)
    assert (line["mass"], line["vy"]) == pytest.approx((1e10 / 0.9, 700), rel=0.01)
    assert (line["x"], line["vx"] / 10, line["c_over_a"]) == pytest.approx((50, 0, 1), abs=0.2)
    dispersion = np.sqrt(np.pi / 32 * mocks.G * 1e10 / 2)
    assert line["velocity_dispersion"] == pytest.approx(dispersion, rel=0.03)
    assert (table["mass"].unit, table["vmax"].unit) == ("solMass", "km/s")


def test_axis_ratios_and_a_cloud_that_is_not_bound(random):
    positions = random.normal(0, [[4], [2], [1]], (3, 5000))
    columns = dict(
        zip(UNITS, [*positions, *random.normal(0, 100, (3, 5000)), np.ones(5000)], strict=True)
    )
    (line,) = measure(
        save("cloud.fits", columns | {"group": np.ones(5000, int)}, UNITS), group_by="group"
    )
    assert (line["b_over_a"], line["c_over_a"]) == pytest.approx((0.5, 0.25), rel=0.06)
    assert (line["bound_fraction"], line["flags"], np.isnan(line["vmax"])) == (0, "unbound", True)


def write_snapshot(code, columns, scale, hubble_flow=True):
    """The particles at the corner of a periodic box, in the units of Gadget or of SWIFT."""
    positions, velocities = (
        np.column_stack([columns[p + axis] for axis in "xyz"]) for p in ("", "v")
    )
    rate = 0.07 * np.sqrt(0.3 / scale**3 + 0.7)  # km/s/kpc
    peculiar = velocities - rate * positions * hubble_flow
    length, speed, mass = (
        (1 / 0.7, np.sqrt(scale), 1e10 / 0.7) if code == "gadget" else (1000, 1, 1e10)
    )
    box = 5000 / length
    with h5py.File("snapshot.hdf5", "w") as file:
        header = file.create_group("Header").attrs
        header.update(BoxSize=box, NumPart_Total=[0, len(positions)], Time=scale)
        if code == "gadget":
            header.update(Redshift=1 / scale - 1, Omega0=0.3, OmegaLambda=0.7, HubbleParam=0.7)
        else:
            file.create_group("Units").attrs.update({
                "Unit length in cgs (U_L)": [3.085678e24], "Unit mass in cgs (U_M)": [1.98841e43],
                "Unit time in cgs (U_t)": [3.085678e19],
            })  # fmt: skip
            file.create_group("Cosmology").attrs.update({
                "Cosmological run": [1], "Scale-factor": [scale], "h": [0.7], "Omega_m": [0.3],
                "H [internal units]": [1000 * rate],
            })  # fmt: skip
        file["PartType1/Coordinates"] = positions / (scale * length) % box
        file["PartType1/Velocities"] = peculiar / speed
        file["PartType1/Masses"] = columns["mass"] / mass
        file["PartType1/Halo"] = columns["halo"]
    return scale * length, mass


@pytest.mark.parametrize("code", ["gadget", "swift"])
@pytest.mark.parametrize("scale", [1, 0.1])
def test_a_snapshots_comoving_units_h_and_box_are_minded(code, scale, random):
    columns = mocks.with_passers_by(4000, random)[0]
    (plain,) = measure(save("plain.fits", columns, UNITS), group_by="halo")
    length, mass = write_snapshot(code, columns, scale)
    (line,) = measure("snapshot.hdf5", group_by="Halo")
    assert line["mass"] * mass == pytest.approx(plain["mass"])
    assert line["half_mass_radius"] * length == pytest.approx(plain["half_mass_radius"], rel=0.003)
    for name in ("bound_fraction", "vmax"):
        assert line[name] == pytest.approx(plain[name], rel=0.003)
    assert line["flags"] == ("units_assumed" if code == "gadget" else "")


def test_the_hubble_flow_unbinds_a_thin_cloud_that_is_at_rest_in_the_box(random):
    columns = dict(
        zip(UNITS, [*random.normal(0, 200, (3, 500)), *np.zeros((3, 500))], strict=False)
    )
    columns |= {"mass": np.full(500, 1e5), "halo": np.ones(500, int)}
    assert measure(save("still.fits", columns, UNITS), group_by="halo")["bound_fraction"][0] == 1
    write_snapshot("gadget", columns, 1, hubble_flow=False)
    assert measure("snapshot.hdf5", group_by="Halo")["bound_fraction"][0] < 0.1


def test_columns_without_units_say_what_they_lack(random):
    columns, truth = mocks.with_passers_by(2000, random)
    command = [
        "measure",
        save("halo.csv", columns),
        "--group-by",
        "halo",
        "--overwrite",
        "-o",
        "t.ecsv",
    ]
    assert "bound_fraction and vmax (the columns have no units" in astrolink(*command).stderr
    assert np.isnan(Table.read("t.ecsv")["vmax"][0])
    astrolink(*command, "--units", "kpc,km/s,Msun")
    assert Table.read("t.ecsv")["vmax"][0] == pytest.approx(truth["vmax"], rel=0.06)
    assert "length, velocity and mass" in failure(*command, "--units", "kpc,kg", code=2)


def test_the_periods_of_a_run_hold_for_its_clusters(random):
    positions = np.hstack([random.normal(0, 1, (3, 300)), random.normal(50, 1, (3, 300))]) % 100
    astrolink(
        "run",
        save("box.fits", dict(zip("xyz", positions, strict=True))),
        "-f",
        "x,y,z",
        "--periodic",
        100,
    )
    assert list(measure("box.astrolink.h5")["half_mass_radius"]) == pytest.approx(
        [1.54] * 2, rel=0.1
    )
