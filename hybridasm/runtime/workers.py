"""Runs pure tasks side by side and hands back their results in order."""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sized
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextvars import Context
from typing import Any, Protocol, Self, TypeVar

Result = TypeVar("Result")
Reporter = Callable[[str, int, int | None], None]
"""Called with a job's label, the tasks done and, where it is known, their total."""

TASKS_AHEAD_PER_THREAD = 2
"""Enough queued work that no thread idles, and few enough results waiting to bound memory."""

_at_hand = threading.local()
"""For each thread, the pool of the innermost `with Workers` that it is in."""


class Elsewhere(Protocol):
    """Other machines."""

    def map(self, task: Callable[..., Any], parts: Iterable[Any], shared: tuple[Any, ...]) -> Iterator[Any]: ...


class Workers:
    """Threads with ordered results, bounded look-ahead and progress."""

    def __init__(self, threads: int = 1, report: Reporter | None = None, cluster: Elsewhere | None = None) -> None:
        self.threads, self.cluster = threads, cluster
        self._report = report
        self._executor = ThreadPoolExecutor(threads, thread_name_prefix="hybridasm")

    def __enter__(self) -> Self:
        self._outer, _at_hand.pool = pool_at_hand(), self._executor if self.threads > 1 else None
        return self

    def __exit__(self, *exception: object) -> None:
        _at_hand.pool = self._outer
        self._executor.shutdown(cancel_futures=True)

    def map(self, task: Callable[..., Result], parts: Iterable[Any], *shared: Any, label: str = "") -> Iterator[Result]:
        """Yield `task(part, *shared)` for each part, in order, from this machine. A label shows progress."""
        if self.threads == 1:  # A context of its own, as on another thread.
            return self._reported((Context().run(task, part, *shared) for part in parts), parts, label)
        futures = (self._executor.submit(task, part, *shared) for part in parts)
        results = (future.result() for future in ahead(futures, TASKS_AHEAD_PER_THREAD * self.threads))
        return self._reported(results, parts, label)

    def spread(
        self, task: Callable[..., Result], parts: Iterable[Any], *shared: Any, label: str = ""
    ) -> Iterator[Result]:
        """The same on the cluster, if there is one. The task must pickle, and write to nothing that it is given."""
        if not self.cluster:
            return self.map(task, parts, *shared, label=label)
        return self._reported(self.cluster.map(task, parts, shared), parts, label)

    def run(self, task: Callable[..., object], parts: Iterable[Any], *shared: Any) -> None:
        """The same on this machine, for tasks that write their results to arrays that they share."""
        deque(self.map(task, parts, *shared), maxlen=0)

    def report(self, label: str, done: int, total: int | None) -> None:
        """Show the progress of a job."""
        if self._report:
            self._report(label, done, total)

    def _reported(self, results: Iterator[Result], parts: Iterable[Any], label: str) -> Iterator[Result]:
        total = len(parts) if isinstance(parts, Sized) else None
        for done, result in enumerate(results, 1):
            if label:
                self.report(label, done, total)
            yield result


def pool_at_hand() -> ThreadPoolExecutor | None:
    """That of the enclosing `with Workers`. There is none within a task, or if the run has one thread."""
    return getattr(_at_hand, "pool", None)


def share(task: Callable[[Any], Result], parts: Iterable[Any]) -> list[Result]:
    """`task(part)` for each part, for helpers that are too low to be given the workers.

    The threads of the enclosing `with Workers` do it, or else this one, as within a task. None is still
    at it when an error is raised.
    """
    parts, pool = list(parts), pool_at_hand()
    if not pool or len(parts) < 2:
        return [task(part) for part in parts]
    futures: list[Future[Result]] = []
    try:
        futures.extend(pool.submit(task, part) for part in parts)
        return [future.result() for future in futures]
    finally:
        wait([future for future in futures if not future.cancel()])


def slices(count: int, size: int) -> list[slice]:
    """Of so many items, `size` at a time. There is at least one."""
    return [slice(first, min(first + size, count)) for first in range(0, max(1, count), size)]


def ahead(items: Iterable[Result], count: int) -> Iterator[Result]:
    """The same items, each drawn so many before it is given."""
    pending: deque[Result] = deque()
    for item in items:
        pending.append(item)
        if len(pending) > count:
            yield pending.popleft()
    while pending:
        yield pending.popleft()
