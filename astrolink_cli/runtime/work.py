"""Counts of work. Unlike times, they are the same on every machine, so tests can set ceilings."""

import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

_done = Counter[str]()
_lock = threading.Lock()


def count_work(kind: str, amount: int = 1) -> None:
    with _lock:
        _done[kind] += amount


@contextmanager
def counting_work() -> Iterator[Counter[str]]:
    """When the block ends, the counter holds all that this process did within it."""
    before, within = _done.copy(), Counter[str]()
    yield within
    within.update(_done - before)
