"""A run may be killed at any moment. The waits here only guard against a hang."""

import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

from astrolink_cli import load
from tests.conftest import COMMAND, astrolink, save

pytestmark = pytest.mark.slow

_STUCK_IN_A_KERNEL = """
import sys
from pathlib import Path
import numpy as np
from astrolink_cli.clustering.aggregation.basins import number_basins
from astrolink_cli.runtime.output import remove_partial_files, replacing
from astrolink_cli.runtime.signals import exiting_on_signals

number_basins(np.array([-1], np.int32))
with exiting_on_signals(remove_partial_files), replacing(Path("result.h5")) as partial:
    partial.touch()
    print(flush=True)
    number_basins(np.array([1, 0], np.int32))  # a cycle: this never returns
"""


_HOLDING_THE_GIL = """
import itertools
from astrolink_cli.runtime.signals import exiting_on_signals, unwatched

with exiting_on_signals(print), unwatched():
    print(flush=True)
    sum(itertools.repeat(0))
"""


def test_a_signal_ends_code_that_holds_the_gil():
    with subprocess.Popen([sys.executable, "-c", _HOLDING_THE_GIL], stdout=subprocess.PIPE) as run:
        try:
            run.stdout.readline()
            time.sleep(0.2)
            run.terminate()
            assert run.wait(30) == -signal.SIGTERM
        finally:
            run.kill()


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.001)


@pytest.fixture
def large(random):
    return save("large.h5", dict(zip("xyz", random.normal(size=(3, 200_000)), strict=True)))


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_ends_a_kernel_and_removes_the_partial_file(number):
    with subprocess.Popen(
        [sys.executable, "-c", _STUCK_IN_A_KERNEL], stdout=subprocess.PIPE
    ) as run:
        try:
            run.stdout.readline()
            time.sleep(0.2)
            assert list(Path().iterdir())
            run.send_signal(number)
            assert run.wait(30) == 128 + number
        finally:
            run.kill()
    assert not list(Path().iterdir())


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
@pytest.mark.parametrize(
    "moment", ["reading", "tree", "neighbours", "aggregation", "hierarchy", "write"]
)
def test_a_kill_at_any_moment_leaves_one_whole_result(moment, number, large, result):
    command = [*COMMAND, "run", large, "-f", "x,y,z", "-o", result, "--overwrite", "-v"]
    with subprocess.Popen(
        command, stderr=subprocess.PIPE, stdout=subprocess.DEVNULL, text=True
    ) as run:
        next(line for line in run.stderr if line.startswith(moment.replace("write", "hierarchy")))
        if moment == "write":
            wait_until(lambda: list(Path().glob(".*.partial")) or run.poll() is not None)
        run.send_signal(number)
        assert "Traceback" not in run.stderr.read()
    assert run.returncode in (0, 128 + number, -number)
    assert len(load(result).labels) in ((200_000,) if run.returncode == 0 else (600, 200_000))
    assert number == signal.SIGKILL or not list(Path().glob(".*.partial"))


@pytest.mark.parametrize("kind", ["batch", "dask"])
def test_no_child_outlives_a_terminated_run(kind, large):
    Path("copy.h5").write_bytes(large.read_bytes())
    slow = ["-f", "x,y,z", "--errors", "1,1,1", "--resample", "10000"]
    astrolink("batch", "plan", large, "copy.h5", *slow, "--dir", "work")
    flags = ["batch", "run", "work", "--jobs", "2"]
    run = psutil.Popen(
        [*COMMAND, *(flags if kind == "batch" else ["run", large, *slow, "--workers", "2"])]
    )
    try:
        wait_until(lambda: len(run.children()) >= 2)
        time.sleep(2)
        children = run.children(recursive=True)
    finally:
        run.terminate()
    assert run.wait(30) == 143
    wait_until(lambda: not any(map(is_alive, children)), 30)


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
