"""Spread work over threads. Kernels and numpy release the GIL, so plain threads are enough."""

import importlib
import itertools
import operator
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

import numpy as np

from astrolink_cli.arrays import Array, Ints
from astrolink_cli.runtime import blas
from astrolink_cli.runtime.crew import Crew, Job
from astrolink_cli.runtime.resources import available_threads

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

CHUNK_ROWS = 1 << 16
_BRIEF_SECONDS = 5e-5  # in place of Python's 0.005

_crew: ContextVar[Crew | None] = ContextVar("crew", default=None)


@contextmanager
def using_threads(count: int | None) -> Iterator[int]:
    """Within this block, use `count` threads, or all that this process may use."""
    crew = Crew(count or available_threads())
    token = _crew.set(crew if crew.size > 1 else None)
    try:
        with blas.limited():
            yield crew.size
    finally:
        crew.dismiss()
        _crew.reset(token)


def thread_count() -> int:
    return crew.size if (crew := _crew.get()) else 1


def each(work: Callable[[Item], Outcome], items: Iterable[Item]) -> list[Outcome]:
    """Apply `work` to every item, and return the outcomes in the items' order."""
    listed, crew = list(items), _crew.get()
    if not crew or len(listed) < 2:
        return [work(item) for item in listed]
    job = Job(work, listed)
    crew.open(job)
    return crew.finish(job)


def together(*steps: Callable[[], Any]) -> list[Any]:
    """Run steps that need nothing from each other, and return their outcomes."""
    return each(operator.call, steps)


def meanwhile(step: Callable[[], Outcome]) -> Callable[[], Outcome]:
    """Let a spare thread begin the step. Call what is returned, once, for its outcome."""
    if not (crew := _crew.get()):
        return step
    job = Job(operator.call, [step])
    crew.open(job)
    return lambda: crew.finish(job)[0]


def import_meanwhile(names: Iterable[str]) -> Callable[[], None]:
    """As `meanwhile`. An import holds the GIL, so other threads may ask for it more often."""

    def import_all() -> None:
        usual = sys.getswitchinterval()
        sys.setswitchinterval(_BRIEF_SECONDS)
        try:
            for name in names:
                importlib.import_module(name)
        finally:
            sys.setswitchinterval(usual)

    return meanwhile(import_all)


def each_chunk(
    work: Callable[[int, int], Outcome], length: int, size: int = CHUNK_ROWS
) -> list[Outcome]:
    """Call `work(start, stop)` on consecutive ranges, which never depend on the thread count."""
    return each(lambda start: work(start, min(start + size, length)), range(0, length, size))


def read_ahead(items: Iterator[Item]) -> Iterator[Item]:
    """Make the next item on another thread, while this one is being used."""

    def made() -> list[Item]:
        return list(itertools.islice(items, 1))

    coming = meanwhile(made)
    while ready := coming():
        coming = meanwhile(made)
        yield ready.pop()


def take(values: Array, indices: Ints, out: Array | None = None) -> Array:
    """`values[indices]`, threaded. The indices must be in range."""
    if len(indices) <= CHUNK_ROWS:
        return values.take(indices, 0, out, "clip")
    taken = np.empty((len(indices), *values.shape[1:]), values.dtype) if out is None else out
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
