"""End promptly on SIGTERM and Ctrl-C, wherever the main thread happens to be."""

import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from astrolink_cli.output import remove_partial_files

ON_EXIT: list[Callable[[], None]] = []  # quick jobs, such as ending child processes


@contextmanager
def exiting_on_signals() -> Iterator[None]:
    """Python's handlers wait for compiled code to return. Its wake-up pipe does not."""
    reader, writer = os.pipe()
    os.set_blocking(writer, False)
    signal.set_wakeup_fd(writer)
    ending = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
    for number in ending:
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # nohup
            signal.signal(number, lambda *_: None)

    exiting = threading.Lock()

    def watch() -> None:
        while (number := os.read(reader, 1)[0]) not in ending:
            pass
        exiting.acquire(blocking=False)
        try:
            for job in ON_EXIT:
                job()
            with suppress(OSError):
                os.write(2, f"\nastrolink: stopped by {signal.Signals(number).name}\n".encode())
            remove_partial_files()
        finally:
            os._exit(128 + number)

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:  # the clean-up may make the main thread fail, which must not set the exit code
        exiting.acquire()
