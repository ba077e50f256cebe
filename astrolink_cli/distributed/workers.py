"""Send tasks to Dask workers, and check that they run this version."""

import dataclasses
import importlib
import uuid
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

import cloudpickle
import numpy as np
from dask.sizeof import sizeof

from astrolink_cli.clustering.density.distinct_points import DistinctPoints
from astrolink_cli.errors import AstroLinkError
from astrolink_cli.features.selection import Selection
from astrolink_cli.runtime.resources import peak_memory
from astrolink_cli.version import VERSION

Future = Any

for _holder in (Selection, DistinctPoints):  # Dask moves whatever it takes to be small
    sizeof.register(_holder)(lambda value: sum(map(sizeof, vars(value).values())))


class Workers:
    def __init__(self, client: Any) -> None:
        self._client, threads = client, client.nthreads()
        self._slots = [
            name
            for turn in range(max(threads.values(), default=0))
            for name in sorted(threads)
            if turn < threads[name]
        ]
        if not self._slots:
            raise AstroLinkError("every Dask worker was lost as the run began. Check their logs.")
        # A lambda travels by value, so it runs on a worker that has any version or none.
        ask = lambda: __import__("astrolink_cli").__version__  # noqa: E731
        for name, version in client.run(ask, on_error="return").items():
            if not isinstance(version, OSError):  # a worker that is lost just now does no harm
                _check_version(f"the Dask worker {name}", version, VERSION)
        _check_version("the Dask scheduler", _outcome(client.run_on_scheduler, ask), VERSION)
        self._moved_before = self._moved()

    def __len__(self) -> int:
        """The tasks that can run at once."""
        return len(self._slots)

    def submit(self, slot: int, work: Callable[..., Any], *inputs: Future) -> Future:
        """Run `work(*inputs)`. Tasks of one slot share a worker, unless that worker is lost."""
        name = getattr(getattr(work, "func", work), "__name__", "step").strip("_")
        return self._client.submit(
            partial(_run, VERSION, work),
            *inputs,
            key=f"{name}-{uuid.uuid4().hex}",
            workers=[self._slots[slot % len(self)]],
            allow_other_workers=True,
        )

    def each(
        self, work: Callable[..., Any], *inputs: list[Future], known: Iterable[Any] = ()
    ) -> list[Future]:
        """A task for each slot. It is given its entry of each of `known`, then of the inputs."""
        return [
            self.submit(slot, partial(work, *(column[slot] for column in known)), *own)
            for slot, own in enumerate(zip(*inputs, strict=True))
        ]

    def fetch(self, futures: list[Future]) -> Iterator[Any]:
        """One at a time, and each is released once fetched. Empties the list."""
        futures.reverse()
        while futures:
            yield _aligned(futures.pop().result())

    def map_draws(self, work: Callable[[int], Any], draws: range) -> Iterator[Any]:
        shared = self.submit(0, partial(cloudpickle.loads, cloudpickle.dumps(work)))
        running: deque[Future] = deque()
        for draw in draws:
            running.append(self.submit(draw, partial(_call_with, draw), shared))
            if len(running) > 2 * len(self):
                yield running.popleft().result()
        yield from self.fetch(list(running))

    def map_anywhere(self, work: Callable[[int], Any], items: Iterable[int]) -> list[Any]:
        """Each goes to whichever worker is free."""
        name = uuid.uuid4().hex
        futures = [
            self._client.submit(
                partial(_run, VERSION, partial(work, item)), key=f"task-{item}-{name}"
            )
            for item in items
        ]
        return list(self.fetch(futures))

    def figures(self) -> dict[str, float]:
        peaks = self._client.run(peak_memory, on_error="ignore").values()
        moved = (total - self._moved_before.get(name, 0) for name, total in self._moved().items())
        return {"worker_peak_memory": max(peaks, default=0), "bytes_moved": sum(moved)}

    def _moved(self) -> dict[str, int]:
        return dict(self._client.run(_bytes_sent, on_error="ignore"))


def _bytes_sent(dask_worker: Any) -> int:
    return int(dask_worker.transfer_outgoing_bytes_total)


def _outcome(call: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return call(*arguments)
    except ImportError as error:
        return error


def _call_with(draw: int, work: Callable[[int], Any]) -> Any:
    return work(draw)


def _run(version: str, work: Callable[..., Any], *inputs: Any) -> Any:
    """A worker may join after the first check, so every task checks again."""
    _check_version("a Dask worker", importlib.import_module("astrolink_cli").__version__, version)
    return _aligned(work)(*map(_aligned, inputs))


def _check_version(who: str, found: object, wanted: str) -> None:
    if found != wanted:
        has = f"version {found} of" if isinstance(found, str) else "no working version of"
        raise AstroLinkError(
            f"{who} has {has} astrolink-cli, and this command is version {wanted}. "
            "Start the cluster from the same environment."
        )


def _aligned(value: Any) -> Any:
    """Arrays come off the wire at any address, and kernels need them aligned."""
    if isinstance(value, np.ndarray):
        return value if value.flags.aligned else value.copy()
    if isinstance(value, Selection | DistinctPoints):
        return dataclasses.replace(value, **{k: _aligned(v) for k, v in vars(value).items()})
    if isinstance(value, partial):
        return partial(value.func, *map(_aligned, value.args), **value.keywords)
    if isinstance(value, dict):
        return {name: _aligned(own) for name, own in value.items()}
    if isinstance(value, tuple) and hasattr(value, "_make"):
        return value._make(map(_aligned, value))
    return value
