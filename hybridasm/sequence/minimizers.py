"""Universal minimizers of homopolymer-compressed sequence."""

from collections.abc import Iterable
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.arrays.ragged import batches, copy_ranges, kept_offsets, offsets_of
from hybridasm.runtime import memory
from hybridasm.runtime.intrinsics import VECTOR_BYTES, pick_eight, unequal_bytes
from hybridasm.runtime.kernel import kernel
from hybridasm.runtime.workers import Workers
from hybridasm.sequence.bases import Codes, Sequences
from hybridasm.sequence.sampling import BLOCK, Sampler, sample_kmers

BATCH = 1 << 21
"""Bases per task."""
_KEY_MULTIPLIER = np.uint64(0xD6E8FEB86659FD93)
_BITS = np.arange(256)[:, None] >> np.arange(16) & 1
_SET_BITS = np.argsort(1 - _BITS, kind="stable").astype(np.uint8)
"""For each byte, the places of its set bits, and then the others."""
_BIT_COUNTS = _BITS.sum(axis=1).astype(np.uint8)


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
        none = cls(np.empty(0, np.uint32), np.empty(0, np.int32), np.zeros(1, np.int64))
        keys, positions, lengths = memory.join(part.columns for part in chain([none], parts))
        return cls(keys, positions, offsets_of(lengths))

    @property
    def columns(self) -> tuple[np.ndarray, ...]:
        """With lengths for offsets, so that parts can be laid end to end."""
        return self.keys, self.positions, np.diff(self.offsets)

    def between(self, first: int, end: int) -> "Sketch":
        own = slice(self.offsets[first], self.offsets[end])
        return Sketch(self.keys[own], self.positions[own], self.offsets[first : end + 1] - own.start)

    def take(self, indices: NDArray[np.int64]) -> "Sketch":
        starts = self.offsets[indices]
        offsets = offsets_of(self.offsets[indices + 1] - starts)
        return Sketch(copy_ranges(self.keys, starts, offsets), copy_ranges(self.positions, starts, offsets), offsets)

    def keeping(self, minimizers: NDArray[np.bool_]) -> "Sketch":
        room = np.count_nonzero(minimizers) + 1
        kept = Sketch(np.empty(room, self.keys.dtype), np.empty(room, self.positions.dtype), self.offsets)
        _keep(self, minimizers, kept)
        return Sketch(kept.keys[:-1], kept.positions[:-1], kept_offsets(self.offsets, minimizers))

    def halved(self) -> "Sketch":
        """With the same half of the minimizers in every sequence."""
        return self.keeping(self.keys < 1 << 31)


@kernel
def _keep(sketch: Sketch, minimizers: NDArray[np.bool_], kept: Sketch) -> None:
    """Without a branch, unlike numpy."""
    count = np.uint64(0)
    for at in range(len(minimizers)):
        kept.keys[count], kept.positions[count] = sketch.keys[at], sketch.positions[at]
        count += np.uint64(minimizers[at])


def sketch_contigs(contigs: Sequences, scheme: Scheme, workers: Workers) -> Sketch:
    """As `sketch_sequences`, on all threads."""
    parts = (contigs.between(*part) for part in batches(contigs.offsets, BATCH))
    return Sketch.join(workers.map(sketch_sequences, parts, scheme))


def sketch_sequences(sequences: Sequences, scheme: Scheme) -> Sketch:
    """The minimizers of each sequence. None spans an unknown base."""
    sampler = Sampler.of(scheme.length, scheme.density)
    room = int(len(sequences.codes) * scheme.density) + 2 * BLOCK
    runs = np.empty(BLOCK + scheme.length + 1, np.uint8)
    starts = np.empty(len(runs), np.int32)
    while True:
        sketch = Sketch(np.empty(room, np.uint32), np.empty(room, np.int32), np.zeros_like(sequences.offsets))
        count = _sketch(sequences, sampler, runs, starts, sketch)
        if count >= 0:
            return Sketch(sketch.keys[:count].copy(), sketch.positions[:count].copy(), sketch.offsets)
        room *= 4  # Tandem repeats can hold far more minimizers than the density promises.


@kernel
def _sketch(sequences: Sequences, sampler: Sampler, runs: Codes, starts: NDArray[np.int32], sketch: Sketch) -> int:
    """Fill the sketch and return its size, or -1 if it has too little room."""
    count = 0
    for index in range(len(sequences.offsets) - 1):
        codes = sequences.codes[sequences.offsets[index] : sequences.offsets[index + 1]]
        held = 0
        for first in range(0, len(codes), BLOCK):
            if count + BLOCK > len(sketch.keys):
                return -1
            held = _compress(codes, first, runs, starts, held)
            count = _choose(runs[:held], starts, sampler, sketch, count)
            carried = min(held, sampler.k - 1)
            for at in range(carried):
                runs[at], starts[at] = runs[held - carried + at], starts[held - carried + at]
            held = carried
        sketch.offsets[index + 1] = count
    return count


@kernel(inline=True)
def _compress(codes: Codes, first: int, runs: Codes, starts: NDArray[np.int32], held: int) -> int:
    """Append the homopolymers that begin in one block, eight bases at a time and without a branch."""
    at, end = first, min(first + BLOCK, len(codes))
    while at < end:
        if at and at + VECTOR_BYTES + 8 <= end:
            begins = unequal_bytes(codes, at, codes, at - 1)
            for step in range(0, VECTOR_BYTES, 8):
                own = begins >> np.uint64(step) & np.uint64(255)
                pick_eight(codes, at + step, _SET_BITS[own], runs, starts, held)
                held += np.int64(_BIT_COUNTS[own])  # type: ignore[assignment]
            at += VECTOR_BYTES
        else:
            runs[held], starts[held] = codes[at], at
            held += at == 0 or codes[at] != codes[at - 1]
            at += 1
    return held  # type: ignore[return-value]


@kernel(inline=True)
def _choose(runs: Codes, starts: NDArray[np.int32], sampler: Sampler, sketch: Sketch, count: int) -> int:
    one = np.uint64(1)
    for at in range(sample_kmers(runs, sampler)):
        canonical, strand = sampler.kmers[at] >> one, sampler.kmers[at] & one
        mixed = (canonical ^ canonical >> np.uint64(19)) * _KEY_MULTIPLIER
        sketch.keys[count] = mixed >> np.uint64(33) << one | strand
        sketch.positions[count] = starts[sampler.places[at] + (sampler.k - 1) // 2]
        count += 1
    return count
