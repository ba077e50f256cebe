"""What a run has to say for itself: warnings, the time of each stage, and progress."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass, field
from typing import Any

log = logging.getLogger("astrolink_cli")
log.addHandler(logging.NullHandler())  # as a library, print nothing

_QUIET_SECONDS = 3.0
_compile_seconds: list[float] = []
_is_compiling = threading.Event()


@dataclass
class Journal:
    warnings: list[str] = field(default_factory=list)
    seconds: dict[str, float] = field(default_factory=dict)
    figures: dict[str, Any] = field(default_factory=dict)  # what the run measured for itself
    silent: bool = False

    def warn(self, *messages: str) -> None:
        for message in messages:
            if message not in self.warnings and not self.silent:
                self.warnings.append(message)
                log.warning("%s", message)

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        """Time spent on compiling is booked as that, and not as the stage that waited for it."""
        start, compiled = time.perf_counter(), sum(_compile_seconds)
        with nullcontext() if self.silent else heartbeat(name):
            yield
        compiled = sum(_compile_seconds) - compiled
        elapsed = max(time.perf_counter() - start - compiled, 0)
        if compiled:
            self.seconds["compiling"] = self.seconds.get("compiling", 0.0) + compiled
        self.seconds[name] = self.seconds.get(name, 0.0) + elapsed
        if not self.silent:
            log.log(logging.INFO if elapsed > 1 else logging.DEBUG, "%s: %.2f s", name, elapsed)


@contextmanager
def compiling() -> Iterator[None]:
    start = time.perf_counter()
    _is_compiling.set()
    try:
        yield
    finally:
        _is_compiling.clear()
        _compile_seconds.append(time.perf_counter() - start)


def progress(name: str, total: int) -> Callable[[int], None]:
    """A function, safe in any thread, that reports some more of `total` as done."""
    start, lock, done = time.perf_counter(), threading.Lock(), 0

    def advance(amount: int) -> None:
        nonlocal done
        with lock:
            done += amount
            if time.perf_counter() - start > 1:
                log.info("%s", name, extra={"share": min(done / max(total, 1), 1)})

    return advance


@contextmanager
def heartbeat(name: str) -> Iterator[None]:
    """Tell how long a step has taken so far, for those that cannot tell how far they are."""
    start, finished = time.perf_counter(), threading.Event()

    def beat() -> None:
        while not finished.wait(_QUIET_SECONDS):
            step = f"{name} (compiling)" if _is_compiling.is_set() else name
            log.info("%s", step, extra={"elapsed": time.perf_counter() - start})

    if log.isEnabledFor(logging.INFO):
        with suppress(RuntimeError):  # the system allows no more threads
            threading.Thread(target=beat, daemon=True).start()
    try:
        yield
    finally:
        finished.set()
