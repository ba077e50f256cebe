"""A fixed number of threads that share whatever jobs are open.

A *job* is one function and a list of items. An item may open jobs of its own, and any thread that
falls idle joins those. So two steps can run side by side, and still keep to the one budget.
"""

import contextvars
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import Any

_current: contextvars.ContextVar["Job | None"] = contextvars.ContextVar("job", default=None)


class Job:
    def __init__(self, work: Callable[[Any], Any], items: Iterable[Any]) -> None:
        self.pending = list(enumerate(items))[::-1]
        self.outcomes: list[Any] = [None] * len(self.pending)
        self.running = 0
        self.failure: BaseException | None = None
        self._work, self._parent = work, _current.get()
        self._context = contextvars.copy_context()  # such as NumPy's handling of errors

    def lineage(self) -> Iterator["Job"]:
        """Itself, the job that opened it, and so on."""
        job: Job | None = self
        while job:
            yield job
            job = job._parent

    def do(self, index: int, item: Any) -> None:
        if failures := [job.failure for job in self.lineage() if job.failure]:
            self.failure = failures[0]
            return
        context = self._context.copy()
        context.run(_current.set, self)
        try:
            self.outcomes[index] = context.run(self._work, item)
        except BaseException as error:  # Ctrl-C too must stop the other threads
            self.failure = self.failure or error


class Crew:
    """The thread that waits for a job is one of the `size`. The others start when needed."""

    def __init__(self, size: int) -> None:
        self.size = size
        self._open: list[Job] = []  # those with pending items, oldest first
        self._change = threading.Condition()
        self._helpers: list[threading.Thread] = []
        self._is_dismissed = False

    def open(self, job: Job) -> None:
        with self._change:
            if job.pending:
                self._open.append(job)
            self._change.notify_all()
            with suppress(RuntimeError):  # the system allows no more threads
                for _ in range(min(len(job.pending), self.size - 1 - len(self._helpers))):
                    thread = threading.Thread(target=self._serve, args=(None,), daemon=True)
                    thread.start()
                    self._helpers.append(thread)

    def finish(self, job: Job) -> list[Any]:
        """Its outcomes, in the order of its items."""
        try:
            self._serve(job)
        except BaseException as error:
            job.failure = error
            raise
        if job.failure:
            raise job.failure
        return job.outcomes

    def dismiss(self) -> None:
        """Items that have begun are finished first."""
        with self._change:
            self._is_dismissed = True
            self._change.notify_all()
        for thread in self._helpers:
            thread.join()

    def _serve(self, awaited: Job | None) -> None:
        while taken := self._take(awaited):
            job, index, item = taken
            job.do(index, item)
            with self._change:
                job.running -= 1
                if not (job.running or job.pending):
                    self._change.notify_all()
            del taken, job, item  # or an idle thread would keep their arrays alive

    def _take(self, awaited: Job | None) -> tuple[Job, int, Any] | None:
        """A thread that waits helps only within its own job: another might need a lock it holds."""
        with self._change:
            while (awaited.pending or awaited.running) if awaited else not self._is_dismissed:
                job = next(
                    (own for own in self._open if not awaited or awaited in own.lineage()), None
                )
                if job:
                    job.running += 1
                    index, item = job.pending.pop()
                    if not job.pending:
                        self._open.remove(job)
                    return job, index, item
                self._change.wait()
        return None
