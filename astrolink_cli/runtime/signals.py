"""End promptly on SIGTERM and Ctrl-C, wherever the main thread happens to be."""

import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

ON_EXIT: list[Callable[[], None]] = []  # quick jobs, such as ending child processes

_ENDING = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)
]


@contextmanager
def exiting_on_signals(clean_up: Callable[[], None]) -> Iterator[None]:
    """Python's handlers wait for compiled code to return. Its wake-up pipe does not."""
    reader, writer = os.pipe()
    os.set_blocking(writer, False)
    signal.set_wakeup_fd(writer)
    for number in _ENDING:
        if number.name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN:  # nohup
            signal.signal(number, _leave_to_watcher)
    exiting = threading.Lock()
    threading.Thread(target=_watch, args=(reader, exiting, clean_up), daemon=True).start()
    try:
        yield
    finally:  # the clean-up may make the main thread fail, which must not set the exit code
        exiting.acquire()


@contextmanager
def unwatched() -> Iterator[None]:
    """For code that holds the GIL, and so blocks the watcher: a signal just kills the process."""
    is_main = threading.current_thread() is threading.main_thread()
    ours = [n for n in _ENDING if is_main and signal.getsignal(n) is _leave_to_watcher]
    for number in ours:
        signal.signal(number, signal.SIG_DFL)
    try:
        yield
    finally:
        for number in ours:
            signal.signal(number, _leave_to_watcher)


def _leave_to_watcher(*_: object) -> None:
    pass


def _watch(reader: int, exiting: "threading.Lock", clean_up: Callable[[], None]) -> None:
    while (number := os.read(reader, 1)[0]) not in _ENDING:
        pass
    exiting.acquire(blocking=False)
    try:
        for job in ON_EXIT:
            job()
        with suppress(OSError):
            os.write(2, f"\nastrolink: stopped by {signal.Signals(number).name}\n".encode())
        clean_up()
    finally:
        os._exit(128 + number)
