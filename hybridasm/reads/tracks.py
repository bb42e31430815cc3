"""Files of values from 0 to 3, four to a byte with the first in the lowest bits."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from hybridasm.runtime.errors import HybridasmError
from hybridasm.runtime.kernel import kernel
from hybridasm.runtime.ragged import offsets_of

Values = NDArray[np.uint8]
Positions = NDArray[np.int64]

WINDOW_VALUES = 1 << 24
"""Stretches that start within one window, 4 MiB on disk, are fetched together. It bounds the memory of a fetch."""

MAX_GAP_VALUES = 1 << 17
"""Reading through a gap of 32 KiB costs about as much as the interpreter's work for another fetch."""

_SPREAD = (np.arange(256)[:, None] >> np.arange(0, 8, 2) & 3).astype(np.uint8)
_SPREAD_WORDS = _SPREAD.view(np.uint32).ravel()


class TrackWriter:
    """Appends values to a track that is open for reading and writing. Only their lowest two bits are kept."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._waiting = np.empty(0, np.uint8)
        """The last values, which do not fill a byte yet."""

    def append(self, values: Values) -> None:
        missing = -len(self._waiting) % 4
        self._write_whole_bytes(np.concatenate([self._waiting, values[:missing]]))
        if len(values) > missing:
            self._write_whole_bytes(values[missing:])

    def append_repeated(self, value: int, count: int) -> None:
        for done in range(0, count, WINDOW_VALUES):
            self.append(np.full(min(WINDOW_VALUES, count - done), value, np.uint8))

    def rewind(self, position: int) -> None:
        """Forget the values from a position on."""
        self.finish()
        self._file.seek(position // 4)
        self._waiting = _SPREAD[int.from_bytes(self._file.read(1))][: position % 4]
        self._file.truncate(self._file.seek(position // 4))

    def finish(self) -> None:
        """Pad the last byte and write it."""
        self.append(np.zeros(-len(self._waiting) % 4, np.uint8))

    def _write_whole_bytes(self, values: Values) -> None:
        packed = np.empty(len(values) // 4, np.uint8)
        _pack(values, packed)
        self._file.write(packed.data)
        self._waiting = values[4 * len(packed) :].copy()


def read_stretches(path: Path, starts: Positions, ends: Positions) -> Values:
    """Stretches of a track, one after another. They may come in any order, and overlap."""
    offsets = offsets_of(ends - starts)
    values = np.empty(offsets[-1], np.uint8)
    order = np.argsort(starts, kind="stable")
    starts, ends, targets = starts[order], ends[order], offsets[order]
    with open(path, "rb", buffering=0) as file:
        for first, end, first_byte, end_byte in _fetches(starts, ends):
            packed = np.empty(end_byte - first_byte, np.uint8)
            if os.preadv(file.fileno(), [packed.data], first_byte) < len(packed):
                raise HybridasmError(f"{path} is shorter than when it was written. Delete its folder and run again.")
            _unpack_stretches(packed, first_byte, starts[first:end], ends[first:end], targets[first:end], values)
    return values


def _fetches(starts: Positions, ends: Positions) -> Iterator[tuple[int, int, int, int]]:
    """Groups of sorted stretches that lie close together: the first and end stretch, the first and end byte."""
    if len(starts):
        reach = np.maximum.accumulate(ends)
        is_apart = (starts[1:] - reach[:-1] > MAX_GAP_VALUES) | (np.diff(starts // WINDOW_VALUES) > 0)
        bounds = np.concatenate([[0], np.flatnonzero(is_apart) + 1, [len(starts)]])
        columns = bounds[:-1], bounds[1:], starts[bounds[:-1]] // 4, (reach[bounds[1:] - 1] + 3) // 4
        yield from zip(*(column.tolist() for column in columns), strict=True)


@kernel
def _pack(values: Values, packed: Values) -> None:
    words = values[: 4 * len(packed)].view(np.uint32)
    for at in range(len(packed)):
        word = words[at] & 0x03030303
        packed[at] = word | word >> 6 | word >> 12 | word >> 18


@kernel
def _unpack_stretches(
    packed: Values, first_byte: int, starts: Positions, ends: Positions, targets: Positions, values: Values
) -> None:
    for stretch in range(len(starts)):
        target = values[targets[stretch] : targets[stretch] + ends[stretch] - starts[stretch]]
        _unpack(packed, starts[stretch] - 4 * first_byte, target)


@kernel
def _unpack(packed: Values, start: int, values: Values) -> None:
    head = min(-start % 4, len(values))
    tail = len(values) - (len(values) - head) % 4
    for at in range(head):
        values[at] = _SPREAD[packed[start >> 2], (start + at) & 3]
    whole_bytes, words = packed[(start + head) >> 2 :], values[head:tail].view(np.uint32)
    for at in range(len(words)):
        words[at] = _SPREAD_WORDS[whole_bytes[at]]
    for at in range(tail, len(values)):
        values[at] = _SPREAD[whole_bytes[len(words)], at - tail]
