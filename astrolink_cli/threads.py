"""Spread work over threads. Kernels and numpy release the GIL, so plain threads are enough."""

import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from astrolink_cli.resources import available_threads

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

CHUNK_ROWS = 1 << 16

_count: ContextVar[int] = ContextVar("threads", default=1)


@contextmanager
def using_threads(count: int | None) -> Iterator[int]:
    """Within this block, use `count` threads, or all that this process may use."""
    token = _count.set(count or available_threads())
    try:
        yield _count.get()
    finally:
        _count.reset(token)


def thread_count() -> int:
    return _count.get()


def each(work: Callable[[Item], Outcome], items: Iterable[Item]) -> list[Outcome]:
    """Apply `work` to every item, and return the outcomes in the items' order."""
    pending = list(enumerate(items))[::-1]
    outcomes: dict[int, Outcome] = {}
    failures: list[BaseException] = []

    def drain() -> None:
        while not failures:
            try:
                index, item = pending.pop()
            except IndexError:
                return
            try:
                outcomes[index] = work(item)
            except BaseException as error:  # Ctrl-C too must stop the other threads
                failures.append(error)

    helpers = []
    for _ in range(min(thread_count(), len(pending)) - 1):
        thread = threading.Thread(target=drain, daemon=True)
        try:
            thread.start()
        except RuntimeError:  # the system allows no more threads
            break
        helpers.append(thread)
    drain()
    for thread in helpers:
        thread.join()
    if failures:
        raise failures[0]
    return [outcomes[index] for index in range(len(outcomes))]


def each_chunk(
    work: Callable[[int, int], Outcome], length: int, size: int = CHUNK_ROWS
) -> list[Outcome]:
    """Call `work(start, stop)` on consecutive ranges, which never depend on the thread count."""
    return each(lambda start: work(start, min(start + size, length)), range(0, length, size))
