"""Universal minimizers of homopolymer-compressed sequence."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.runtime.kernel import kernel
from hybridasm.runtime.ragged import offsets_of, ranges
from hybridasm.sequence.bases import UNKNOWN, Codes, Sequences

_CHOICE_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)
_KEY_MULTIPLIER = np.uint64(0xD6E8FEB86659FD93)
_BLOCK = 2048
"""Bases compressed at a time, so that the scratch arrays stay in the first-level cache."""


class Scheme(NamedTuple):
    """Which k-mers are minimizers. Those of a sparser scheme are among those of a denser one."""

    length: int
    """In compressed bases. Odd, so that no k-mer is its own reverse complement; at most 31."""
    density: float
    """The share of compressed k-mers that are chosen."""


class Sketch(NamedTuple):
    """The minimizers of many sequences. Those of sequence i are at `offsets[i] : offsets[i + 1]`."""

    keys: NDArray[np.uint32]
    """A 31-bit hash of the canonical k-mer, then the strand: `key ^ 1` is the reverse complement."""
    positions: NDArray[np.int32]
    """Where the k-mer's middle homopolymer begins in the uncompressed sequence."""
    offsets: NDArray[np.int64]

    @classmethod
    def join(cls, parts: Iterable["Sketch"]) -> "Sketch":
        sketches = [cls(np.empty(0, np.uint32), np.empty(0, np.int32), np.zeros(1, np.int64)), *parts]
        return cls(
            np.concatenate([part.keys for part in sketches]),
            np.concatenate([part.positions for part in sketches]),
            offsets_of(np.concatenate([np.diff(part.offsets) for part in sketches])),
        )

    def take(self, indices: NDArray[np.int64]) -> "Sketch":
        lengths = np.diff(self.offsets)[indices]
        chosen = ranges(self.offsets[indices], lengths)
        return Sketch(self.keys[chosen], self.positions[chosen], offsets_of(lengths))


def sketch_sequences(sequences: Sequences, scheme: Scheme) -> Sketch:
    """The minimizers of each sequence. None spans an unknown base."""
    threshold = np.uint64(min(int(scheme.density * 2**64), 2**64 - 1))
    room = int(len(sequences.codes) * scheme.density) + 2 * _BLOCK
    runs = np.empty(_BLOCK + scheme.length + 1, np.uint8)
    starts = np.empty(len(runs), np.int32)
    while True:
        sketch = Sketch(np.empty(room, np.uint32), np.empty(room, np.int32), np.zeros_like(sequences.offsets))
        count = _sketch(sequences, scheme.length, threshold, runs, starts, sketch)
        if count >= 0:
            return Sketch(sketch.keys[:count].copy(), sketch.positions[:count].copy(), sketch.offsets)
        room *= 4  # Tandem repeats can hold far more minimizers than the density promises.


@kernel
def _sketch(
    sequences: Sequences, length: int, threshold: np.uint64, runs: Codes, starts: NDArray[np.int32], sketch: Sketch
) -> int:
    """Fill the sketch and return its size, or -1 if it has too little room."""
    count = 0
    for index in range(len(sequences.offsets) - 1):
        codes = sequences.codes[sequences.offsets[index] : sequences.offsets[index + 1]]
        held = 0
        for first in range(0, len(codes), _BLOCK):
            if count + _BLOCK > len(sketch.keys):
                return -1
            held = _compress(codes, first, runs, starts, held)
            count = _choose(runs[:held], starts, length, threshold, sketch, count)
            carried = min(held, length - 1)
            for at in range(carried):
                runs[at], starts[at] = runs[held - carried + at], starts[held - carried + at]
            held = carried
        sketch.offsets[index + 1] = count
    return count


@kernel(inline=True)
def _compress(codes: Codes, first: int, runs: Codes, starts: NDArray[np.int32], held: int) -> int:
    """Append the homopolymers that begin in one block, without a branch."""
    previous = codes[first - 1] if first else np.uint8(255)
    block = codes[first : first + _BLOCK]
    slot = np.uint64(held)
    for at in range(len(block)):
        code = block[at]
        runs[slot], starts[slot] = code, first + at
        slot += np.uint64(code != previous)
        previous = code
    return np.int64(slot)  # type: ignore[return-value]


@kernel(inline=True)
def _choose(
    runs: Codes, starts: NDArray[np.int32], length: int, threshold: np.uint64, sketch: Sketch, count: int
) -> int:
    two, three = np.uint64(2), np.uint64(3)
    mask, top = np.uint64((1 << 2 * length) - 1), np.uint64(2 * length - 2)
    forward = backward = np.uint64(0)
    first_whole = length - 1
    for at in range(len(runs)):
        code = np.uint64(runs[at])
        if code == UNKNOWN:
            first_whole = at + length
        forward = (forward << two | code & three) & mask
        backward = backward >> two | (~code & three) << top
        canonical = min(forward, backward)
        if canonical * _CHOICE_MULTIPLIER < threshold and at >= first_whole:
            mixed = (canonical ^ canonical >> np.uint64(19)) * _KEY_MULTIPLIER
            sketch.keys[count] = mixed >> np.uint64(33) << np.uint64(1) | np.uint64(backward < forward)
            sketch.positions[count] = starts[at - length // 2]
            count += 1
    return count
