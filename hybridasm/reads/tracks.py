"""Files of values from 0 to 3, four to a byte with the first in the lowest bits."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple, Self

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


class Packed(NamedTuple):
    """`length` values, four to a byte. Spare bits in the last byte are zero."""

    data: NDArray[np.uint8]
    length: int


def pack(values: Values) -> Packed:
    """The lowest two bits of each value."""
    data = np.zeros((len(values) + 3) // 4, np.uint8)
    _pack(values, data)
    return Packed(data, len(values))


class TrackWriter:
    """Writes a new track."""

    def __init__(self, path: Path) -> None:
        self._file = path.open("w+b")
        self.length = 0
        self._open_byte = 0
        """The last values, where they do not fill a byte. It is written once it is full, or at the end."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        with self._file:
            self._write_open_byte()

    def append(self, packed: Packed) -> None:
        shifted, waiting = np.empty(len(packed.data) + 1, np.uint8), self.length % 4
        _shift(packed.data, 2 * waiting, self._open_byte, shifted)
        whole_bytes = (waiting + packed.length) // 4
        self._file.write(shifted[:whole_bytes].data)
        self._open_byte = int(shifted[whole_bytes])
        self.length += packed.length

    def append_repeated(self, value: int, count: int) -> None:
        for done in range(0, count, WINDOW_VALUES):
            self.append(pack(np.full(min(WINDOW_VALUES, count - done), value, np.uint8)))

    def rewind(self, length: int) -> None:
        """Forget all but the first `length` values."""
        self._write_open_byte()
        self._file.seek(length // 4)
        self._open_byte = int.from_bytes(self._file.read(1)) % 4 ** (length % 4)
        self._file.truncate(self._file.seek(length // 4))
        self.length = length

    def _write_open_byte(self) -> None:
        if self.length % 4:
            self._file.write(bytes([self._open_byte]))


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
    words = values[: len(values) // 4 * 4].view(np.uint32)
    for at in range(len(words)):
        word = words[at] & 0x03030303
        packed[at] = word | word >> 6 | word >> 12 | word >> 18
    for at in range(4 * len(words), len(values)):
        packed[len(words)] |= (values[at] & 3) << 2 * (at & 3)


@kernel
def _shift(packed: Values, bits: int, lowest_bits: int, shifted: Values) -> None:
    """Move every value up by `bits` bits, into an array one byte longer."""
    if not len(packed):
        shifted[0] = lowest_bits
        return
    shifted[0] = packed[0] << bits | lowest_bits
    upper, inner = packed[1:], shifted[1:]
    for at in range(len(upper)):  # The casts keep the vector lanes narrow.
        inner[at] = np.uint16(np.uint16(upper[at] << 8 | packed[at]) * np.uint16(1 << bits)) >> 8
    shifted[-1] = packed[-1] >> (8 - bits)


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
