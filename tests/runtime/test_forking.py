import os
import signal
import sys

import h5py
import pytest

from astrolink_cli.evaluation.mock_sky import mock_sky
from astrolink_cli.runtime import forking
from astrolink_cli.runtime.threads import using_threads
from tests.conftest import arrays_in, in_process_of_its_own, save

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")


@pytest.fixture
def three_processes(monkeypatch):
    monkeypatch.setattr(forking, "_is_allowed", True)
    with using_threads(3):
        yield


def test_outcomes_come_in_order_from_several_processes(three_processes):
    items, processes = zip(
        *forking.each_in_forks(lambda n: (n, os.getpid()), range(8)), strict=True
    )
    assert (items, len(set(processes))) == (tuple(range(8)), 3)


def test_the_share_of_a_fork_that_dies_is_done_and_an_error_is_raised(three_processes):
    parent = os.getpid()

    def work(number):
        if os.getpid() != parent:
            os.kill(os.getpid(), signal.SIGKILL)
        return 12 // number

    assert forking.each_in_forks(work, [1, 2, 3, 4]) == [12, 6, 4, 3]
    with pytest.raises(ZeroDivisionError):
        forking.each_in_forks(lambda number: 1 // number, [1, 0])


def test_a_library_call_never_forks():
    with using_threads(2):
        assert set(forking.each_in_forks(lambda _: os.getpid(), range(4))) == {os.getpid()}


@pytest.mark.slow
def test_a_wide_field_gives_one_answer_on_any_number_of_threads():
    paths = [save(f"part{number}.fits", part) for number, part in enumerate(mock_sky(120_000))]
    for threads in (1, 3):
        done = in_process_of_its_own("run", *paths, "--threads", threads, "-o", f"{threads}.h5")
        assert done.returncode == 0, done.stderr
    with h5py.File("1.h5") as result:
        clusters = result["clusters"][:]
    assert len(clusters) - len(set(clusters["parent"]) - {-1}) == 24  # the leaves
    assert arrays_in("1.h5") == arrays_in("3.h5")
