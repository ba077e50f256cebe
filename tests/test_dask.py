import json
import socket
import subprocess
import threading
import time
from pathlib import Path

import h5py
import numpy as np
import pytest

import astrolink_cli
from astrolink_cli import load
from astrolink_cli.neighbours.boundary import balls_touching, points_within
from astrolink_cli.neighbours.tree import build_tree, coordinates
from tests.conftest import COMMAND, arrays_in, astrolink, failure, save
from tests.haloes import halo_points

distributed = pytest.importorskip("distributed", reason="needs the dask extra")
psutil = pytest.importorskip("psutil")


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
            local_directory=tmp_path_factory.mktemp("dask"),
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as connected,
    ):
        yield connected


@pytest.fixture
def halo(random, monkeypatch):
    monkeypatch.setattr("astrolink_cli.distributed.parts.ROWS_A_TASK", 1100)
    columns = dict(zip("xyzuvw", halo_points(6000, "xv")[0].T.astype(float), strict=True))
    columns["x"][random.integers(6000, size=9)] = np.nan
    for name in "xyz":
        columns[name][100:150] = columns[name][99]
    angles = {"ra": columns["u"] % 360, "dec": 90 * np.tanh(columns["v"] / 100)}
    return columns | angles | {"mass": random.uniform(1, 2, 6000), "key": 2**62 + np.arange(6000)}


def assert_identical(path, flags, *spread):
    astrolink("run", path, *flags, "-o", "one.h5")
    astrolink("run", path, *flags, "-o", "many.h5", *spread)
    assert arrays_in("many.h5") == arrays_in("one.h5")
    assert load("many.h5").warnings == load("one.h5").warnings


@pytest.mark.parametrize(
    ("ending", "flags"),
    [
        ("fits", "-f x,y,z,u,v,w --id key"),
        ("h5", "-f x,y,z --weights mass --extend"),
        ("parquet", "-f x,y,z --periodic 70,50,0 --scale robust --noise-model paper"),
        ("fits", "-f floor(x/9),floor(y/9),floor(z/9) --scale none"),
        ("fits", "-f ra,dec,w,y --sky ra,dec --scale whiten"),
        ("fits", "-f u --where key>4611686018427392000 --k-den 50"),
        ("fits", "-f sign(u),sign(v)"),
        ("csv", "-f x,y*2,z --errors 0.5,0.1*mass,0 --resample 7"),
    ],
)
def test_identical_to_one_machine(ending, flags, halo, client):
    path = save(f"halo.{ending}", halo)
    assert_identical(path, flags.split(), "--scheduler", client.scheduler.address)


@pytest.mark.parametrize("periods", [None, np.array([1.0, np.inf])])
def test_exactly_the_points_within_reach_are_lent(periods, random):
    mine, theirs = (
        build_tree(random.random((2, n)).round(2) / 2 + at) for n, at in ((300, 0), (500, 0.45))
    )
    radii = random.choice([0.0, 0.01, 0.04], 300)
    gaps = np.abs(coordinates(mine, np.arange(300))[:, None] - coordinates(theirs, np.arange(500)))
    gaps = gaps if periods is None else np.minimum(gaps, periods - gaps)
    squared = (gaps**2).sum(axis=2)
    reach = np.minimum(radii, np.sort(squared, axis=1)[:, 4])
    expected = np.flatnonzero((squared <= reach[:, None]).any(axis=0))
    balls = balls_touching(mine, radii, theirs.boxes[0], periods)
    assert 0 < len(balls.squared_radii) < 300
    assert np.array_equal(points_within(theirs, balls, 5, periods), expected)


@pytest.mark.parametrize("step", ["deal", "search_radii", "search_with_loans", "reduce"])
def test_a_killed_worker_costs_only_time(step, halo, client):
    client.wait_for_workers(2)
    victim, killed = (
        next(iter(client.run(lambda: psutil.Process().pid).values())),
        threading.Event(),
    )

    def kill_when_reached():
        deadline = time.monotonic() + 120
        while time.monotonic() < deadline:
            tasks = list(client.cluster.scheduler.tasks.values())
            if any(task.key.startswith(step) and task.state == "memory" for task in tasks):
                psutil.Process(victim).kill()
                return killed.set()
            time.sleep(0.002)
        return None

    threading.Thread(target=kill_when_reached, daemon=True).start()
    Path("scheduler.json").write_text(json.dumps({"address": client.scheduler.address}))
    assert_identical(save("halo.fits", halo), ["-f", "x,y,z"], "--scheduler", "scheduler.json")
    assert killed.is_set()


def test_workers_of_another_version_are_refused(catalogue, client):
    def pose_as(version):
        __import__("astrolink_cli").__version__ = version

    client.wait_for_workers(2)
    client.run(pose_as, "0.0.1")
    try:
        message = failure("run", catalogue, "-f", "x", "--scheduler", client.scheduler.address)
    finally:
        client.run(pose_as, astrolink_cli.__version__)
    assert "version 0.0.1" in message


def test_a_workers_error_names_the_row(halo, client):
    halo["mass"][5000] = -1
    flags = ["-f", "u,v", "--weights", "mass", "--scheduler", client.scheduler.address]
    assert "row 5,001" in failure("run", save("halo.fits", halo), *flags)


def test_an_unreachable_scheduler(catalogue, monkeypatch):
    monkeypatch.setattr("astrolink_cli.distributed.connection._CONNECT_SECONDS", 0.5)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        for scheduler in (f"tcp://127.0.0.1:{closed.getsockname()[1]}", "absent.json"):
            assert "cannot reach" in failure("run", catalogue, "-f", "x", "--scheduler", scheduler)


@pytest.mark.parametrize(
    ("ending", "flags", "code"),
    [("fits", "--fof 0.2", 2), ("fits", "--neighbours approximate", 2), ("csv", "", 1)],
)
def test_what_cannot_be_spread(ending, flags, code, three_blobs):
    path = save(f"blobs.{ending}", three_blobs)
    assert "Dask" in failure("run", path, "-f", "x,y,z", "--workers", 2, *flags.split(), code=code)


def test_a_local_cluster_listens_on_loopback_only(result, catalogue):
    flags = [
        "run",
        catalogue,
        "-f",
        "x,y,z",
        "--id",
        "source_id",
        "--workers",
        "2",
        "-o",
        "many.h5",
    ]
    process, hosts = psutil.Popen([*COMMAND, *flags], stdout=subprocess.DEVNULL), set()
    while process.poll() is None:
        try:
            for member in (process, *process.children(recursive=True)):
                hosts |= {c.laddr.ip for c in member.net_connections() if c.status == "LISTEN"}
        except psutil.Error:
            continue
        time.sleep(0.05)
    assert (process.returncode, hosts) == (0, {"127.0.0.1"})
    assert arrays_in("many.h5") == arrays_in(result)
    with h5py.File("many.h5") as file:
        assert file.attrs["bytes_moved"] > 0
        assert "neighbours" in json.loads(file.attrs["seconds"])
