"""Spread work over threads. Kernels and numpy release the GIL, so plain threads are enough."""

import itertools
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

import numpy as np

from astrolink_cli.arrays import Array, Ints
from astrolink_cli.runtime import blas
from astrolink_cli.runtime.resources import available_threads

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

CHUNK_ROWS = 1 << 16

_count: ContextVar[int] = ContextVar("threads", default=1)


@contextmanager
def using_threads(count: int | None) -> Iterator[int]:
    """Within this block, use `count` threads, or all that this process may use."""
    token = _count.set(count or available_threads())
    try:
        with blas.limited():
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


def read_ahead(items: Iterator[Item]) -> Iterator[Item]:
    """Make the next item on another thread, while this one is being used."""
    if thread_count() == 1:
        yield from items
        return
    from concurrent.futures import ThreadPoolExecutor

    with ThreadPoolExecutor(1) as maker:
        coming = maker.submit(lambda: list(itertools.islice(items, 1)))
        while made := coming.result():
            coming = maker.submit(lambda: list(itertools.islice(items, 1)))
            yield made.pop()


def take(values: Array, indices: Ints) -> Array:
    """`values[indices]`, threaded. The indices must be in range."""
    taken = np.empty((len(indices), *values.shape[1:]), values.dtype)
    each_chunk(lambda a, b: values.take(indices[a:b], 0, taken[a:b], "clip"), len(indices))
    return taken


def put(target: Array, indices: Ints, values: Array) -> Array:
    """`target[indices] = values`, threaded, for distinct indices. Returns the target."""
    each_chunk(lambda a, b: target.__setitem__(indices[a:b], values[a:b]), len(indices))
    return target


def inverse(order: Ints) -> Ints:
    """The permutation that undoes this one."""
    undone = np.empty_like(order)
    each_chunk(lambda a, b: undone.__setitem__(order[a:b], np.arange(a, b)), len(order))
    return undone


def sort_in_place(values: Array) -> None:
    """`values.sort()`, threaded: halve at medians until every thread has a part."""

    def halve(part: Array) -> list[Array]:
        part.partition(len(part) // 2)
        return [part[: len(part) // 2], part[len(part) // 2 :]]

    parts = [values]
    while len(parts) < thread_count() and len(parts[0]) > CHUNK_ROWS:
        parts = [half for halves in each(halve, parts) for half in halves]
    each(np.ndarray.sort, parts)
