"""Start a local Dask cluster or join another, and turn its failures into clear errors."""

import json
import logging
import shutil
import tempfile
import threading
import time
import warnings
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import dask
import distributed

from astrolink_cli.errors import AstroLinkError
from astrolink_cli.runtime.journal import log
from astrolink_cli.runtime.resources import return_freed_memory
from astrolink_cli.runtime.signals import ON_EXIT
from astrolink_cli.runtime.threads import thread_count

_CONNECT_SECONDS = 5
_QUEUE_SECONDS = 600  # for workers that are still in a batch queue
_RESTART_SECONDS = 120  # for workers on this machine
_LOCAL_CONFIG = {
    "distributed.scheduler.work-stealing": False,  # a stolen task drags its block to the thief
    # With Dask's own values, glibc faults in each chunk's arrays anew: a sixth of the time.
    "distributed.nanny.pre-spawn-environ.MALLOC_TOP_PAD_": 16 << 20,
    "distributed.nanny.pre-spawn-environ.MALLOC_MMAP_THRESHOLD_": 16 << 20,
}


@contextmanager
def connected(workers: int | None, scheduler: str | None) -> Iterator[Any]:
    """Yield a client that has at least one worker."""
    if not log.isEnabledFor(logging.DEBUG):
        logging.getLogger("distributed").setLevel(logging.CRITICAL)
    return_freed_memory()
    with ExitStack() as stack, warnings.catch_warnings(action="ignore"):
        if scheduler:
            client = stack.enter_context(_join(scheduler))
            _wait_for_workers(client, workers or 1)
        else:
            client = stack.enter_context(distributed.Client(_start(workers or 1, stack)))
        patience = _QUEUE_SECONDS if scheduler else _RESTART_SECONDS
        deserted = stack.enter_context(_watching(client, patience))
        try:
            yield client
        except distributed.KilledWorker as error:
            raise AstroLinkError(
                "one step killed every worker that tried it, most likely for lack of memory. "
                "Give each worker more memory, or fewer threads."
            ) from error
        except Exception as error:
            if deserted.is_set():
                raise AstroLinkError(
                    f"every Dask worker was lost, and none came back in {patience:g} s. "
                    "Check their logs, memory and time limits, then run again."
                ) from error
            if not isinstance(error, CancelledError | distributed.comm.CommClosedError):
                raise
            raise AstroLinkError(
                f"the Dask scheduler was lost, or cancelled the run ({error}). Check its log."
            ) from error


@contextmanager
def _watching(client: Any, patience: float) -> Iterator[threading.Event]:
    """Dask waits for ever when no worker is left. Closing the client ends every such wait."""
    finished, deserted = threading.Event(), threading.Event()

    def watch() -> None:
        last_seen = time.monotonic()
        while not finished.wait(min(patience / 4, 5)):
            with suppress(Exception):  # a scheduler that cannot answer has no workers for us
                last_seen = time.monotonic() if client.nthreads() else last_seen
            if time.monotonic() - last_seen > patience:
                deserted.set()
                client.close()
                return

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield deserted
    finally:
        finished.set()


def _start(workers: int, stack: ExitStack) -> Any:
    scratch = stack.enter_context(tempfile.TemporaryDirectory(prefix="astrolink-dask-"))
    ON_EXIT.append(lambda: shutil.rmtree(scratch, ignore_errors=True))
    stack.enter_context(dask.config.set(_LOCAL_CONFIG))
    cluster = distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=max(1, thread_count() // workers),
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        memory_limit=0,  # the workers share one machine, so an even split would be arbitrary
        local_directory=scratch,
        silence_logs=logging.CRITICAL,
    )
    return stack.enter_context(cluster)


def _join(scheduler: str) -> Any:
    try:
        address = scheduler
        if ":" not in scheduler or Path(scheduler).exists():
            address = json.loads(Path(scheduler).read_text())["address"]
        return distributed.Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError, LookupError, TypeError, RuntimeError) as error:
        raise AstroLinkError(
            f"cannot reach a Dask scheduler at {scheduler} ({error}). Check that it is running, "
            "and give its address (tcp://HOST:PORT) or its scheduler file."
        ) from error


def _wait_for_workers(client: Any, count: int) -> None:
    if len(client.nthreads()) < count:
        log.info("waiting up to %d s for %d Dask workers", _QUEUE_SECONDS, count)
    try:
        client.wait_for_workers(count, _QUEUE_SECONDS)
    except TimeoutError as error:
        raise AstroLinkError(
            f"the Dask scheduler has {len(client.nthreads())} of {count} workers after "
            f"{_QUEUE_SECONDS} s. Start them, then run again."
        ) from error
