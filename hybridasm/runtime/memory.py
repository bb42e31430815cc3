"""Keeps a run within its memory. Arrays that grow with the reads move to files once they are large.

Such an array is mapped, so code uses it like any other. Its pages are given back whenever the process nears
the limit, and are read again on demand.
"""

import ctypes
import mmap
import tempfile
import threading
import weakref
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import IO, Self

import numpy as np
from numpy.typing import DTypeLike

from hybridasm.runtime.resources import resident_bytes

LARGE_SHARE = 1 / 40
"""Of the limit. A larger array goes to a file: a stage holds up to a dozen at once."""
PRESSED_SHARE = 0.6
"""Of the limit. Above it pages are given back, which leaves room for what is touched before the next look."""
LOOK_SECONDS = 0.1


class Memory:
    """Without a limit every array stays in memory. No result depends on the limit."""

    def __init__(self, limit: int | None = None, folder: Path | None = None) -> None:
        self.limit, self._folder = limit, folder
        self._maps: weakref.WeakSet[mmap.mmap] = weakref.WeakSet()
        self._lock, self._ended = threading.Lock(), threading.Event()

    def __enter__(self) -> Self:
        threading.Thread(target=self._watch, name="hybridasm-memory", daemon=True).start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._ended.set()

    def is_large(self, size: int) -> bool:
        return self.limit is not None and size > LARGE_SHARE * self.limit

    def empty(self, count: int, dtype: DTypeLike) -> np.ndarray:
        size = count * np.dtype(dtype).itemsize
        if not self.is_large(size):
            return np.empty(count, dtype)
        with self.new_file() as file:
            # Written out, since a full disk would otherwise kill the process at some page, with no message.
            zeros = memoryview(bytes(1 << 22))
            file.writelines(zeros[: size - done] for done in range(0, size, len(zeros)))
            return self.mapped(file, dtype)

    def join(self, parts: Iterable[Sequence[np.ndarray]]) -> list[np.ndarray]:
        """Each part has a piece of each column. There must be one, which sets the types."""
        columns: list[_Column] = []
        try:
            for part in parts:
                columns = columns or [_Column(self, piece) for piece in part]
                for column, piece in zip(columns, part, strict=True):
                    column.append(piece)
            return [column.finish() for column in columns]
        finally:
            for column in columns:
                column.close()

    def load(self, path: Path, dtype: DTypeLike) -> np.ndarray:
        """A file's values, which may be changed without changing it."""
        values = self.empty(path.stat().st_size // np.dtype(dtype).itemsize, dtype)
        with path.open("rb") as file:
            file.readinto(values.data)
        return values

    def new_file(self) -> IO[bytes]:
        """It has no name, so not even a killed run leaves it behind."""
        if self._folder:
            self._folder.mkdir(parents=True, exist_ok=True)
        return tempfile.TemporaryFile(dir=self._folder)

    def mapped(self, file: IO[bytes], dtype: DTypeLike) -> np.ndarray:
        file.flush()
        pages = mmap.mmap(file.fileno(), 0)
        with self._lock:
            self._maps.add(pages)
        return np.frombuffer(pages, dtype)

    def release(self) -> None:
        """Give back the mapped pages, and what glibc keeps for reuse."""
        with self._lock:
            maps = list(self._maps)
        for pages in maps:
            pages.madvise(mmap.MADV_DONTNEED)
        if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
            trim(0)

    def _watch(self) -> None:
        while self.limit and not self._ended.wait(LOOK_SECONDS):
            if resident_bytes() > PRESSED_SHARE * self.limit:
                self.release()


class _Column:
    """An array that is gathered piece by piece."""

    def __init__(self, memory: Memory, like: np.ndarray) -> None:
        self._memory, self._empty = memory, like[:0].copy()
        self._pieces: list[np.ndarray] = []
        self._size = 0
        self._file: IO[bytes] | None = None

    def append(self, piece: np.ndarray) -> None:
        self._pieces.append(np.ascontiguousarray(piece, self._empty.dtype))
        self._size += self._pieces[-1].nbytes
        if self._memory.is_large(self._size):
            self._file = self._file or self._memory.new_file()
            self._file.writelines(waiting.reshape(-1).data for waiting in self._pieces)
            self._pieces = []

    def finish(self) -> np.ndarray:
        if self._file:
            return self._memory.mapped(self._file, self._empty.dtype).reshape(-1, *self._empty.shape[1:])
        pieces, self._pieces = self._pieces, []
        return np.concatenate([self._empty, *pieces])

    def close(self) -> None:
        if self._file:
            self._file.close()
