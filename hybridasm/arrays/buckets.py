"""More numbers than memory holds, kept in files and given back in batches or in sorted ranges."""

import os
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import DTypeLike, NDArray

from hybridasm.runtime.kernel import kernel
from hybridasm.runtime.writing import Backlog, write_at

BUCKET = 1 << 22
"""Keys. A thread sorts so many at a time."""
FILES = 4
"""That a spool fills in turn. Only one thread at a time can write to each."""


class Spool:
    """Arrays of one type in files without a name. One thread fills it, and then any may read."""

    def __init__(self, folder: Path, dtype: DTypeLike) -> None:
        with ExitStack() as files:
            self._files = [files.enter_context(tempfile.TemporaryFile(dir=folder)) for _ in range(FILES)]
            self._closing = files.pop_all()
        self._dtype, self._starts, self._filled = np.dtype(dtype), list[int](), [0] * FILES
        self.sizes: list[int] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._closing.close()

    def fill(self, arrays: Iterable[np.ndarray]) -> None:
        with Backlog() as backlog:
            for values in arrays:
                turn = len(self.sizes) % FILES
                backlog.add(write_at, self._files[turn], values, self._filled[turn])
                self._starts.append(self._filled[turn])
                self.sizes.append(len(values))
                self._filled[turn] += values.nbytes

    def __getitem__(self, number: int) -> np.ndarray:
        return self.stretches([(number, 0, self.sizes[number])])

    def stretches(self, wanted: list[tuple[int, int, int]]) -> np.ndarray:
        """Each is an array's number, and a start and an end in it."""
        rest = values = np.empty(sum(end - start for _, start, end in wanted), self._dtype)
        for number, start, end in wanted:
            own, rest, position = rest[: end - start], rest[end - start :], self._starts[number] + start * rest.itemsize
            if len(own) and os.preadv(self._files[number % FILES].fileno(), [own.data], position) != own.nbytes:
                raise OSError("a temporary file cannot be read to its end")
        return values


class Run(NamedTuple):
    """Keys in order of their buckets."""

    keys: NDArray[np.uint64]
    offsets: NDArray[np.int64]


class KeyBuckets:
    """64-bit keys, whose upper halves are under `limit`, in equal ranges of those."""

    def __init__(self, folder: Path, expected: float, limit: int = 1 << 32) -> None:
        self.count, self._limit = int(expected // BUCKET) + 1, max(1, limit)
        self._spool, self._offsets = Spool(folder, np.uint64), list[NDArray[np.int64]]()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._spool.__exit__()

    def __iter__(self) -> Iterator[int]:
        return iter(range(self.count))

    def __len__(self) -> int:
        return self.count

    def arrange(self, keys: NDArray[np.uint64]) -> Run:
        """For `fill`. Any thread may call it."""
        run = Run(np.empty_like(keys), np.zeros(self.count + 2, np.int64))
        _arrange(keys, np.uint64((self.count << 32) // self._limit), run)
        return run._replace(offsets=run.offsets[:-1])

    def fill(self, runs: Iterable[Run]) -> None:
        def noted(run: Run) -> NDArray[np.uint64]:
            self._offsets.append(run.offsets)
            return run.keys

        self._spool.fill(map(noted, runs))

    def sorted(self, bucket: int) -> NDArray[np.uint64]:
        bounds = (offsets[bucket : bucket + 2].tolist() for offsets in self._offsets)
        keys = self._spool.stretches([(run, start, end) for run, (start, end) in enumerate(bounds)])
        keys.sort()
        return keys


@kernel
def _arrange(keys: NDArray[np.uint64], scale: np.uint64, run: Run) -> None:
    half, one, two = np.uint64(32), np.uint64(1), np.uint64(2)
    for key in keys:
        run.offsets[((key >> half) * scale >> half) + two] += 1
    for bucket in range(2, len(run.offsets)):
        run.offsets[bucket] += run.offsets[bucket - 1]
    for key in keys:
        following = ((key >> half) * scale >> half) + one
        run.keys[np.uint64(run.offsets[following])] = key
        run.offsets[following] += 1
