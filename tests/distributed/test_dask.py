import json
import os
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import h5py
import numpy as np
import pytest

from astrolink_cli import load
from astrolink_cli.neighbours.boundary import balls_touching, points_within
from astrolink_cli.neighbours.tree import build_tree, coordinates
from tests.conftest import COMMAND, arrays_in, astrolink, failure, save
from tests.haloes import halo_points

distributed = pytest.importorskip("distributed", reason="needs the dask extra")
psutil = pytest.importorskip("psutil")


@contextmanager
def own_cluster(processes):
    """No nanny restarts a worker, so a test knows just which ones there are."""
    with (
        distributed.LocalCluster(
            n_workers=0 if processes else 2,
            processes=False,
            protocol="tcp://",
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
            local_directory="dask",
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as connected,
    ):
        command = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address]
        command += ["--no-nanny", "--no-dashboard", "--nthreads", "1", "--host", "127.0.0.1"]
        command += ["--local-directory", "dask"]
        workers = [subprocess.Popen(command, stderr=subprocess.DEVNULL) for _ in range(processes)]
        try:
            connected.wait_for_workers(processes or 2, timeout=200)
            yield connected
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


@pytest.fixture
def client():
    with own_cluster(processes=0) as connected:
        yield connected


def die_after(step, client):
    """The first worker to finish this step dies at once, and leaves the returned file."""
    mark = Path("died").absolute()

    class Sudden(distributed.WorkerPlugin):
        def transition(self, key, start, finish, **details):
            if key.startswith(step) and (start, finish) == ("executing", "memory"):
                with suppress(FileExistsError):
                    mark.touch(exist_ok=False)
                    os._exit(1)

    client.register_plugin(Sudden())
    return mark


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
@pytest.mark.slow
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


@pytest.mark.slow
@pytest.mark.parametrize("step", ["deal", "search_radii", "search_with_loans", "reduce"])
def test_a_killed_worker_costs_only_time(step, halo):
    with own_cluster(processes=2) as client:
        died = die_after(step, client)
        Path("scheduler.json").write_text(json.dumps({"address": client.scheduler.address}))
        assert_identical(save("halo.fits", halo), ["-f", "x,y,z"], "--scheduler", "scheduler.json")
    assert died.exists()


@pytest.mark.slow
def test_a_run_ends_when_its_last_worker_is_lost(catalogue, monkeypatch):
    monkeypatch.setattr("astrolink_cli.distributed.connection._QUEUE_SECONDS", 3)
    with own_cluster(processes=1) as client:
        die_after("deal", client)
        message = failure("run", catalogue, "-f", "x,y", "--scheduler", client.scheduler.address)
    assert "every Dask worker was lost" in message


@pytest.mark.slow
def test_workers_of_another_version_are_refused(catalogue):
    with own_cluster(processes=1) as client:
        client.run(lambda: setattr(__import__("astrolink_cli"), "__version__", "0.0.1"))
        message = failure("run", catalogue, "-f", "x", "--scheduler", client.scheduler.address)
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


@pytest.mark.slow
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
            pass
        time.sleep(0.05)
    assert (process.returncode, hosts) == (0, {"127.0.0.1"})
    assert arrays_in("many.h5") == arrays_in(result)
    with h5py.File("many.h5") as file:
        assert file.attrs["bytes_moved"] > 0
        assert "neighbours" in json.loads(file.attrs["seconds"])
