"""Runs pure tasks side by side and hands back their results in order."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sized
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from typing import Any, Self, TypeVar

Result = TypeVar("Result")
Reporter = Callable[[str, int, int | None], None]
"""Called with a job's label, the tasks done and, where it is known, their total."""

TASKS_AHEAD_PER_THREAD = 2
"""Enough queued work that no thread idles, and few enough results waiting to bound memory."""


class Workers:
    """An executor with ordered results, bounded look-ahead and progress."""

    def __init__(self, threads: int = 1, report: Reporter | None = None, executor: Executor | None = None) -> None:
        self.threads = threads
        self._report = report
        self._executor = executor or ThreadPoolExecutor(threads, thread_name_prefix="hybridasm")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._executor.shutdown(cancel_futures=True)

    def map(self, task: Callable[..., Result], parts: Iterable[Any], *shared: Any, label: str = "") -> Iterator[Result]:
        """Yield `task(part, *shared)` for each part, in order. A labelled job shows progress."""
        total = len(parts) if isinstance(parts, Sized) else None
        for done, future in enumerate(self._submit(task, parts, shared), 1):
            result = future.result()
            if label:
                self.report(label, done, total)
            yield result

    def report(self, label: str, done: int, total: int | None) -> None:
        """Show the progress of a job."""
        if self._report:
            self._report(label, done, total)

    def _submit(
        self, task: Callable[..., Result], parts: Iterable[Any], shared: tuple[Any, ...]
    ) -> Iterator[Future[Result]]:
        pending: deque[Future[Result]] = deque()
        for part in parts:
            pending.append(self._executor.submit(task, part, *shared))
            if len(pending) > TASKS_AHEAD_PER_THREAD * self.threads:
                yield pending.popleft()
        while pending:
            yield pending.popleft()
