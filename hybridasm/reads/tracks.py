"""Files of values from 0 to 3, four to a byte with the first in the lowest bits."""

import os
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from hybridasm.arrays.ordering import order_by
from hybridasm.arrays.ragged import offsets_of
from hybridasm.runtime.errors import HybridasmError
from hybridasm.runtime.intrinsics import read_at
from hybridasm.runtime.kernel import kernel
from hybridasm.runtime.writing import Backlog, write_at
from hybridasm.sequence.bases import pack_bases

Values = NDArray[np.uint8]
Positions = NDArray[np.int64]

WINDOW_VALUES = 1 << 20
"""Values that are read or written at a time, few enough to stay in the cache."""

MAX_GAP_VALUES = 1 << 14
"""Reading through a gap of 4 KiB costs about as much as asking the system again."""


class Packed(NamedTuple):
    """`length` values, four to a byte. Spare bits in the last byte are zero."""

    data: NDArray[np.uint8]
    length: int


def pack(values: Values) -> Packed:
    """The lowest two bits of each value."""
    data = np.empty((len(values) + 3) // 4, np.uint8)
    pack_bases(values, data)
    return Packed(data, len(values))


class TrackWriter:
    """Writes a new track."""

    def __init__(self, path: Path) -> None:
        self._file, self._backlog = path.open("w+b", buffering=0), Backlog()
        self.length = 0
        self._open_byte = 0
        """The last values, where they do not fill a byte. It is written once it is full, or at the end."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        with self._file, self._backlog:
            self._write_open_byte()

    def append(self, packed: Packed) -> None:
        self._backlog.add(self._write, packed, self.length, self._open_byte)
        waiting = self.length % 4
        self.length += packed.length
        # The last values may begin in the last byte but one, or in those that were waiting.
        skipped = max(0, len(packed.data) - 2)
        last = int.from_bytes(packed.data[skipped:].tobytes(), "little") << 2 * waiting
        self._open_byte = (last if skipped else last | self._open_byte) >> 8 * (
            (waiting + packed.length) // 4 - skipped
        )

    def _write(self, packed: Packed, start: int, open_byte: int) -> None:
        shifted = np.empty(len(packed.data) + 1, np.uint8)
        _shift(packed.data, 2 * (start % 4), open_byte, shifted)
        write_at(self._file, shifted[: (start % 4 + packed.length) // 4], start // 4)

    def append_repeated(self, value: int, count: int) -> None:
        whole = np.full(min(count, WINDOW_VALUES) // 4, value * 0b01010101, np.uint8)
        for left in range(count // 4, 0, -(WINDOW_VALUES // 4)):
            self.append(Packed(whole[:left], 4 * len(whole[:left])))
        self.append(pack(np.full(count % 4, value, np.uint8)))

    def rewind(self, length: int) -> None:
        """Forget all but the first `length` values."""
        self._backlog.finish()
        self._write_open_byte()
        self._open_byte = int.from_bytes(os.pread(self._file.fileno(), 1, length // 4)) % 4 ** (length % 4)
        self._file.truncate(length // 4)
        self.length = length

    def _write_open_byte(self) -> None:
        if self.length % 4:
            write_at(self._file, np.array([self._open_byte], np.uint8), self.length // 4)


def read_stretches(path: Path, starts: Positions, ends: Positions) -> Values:
    """Stretches of a track, one after another. They may come in any order, and overlap."""
    offsets = offsets_of(ends - starts)
    values, window = np.empty(offsets[-1], np.uint8), np.empty(WINDOW_VALUES // 4 + 1, np.uint8)
    order = order_by(starts)
    stretches = np.column_stack([starts[order], ends[order], offsets[order]])
    with open(path, "rb", buffering=0) as file:
        if not _fetch(file.fileno(), stretches, MAX_GAP_VALUES, window, values):
            raise HybridasmError(f"{path} cannot be read to its end. Check its disk, delete its folder and run again.")
    return values


@kernel
def _fetch(descriptor: int, stretches: Positions, max_gap: int, window: Values, values: Values) -> bool:
    """Each row has a start, an end and a place in `values`, by rising start. False if the file fails."""
    low = high = 0  # The window holds these values.
    for row in range(len(stretches)):
        start, end, target = stretches[row, 0], stretches[row, 1], stretches[row, 2]
        while start < end:
            if not low <= start < high:
                low, high = start // 4 * 4, end
                for later in range(row + 1, len(stretches)):
                    if stretches[later, 0] > high + max_gap or high - low > 4 * len(window):
                        break
                    high = max(high, stretches[later, 1])
                high = low + 4 * read_at(descriptor, window, min((high - low + 3) // 4, len(window)), low // 4)
                if high <= low:
                    return False
            size = min(end, high) - start
            _unpack(window, start - low, values[target : target + size])
            start, target = start + size, target + size
    return True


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
def _unpack(packed: Values, start: int, values: Values) -> None:
    head = min(-start % 4, len(values))
    tail = len(values) - (len(values) - head) % 4
    for at in range(head):
        values[at] = packed[start >> 2] >> 2 * ((start + at) & 3) & 3
    whole_bytes, words = packed[(start + head) >> 2 :], values[head:tail].view(np.uint32)
    for at in range(len(words)):  # The casts keep the vector lanes narrow.
        halves = np.uint32(np.uint32(whole_bytes[at]) * np.uint32(0x1001)) & np.uint32(0x000F000F)
        words[at] = np.uint32(halves | halves << np.uint32(6)) & np.uint32(0x03030303)
    for at in range(tail, len(values)):
        values[at] = whole_bytes[len(words)] >> 2 * (at - tail) & 3
