import os
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from click.testing import CliRunner
from hypothesis import settings

from astrolink_cli.cli import cli
from astrolink_cli.formats.registry import write_sheet
from astrolink_cli.formats.sheet import Sheet
from astrolink_cli.runtime.journal import log
from tests.fields import blobs

ROOT = Path(__file__).parents[1]
COMMAND = [sys.executable, "-m", "astrolink_cli"]

os.environ["ASTROLINK_MUST_COMPILE"] = "1"  # in the commands that tests start too

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(log, "handlers", list(log.handlers))
    level = log.level
    yield
    log.setLevel(level)


@pytest.fixture
def random():
    return np.random.default_rng(2312)


@pytest.fixture(scope="session")
def real_data():
    if not (folder := os.environ.get("ASTROLINK_TEST_DATA")):
        pytest.skip("set ASTROLINK_TEST_DATA to the folder of real catalogues")
    return ROOT / folder


@pytest.fixture
def three_blobs(random):
    points, truth = blobs([[0, 0, 0], [12, 0, 0], [0, 12, 6]], 200, random)
    ids = 2**62 + 1 + np.arange(len(truth))
    return {"source_id": ids, **dict(zip("xyz", points.round(4).T, strict=True)), "blob": truth}


@pytest.fixture
def catalogue(three_blobs):
    return save("blobs.fits", three_blobs, {"x": "kpc"})


@pytest.fixture
def result(catalogue):
    astrolink("run", catalogue, "--features", "x,y,z", "--id", "source_id")
    return Path("blobs.astrolink.h5")


def save(name, columns, units=None):
    write_sheet(Sheet(dict(columns), units or {}), Path(name), overwrite=True)
    return Path(name)


def astrolink(*arguments, code=0):
    """Run a command in this process, and check its exit code."""
    outcome = CliRunner().invoke(cli, list(map(str, arguments)), catch_exceptions=False)
    assert outcome.exit_code == code, outcome.output
    assert "unexpected" not in outcome.stderr
    return outcome


def failure(*arguments, code=1):
    """The message of a command that must fail."""
    outcome = astrolink(*arguments, code=code)
    assert outcome.stdout == ""
    return outcome.stderr


def in_process_of_its_own(*arguments, env=None, **options):
    environment = os.environ | (env or {})
    command = [*COMMAND, *map(str, arguments)]
    return subprocess.run(
        command, capture_output=True, text=True, env=environment, timeout=300, **options
    )


def arrays_in(path):
    """Every dataset of a result file, as bytes."""
    with h5py.File(path) as file:
        names = []
        file.visit(names.append)
        return {n: file[n][()].tobytes() for n in names if isinstance(file[n], h5py.Dataset)}
