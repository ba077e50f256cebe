"""One budget of threads, which steps that run side by side share."""

import sys
import threading
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from astrolink_cli.runtime.threads import (
    each,
    import_meanwhile,
    meanwhile,
    read_ahead,
    together,
    using_threads,
)

PATIENCE = 60  # seconds, after which threads that should meet have not


@pytest.mark.parametrize("threads", [1, 2, 5])
def test_nested_jobs_keep_their_order_and_the_budget(threads):
    seen = set()

    def product(row, column):
        seen.add(threading.current_thread())
        return row * column

    with using_threads(threads):
        table = each(lambda row: each(lambda column: product(row, column), range(30)), range(30))
    assert table == np.outer(range(30), range(30)).tolist()
    assert len(seen) <= threads
    assert not any(own.is_alive() for own in seen - {threading.current_thread()})


@pytest.mark.parametrize("order", [1, -1])
def test_a_thread_that_has_finished_its_step_joins_the_other(order):
    both_steps, both_items = (threading.Barrier(2, timeout=PATIENCE) for _ in range(2))

    def long_step():
        both_steps.wait()
        return sorted(each(lambda _: both_items.wait(), range(2)))

    with using_threads(2):
        assert [0, 1] in together(*[both_steps.wait, long_step][::order])


def test_a_failure_stops_the_step_beside_it():
    begun = threading.Event()

    def failing():
        assert begun.wait(PATIENCE)
        raise KeyError("the cause")

    def endless():
        while True:
            each(lambda _: begun.set(), range(2))

    with using_threads(2), pytest.raises(KeyError, match="the cause"):
        together(failing, endless)


def test_a_thread_that_waits_takes_no_item_of_another_job():
    """Or the lock that it holds would be asked for again."""
    lock = threading.Lock()

    def locked(_):
        assert lock.acquire(timeout=PATIENCE)
        try:
            return sum(each(lambda size: np.ones(size).sum(), [20_000] * 8))
        finally:
            lock.release()

    with using_threads(4):
        assert each(locked, range(200)) == [160_000] * 200


@pytest.mark.parametrize("threads", [1, 2])
def test_a_step_in_the_meantime_gives_its_outcome_or_its_error(threads):
    interval = sys.getswitchinterval()
    with using_threads(threads):
        assert meanwhile(lambda: 7)() == 7
        assert list(read_ahead(iter(range(5)))) == list(range(5))
        with pytest.raises(ImportError):
            import_meanwhile(["json", "no_such_module"])()
    assert sys.getswitchinterval() == interval


def test_helpers_follow_numpys_error_state_and_keep_no_array():
    meeting = threading.Barrier(2, timeout=PATIENCE)

    def state(_):
        meeting.wait()
        return np.geterr()["divide"]

    with using_threads(2), np.errstate(divide="ignore"):
        items = [np.ones(1), np.ones(1)]
        gone = [threading.Event() for _ in items]
        for index, event in enumerate(gone):
            weakref.finalize(items[index], event.set)
        assert each(state, items) == ["ignore"] * 2
        del items
        assert all(event.wait(PATIENCE) for event in gone)


def test_callers_on_threads_of_their_own_have_a_crew_each():
    def total(count):
        with using_threads(count):
            return sum(each(abs, range(-100, 0)))

    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(total, [1, 2, 3] * 5)) == [5050] * 15
