"""Draws the items of an iterator on a thread of its own."""

from collections.abc import Iterator
from contextlib import suppress
from queue import Empty, Full, Queue
from threading import Event, Thread
from typing import Generic, TypeVar

Item = TypeVar("Item")


class ReadAhead(Generic[Item]):
    """The thread is a daemon, as nothing can interrupt its wait for a pipe. No item may be None."""

    def __init__(self, items: Iterator[Item], depth: int) -> None:
        self._queue: Queue[Item | BaseException | None] = Queue(max(depth, 3))
        self._abandoned = Event()
        Thread(target=self._draw, args=(items,), name="hybridasm-reader", daemon=True).start()

    @property
    def is_full(self) -> bool:
        return self._queue.full()

    def take(self, seconds: float | None = None) -> Item | None:
        """The next item, or None at the end. It raises what the iterator did, or `queue.Empty` if time runs out."""
        if self._abandoned.is_set():
            return None
        item = self._queue.get(timeout=seconds)
        if isinstance(item, BaseException):
            raise item
        return item

    def abandon(self) -> None:
        """Let the thread end after its next item, and wake any other that waits to take one."""
        self._abandoned.set()
        with suppress(Empty):
            while True:
                self._queue.get_nowait()
        with suppress(Full):
            self._queue.put_nowait(None)

    def _draw(self, items: Iterator[Item]) -> None:
        try:
            for item in items:
                self._queue.put(item)
                if self._abandoned.is_set():
                    return
            self._queue.put(None)
        except BaseException as error:
            self._queue.put(error)


def drawn_ahead(items: Iterator[Item], depth: int) -> Iterator[Item]:
    ahead = ReadAhead(items, depth)
    try:
        while (item := ahead.take()) is not None:
            yield item
    finally:
        ahead.abandon()
