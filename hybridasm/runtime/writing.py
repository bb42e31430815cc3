"""Takes the writing of large files off the thread that puts a job's results in order."""

import os
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import IO, Any, Self

import numpy as np

from hybridasm.runtime.workers import pool_at_hand

PENDING = 3
"""Writes that may be under way at once, and so hold memory."""


class Backlog:
    """Tasks for the threads of the enclosing `with Workers`. Without one, each is done at once."""

    def __init__(self) -> None:
        self._pending: deque[Future[None]] = deque()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.finish()

    def add(self, task: Callable[..., None], *arguments: Any) -> None:
        """It may raise an earlier task's error."""
        if not (pool := pool_at_hand()):
            task(*arguments)
            return
        self._pending.append(pool.submit(task, *arguments))
        if len(self._pending) > PENDING:
            self._pending.popleft().result()

    def finish(self) -> None:
        """None is still at it when an error is raised."""
        pending, self._pending = self._pending, deque()
        wait(pending)
        for future in pending:
            future.result()


def write_at(file: IO[bytes], values: np.ndarray, position: int) -> None:
    """From so many bytes on. Other threads may be writing elsewhere."""
    rest = values.reshape(-1).view(np.uint8)
    while len(rest):
        written = os.pwrite(file.fileno(), rest.data, position)
        rest, position = rest[written:], position + written
