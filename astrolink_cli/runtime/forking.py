"""Spread work over forked processes, where threads would only wait for each other.

A fit makes thousands of short NumPy calls, each of which hands over Python's lock, so two threads
take as long as one. A fork shares its parent's arrays and has a lock of its own.
"""

import os
import pickle
import signal
import sys
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import IO, TypeVar

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

_is_allowed = False


def allow_forks() -> None:
    """Only for a process whose every thread is ours: another's lock would stay held in the fork."""
    global _is_allowed
    _is_allowed = sys.platform == "linux"


def each_in_forks(work: Callable[[Item], Outcome], items: Sequence[Item]) -> list[Outcome]:
    """As `threads.each`, for work that changes nothing. A failed fork's share is done here."""
    # Not at the top: the command line calls `allow_forks` before NumPy may be loaded.
    from astrolink_cli.runtime.threads import thread_count, using_threads

    shares = min(thread_count(), len(items)) if _is_allowed else 1
    if shares < 2:
        return list(map(work, items))
    forks: dict[int, tuple[int, IO[bytes]]] = {}
    outcomes: dict[int, list[Outcome]] = {}
    try:
        with using_threads(1):
            with suppress(OSError):  # the system allows no more processes
                for share in range(1, shares):
                    forks[share] = _start(work, items[share::shares])
            for share in range(shares):
                sent: list[Outcome] | None = _received(forks[share][1]) if share in forks else None
                outcomes[share] = sent or list(map(work, items[share::shares]))
    finally:
        for process, pipe in forks.values():
            pipe.close()
            with suppress(OSError):
                os.kill(process, signal.SIGKILL)
                os.waitpid(process, 0)
    return [outcomes[index % shares][index // shares] for index in range(len(items))]


def _start(work: Callable[[Item], Outcome], items: Sequence[Item]) -> tuple[int, IO[bytes]]:
    reading, writing = os.pipe()
    pipe = os.fdopen(reading, "rb")
    with os.fdopen(writing, "wb") as sending, warnings.catch_warnings(action="ignore"):
        if process := os.fork():  # Python warns of our heartbeat's thread, which only sleeps
            return process, pipe
        try:
            pipe.close()  # so that it ends, and does not wait, if its parent is killed
            for number in (signal.SIGINT, signal.SIGTERM):
                signal.signal(number, signal.SIG_DFL)
            pickle.dump(list(map(work, items)), sending, pickle.HIGHEST_PROTOCOL)
            sending.flush()
        finally:
            os._exit(0)


def _received(pipe: IO[bytes]) -> list[Outcome] | None:
    with suppress(EOFError, pickle.UnpicklingError):
        return list(pickle.load(pipe))  # noqa: S301 (from our own fork, and never from a file)
    return None
