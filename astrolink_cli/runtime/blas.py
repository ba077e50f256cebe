"""Keep BLAS and OpenMP to one thread a caller: our own threads fill the processors."""

import functools
import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

_lock = threading.Lock()
_users = 0
_restore: Callable[[], None] | None = None
_limited_from_start = False


def limit_from_start() -> None:
    """For a process of our own. Before numpy loads, this spares starting the threads at all."""
    global _limited_from_start
    _limited_from_start = "numpy" not in sys.modules
    for library in ("OPENBLAS", "MKL", "OMP", "BLIS"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    os.environ["VECLIB_MAXIMUM_THREADS"] = "1"


@contextmanager
def limited() -> Iterator[None]:
    """The limit is the whole process's, so the last of several callers lifts it."""
    global _users, _restore
    with _lock:
        if not (_users or _limited_from_start):
            _restore = _controller(len(sys.modules)).limit(limits=1).restore_original_limits
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if _restore and not _users:
                _restore()
                _restore = None


@functools.lru_cache(1)
def _controller(modules: int) -> Any:
    """Finding the libraries is slow, and only an import can bring a new one."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
