"""Keeps a run within its memory. Arrays that grow with the reads or the assembly go to files once they are large.

Such an array is mapped, so code uses it like any other. Its pages are given back whenever the process nears
the limit, and are read again on demand. No result depends on the limit.
"""

import math
import mmap
import os
import tempfile
import threading
import weakref
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import IO

import numpy as np
from numpy.typing import DTypeLike

from hybridasm.runtime.process import return_freed_memory
from hybridasm.runtime.resources import mapped_bytes, resident_bytes
from hybridasm.runtime.workers import share
from hybridasm.runtime.writing import Backlog, write_at

LARGE_SHARE = 1 / 40
"""Of the limit. A larger array goes to a file: a stage holds up to a dozen at once."""
PRESSED_SHARE = 0.6
"""Of the limit. Above it pages are given back, which leaves room for what is touched before the next look."""
WORKING_SHARE = 0.1
"""Of the limit: the mapped pages that may stay however full the rest is. Without any, reading them would crawl."""
HOLES_SHARE = 0.1
"""Of the most that was ever in use. A heap grows further if its holes are too small to use, so they go back."""
SMALL_PROCESS = 700 * 10**6
"""Bytes up to which holes stay, since pages that come back must be cleared."""
LOOK_SECONDS, LOOKS_AT_FILES = 0.1, 10
"""Files are looked at so much more often: a pass over one that the system has cached maps gigabytes in that time."""
COPY_BYTES = 1 << 22
"""Copied by one task."""


class Budget:
    """A limit in bytes, and the files that help to keep it."""

    def __init__(self, limit: int, folder: Path) -> None:
        self.limit, self._folder = limit, folder
        self._maps: weakref.WeakSet[mmap.mmap] = weakref.WeakSet()
        self._lock = threading.Lock()

    def new_file(self) -> IO[bytes]:
        """It has no name, so not even a killed run leaves it behind."""
        self._folder.mkdir(parents=True, exist_ok=True)
        return tempfile.TemporaryFile(dir=self._folder)

    def mapped(self, file: IO[bytes], dtype: DTypeLike) -> np.ndarray:
        pages = mmap.mmap(file.fileno(), 0)
        with self._lock:
            self._maps.add(pages)
        return np.frombuffer(pages, dtype)

    def release(self) -> None:
        """Give back the mapped pages."""
        with self._lock:
            maps = list(self._maps)
        for pages in maps:
            pages.madvise(mmap.MADV_DONTNEED)

    def watch(self, ended: threading.Event) -> None:
        usual = SMALL_PROCESS
        while not ended.is_set():
            looks = LOOKS_AT_FILES if len(self._maps) else 1
            for _ in range(looks):
                ended.wait(LOOK_SECONDS / looks)
                resident = resident_bytes()
                is_pressed = resident > PRESSED_SHARE * self.limit
                if is_pressed and mapped_bytes() > WORKING_SHARE * self.limit:
                    self.release()
            if (is_pressed or resident > usual) and not ended.is_set():
                return_freed_memory()
                usual = max(usual, int((1 + HOLES_SHARE) * resident_bytes()))


_budget: ContextVar[Budget | None] = ContextVar("budget", default=None)


@contextmanager
def limited(limit: int, folder: Path) -> Iterator[Budget]:
    """It holds for the arrays that this thread makes. Those of a task are small and soon gone."""
    budget, ended = Budget(limit, folder), threading.Event()
    threading.Thread(target=budget.watch, args=(ended,), name="hybridasm-memory", daemon=True).start()
    before = _budget.set(budget)
    try:
        yield budget
    finally:
        _budget.reset(before)
        ended.set()


def limit() -> float:
    """Bytes, or infinity."""
    budget = _budget.get()
    return budget.limit if budget else np.inf


def empty(count: int, dtype: DTypeLike) -> np.ndarray:
    size = int(count) * np.dtype(dtype).itemsize
    if not (budget := _budget_for(size)):
        return np.empty(count, dtype)
    with budget.new_file() as file:
        file.truncate(size)
        if hasattr(os, "posix_fallocate"):  # A full disk would otherwise kill the process later, with no message.
            os.posix_fallocate(file.fileno(), 0, size)
        return budget.mapped(file, dtype)


def join(parts: Iterable[Sequence[np.ndarray]], room: int = 0) -> list[np.ndarray]:
    """Each part has a piece of each column. There must be one, which sets the types.

    Up to `room` rows go straight to their place, and so are never held twice.
    """
    columns: list[_GrowingArray] = []
    with ExitStack() as files:
        for part in parts:
            columns = columns or [_GrowingArray(piece, room, files) for piece in part]
            for column, piece in zip(columns, part, strict=True):
                column.append(piece)
        return [column.finish() for column in columns]


def load(paths: Sequence[Path], dtype: DTypeLike) -> np.ndarray:
    """The values in files, one after another. They may be changed without changing the files."""
    values = empty(sum(path.stat().st_size for path in paths) // np.dtype(dtype).itemsize, dtype)
    rest = values.view(np.uint8).data
    for path in paths:
        with path.open("rb") as file:
            rest = rest[file.readinto(rest) :]
    return values


def _budget_for(size: int) -> Budget | None:
    """If so many bytes belong in a file."""
    return _budget.get() if size > LARGE_SHARE * limit() else None


class _GrowingArray:
    """An array that is gathered piece by piece."""

    def __init__(self, like: np.ndarray, room: int, files: ExitStack) -> None:
        self._empty, self._files = like[:0].copy(), files
        self._pieces: list[np.ndarray] = []
        self._size = self._written = 0
        self._backlog = Backlog()
        self._file: IO[bytes] | None = None
        fits = not _budget_for(room * like.itemsize * math.prod(like.shape[1:]))
        self._room, self._rows = np.empty((room * fits, *like.shape[1:]), like.dtype), 0

    def append(self, piece: np.ndarray) -> None:
        first, self._rows = self._rows, self._rows + len(piece)
        if self._rows <= len(self._room):
            self._room[first : self._rows] = piece
            return
        if first <= len(self._room):
            self._keep(self._room[:first])
            self._room = self._empty
        self._keep(piece)

    def _keep(self, piece: np.ndarray) -> None:
        self._pieces.append(np.ascontiguousarray(piece, self._empty.dtype))
        self._size += self._pieces[-1].nbytes
        if budget := _budget_for(self._size):
            if not self._file:
                self._file = self._files.enter_context(budget.new_file())
                self._files.enter_context(self._backlog)
            for waiting in self._pieces:
                self._backlog.add(write_at, self._file, waiting, self._written)
                self._written += waiting.nbytes
            self._pieces = []

    def finish(self) -> np.ndarray:
        if self._rows <= len(self._room):
            return self._room[: self._rows]
        if self._file and (budget := _budget.get()):
            self._backlog.finish()
            return budget.mapped(self._file, self._empty.dtype).reshape(-1, *self._empty.shape[1:])
        pieces, self._pieces = self._pieces, []
        return _concatenate([self._empty, *pieces])


def _concatenate(pieces: list[np.ndarray]) -> np.ndarray:
    joined = np.empty((sum(map(len, pieces)), *pieces[0].shape[1:]), pieces[0].dtype)
    rows = max(1, COPY_BYTES // max(1, joined[:1].nbytes))
    tasks: list[list[tuple[int, np.ndarray]]] = [[] for _ in range(len(joined) // rows + 1)]
    start = 0
    for piece in pieces:
        for first in range(0, len(piece), rows):
            tasks[(start + first) // rows].append((start + first, piece[first : first + rows]))
        start += len(piece)

    def copy(task: list[tuple[int, np.ndarray]]) -> None:
        for first, values in task:
            joined[first : first + len(values)] = values

    share(copy, tasks)
    return joined
