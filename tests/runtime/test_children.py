"""No process outlives its parent, even one that is killed outright."""

import os
import signal
import subprocess
import sys
from contextlib import suppress

import pytest

from tests.conftest import COMMAND, astrolink, save

PARENT = """
import sys, time
from astrolink_cli.runtime.children import start_child
start_child([sys.executable, "-c", sys.argv[1]])
time.sleep(200)"""
CHILD = """
import time
from astrolink_cli.runtime.children import end_with_parent
end_with_parent()
print("started", flush=True)
time.sleep(200)"""


def last_words(command, sign):
    """Kill a command once it prints the sign. Its output ends when all its children have."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen(command, text=True, start_new_session=True, **pipes) as parent:
        try:
            assert any(sign in line for line in parent.stdout)
            parent.kill()
            return parent.communicate(timeout=100)[0]
        finally:
            with suppress(ProcessLookupError):
                os.killpg(parent.pid, signal.SIGKILL)


def test_a_child_ends_with_its_parent():
    assert last_words([sys.executable, "-c", PARENT, CHILD], "started") == ""


@pytest.mark.slow
def test_the_tasks_of_a_batch_end_with_it(three_blobs):
    files = [save(f"{name}.fits", three_blobs) for name in "ab"]
    astrolink("batch", "plan", *files, "-f", "x,y,z", "--dir", "work", "--tasks", 2)
    for file in files:  # so that a task waits for its catalogue for ever
        file.unlink()
        os.mkfifo(file)
    words = last_words([*COMMAND, "batch", "run", "work", "--jobs", "2"], ": started")
    assert "stopped by SIGTERM" in words
