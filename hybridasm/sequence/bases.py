"""Bases as small numbers: A, C, G, T are 0 to 3, so that 3 - code is the complement."""

from collections.abc import Iterable, Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.arrays.ordering import starts_of_runs
from hybridasm.arrays.ragged import batches, copy_around, copy_ranges, offsets_of, runs_of
from hybridasm.runtime import memory
from hybridasm.runtime.intrinsics import VECTOR_BYTES, unequal_bases
from hybridasm.runtime.kernel import kernel
from hybridasm.runtime.workers import share

Codes = NDArray[np.uint8]

UNKNOWN = 4
"""The code of N and of every ambiguity letter."""

LETTERS = np.frombuffer(b"ACGTN", np.uint8)
_CODES = np.full(256, UNKNOWN, np.uint8)
_CODES[np.frombuffer(b"ACGTUacgtu", np.uint8)] = [0, 1, 2, 3, 3] * 2
_BATCH = 1 << 19
"""Bases that are compared at a time, so that the answers stay in the cache."""
_COMPLEMENTS = np.array([3, 2, 1, 0, UNKNOWN], np.uint8)


def encode(text: str | bytes) -> Codes:
    return _CODES[np.frombuffer(text.encode() if isinstance(text, str) else text, np.uint8)]


def decode(codes: Codes) -> str:
    return LETTERS[codes].tobytes().decode()


def reverse_complement(codes: Codes) -> Codes:
    return _COMPLEMENTS[codes[::-1]]


@kernel
def reverse_complement_in_place(codes: Codes) -> None:
    last = len(codes) - 1
    for left in range((len(codes) + 1) // 2):
        head, tail = codes[left], codes[last - left]
        codes[left] = tail if tail == UNKNOWN else 3 - tail
        codes[last - left] = head if head == UNKNOWN else 3 - head


@kernel(inline=True)
def mismatch_bits(codes: Codes, start: int, end: int, text: Codes, origin: int, reverse: bool) -> int:
    """A bit for each of up to VECTOR_BYTES codes that differs from the text or is unknown, the first lowest.

    The text is read from `origin` on or, if `reverse`, on its other strand from there back.
    """
    size = min(end - start, VECTOR_BYTES)
    lead = max(0, start + VECTOR_BYTES - len(codes))
    first = origin + lead - (VECTOR_BYTES - 1) if reverse else origin - lead
    if lead <= start and 0 <= first <= len(text) - VECTOR_BYTES:
        return np.int64(unequal_bases(codes, start - lead, text, first, reverse)) >> lead & (1 << size) - 1  # type: ignore[return-value]
    bits = 0
    for at in range(size):
        base = text[origin - at] ^ 3 if reverse else text[origin + at] ^ 0
        bits |= (codes[start + at] != base or base == UNKNOWN) << at
    return bits


@kernel
def pack_bases(codes: Codes, packed: NDArray[np.uint8]) -> None:
    """The lowest two bits of each code, four to a byte with the first lowest. Spare bits in the last byte are 0."""
    words = codes[: len(codes) // 4 * 4].view(np.uint32)
    for at in range(len(words)):
        word = np.uint32(words[at] & np.uint32(0x03030303))
        packed[at] = np.uint32(word * np.uint32(0x01041040)) >> np.uint32(24)
    last = 0
    for at in range(4 * len(words), len(codes)):
        last |= (codes[at] & 3) << 2 * (at & 3)
        packed[len(words)] = last


class Sequences(NamedTuple):
    """Sequences in memory, a byte a base. Sequence i is `codes[offsets[i] : offsets[i + 1]]`."""

    codes: Codes
    offsets: NDArray[np.int64]

    @classmethod
    def of(cls, parts: Iterable[Codes]) -> "Sequences":
        arrays = list(parts)
        return cls(np.concatenate([np.empty(0, np.uint8), *arrays]), offsets_of([len(part) for part in arrays]))

    @classmethod
    def join(cls, parts: Iterable["Sequences"]) -> "Sequences":
        codes, lengths = memory.join((part.codes, part.lengths) for part in chain([cls.of([])], parts))
        return cls(codes, offsets_of(lengths))

    @classmethod
    def interlace(cls, *parts: "Sequences") -> "Sequences":
        """Sequence i of the result is sequence i of each part, one after another."""
        count = len(parts[0].lengths)
        pieces = cls.join(parts).take(np.arange(len(parts) * count).reshape(len(parts), count).T.ravel())
        return cls(pieces.codes, pieces.offsets[:: len(parts)].copy())

    @property
    def lengths(self) -> NDArray[np.int64]:
        """Computed anew for all. A task that wants a few takes `lengths_of`."""
        return np.diff(self.offsets)

    def lengths_of(self, indices: NDArray[np.int64]) -> NDArray[np.int64]:
        return self.offsets[1:][indices] - self.offsets[:-1][indices]

    def at(self, index: int) -> Codes:
        return self.codes[self.offsets[index] : self.offsets[index + 1]]

    def equals(self, other: "Sequences") -> bool:
        return np.array_equal(self.offsets, other.offsets) and (
            self.codes is other.codes or all(map(np.array_equal, _blocks(self.codes), _blocks(other.codes)))
        )

    def between(self, first: int, end: int) -> "Sequences":
        """Those from `first` up to `end`, which share their bases with these."""
        offsets = self.offsets[first : end + 1]
        return Sequences(self.codes[offsets[0] : offsets[-1]], offsets - offsets[0])

    def cut(self, starts: NDArray[np.int64], ends: NDArray[np.int64]) -> "Sequences":
        """New sequences from stretches of `codes`."""
        offsets = offsets_of(ends - starts)
        return Sequences(copy_ranges(self.codes, starts, offsets), offsets)

    def take(self, indices: NDArray[np.int64]) -> "Sequences":
        return self.cut(self.offsets[indices], self.offsets[indices + 1])

    def around(self, indices: NDArray[np.int64], starts: NDArray[np.int64], ends: NDArray[np.int64]) -> "Sequences":
        """Parts of sequences read as circles: a part may start before its sequence, or end after it."""
        codes = copy_around(self.codes, self.offsets[indices], self.lengths_of(indices), starts, ends - starts)
        return Sequences(codes, offsets_of(ends - starts))

    def stretches(self, oriented: NDArray[np.int64], starts: NDArray[np.int64], ends: NDArray[np.int64]) -> "Sequences":
        """Parts of oriented sequences, each 2 * its index, plus 1 if reversed. Positions count along that strand."""
        first, end = self.offsets[oriented >> 1], self.offsets[(oriented >> 1) + 1]
        reverse = oriented & 1
        parts = self.cut(np.where(reverse, end - ends, first + starts), np.where(reverse, end - starts, first + ends))
        orient(parts, reverse)
        return parts


def orient(reads: Sequences, strand: NDArray[np.int64], complement: bool = True) -> None:
    """Turn the sequences on strand 1 around, in place. Qualities are turned without `complement`."""

    def turn(part: tuple[int, int]) -> None:
        own = reads.between(*part)
        _orient(own, strand[slice(*part)], complement, np.empty(own.lengths.max(initial=0), np.uint8))

    share(turn, batches(reads.offsets, memory.COPY_BYTES))


@kernel
def _orient(reads: Sequences, strand: NDArray[np.int64], complement: bool, turned: Codes) -> None:
    flip = np.uint8(3 if complement else 0)
    for read in range(len(strand)):
        if strand[read]:
            codes = reads.codes[reads.offsets[read] : reads.offsets[read + 1]]
            last = np.uint64(len(codes) - 1)
            for at in range(len(codes)):
                turned[at] = codes[last - np.uint64(at)]
            for at in range(len(codes)):
                codes[at] = min(np.uint8(turned[at] ^ flip), np.uint8(UNKNOWN))


def _blocks(codes: Codes) -> Iterator[Codes]:
    return (codes[first : first + _BATCH] for first in range(0, len(codes), _BATCH))


def unknown_runs(sequences: Sequences) -> tuple[NDArray[np.int64], NDArray[np.int64], NDArray[np.int64]]:
    """Each run of unknown bases: its sequence, and its start and end in that."""
    blocks = [(at, block) for at, block in enumerate(_blocks(sequences.codes)) if block.max() == UNKNOWN]
    by_block = [runs_of(sequences.offsets, at * _BATCH + np.flatnonzero(block == UNKNOWN)) for at, block in blocks]
    owners, first, last = np.hstack([np.empty((3, 0), np.int64), *by_block])
    begins = starts_of_runs(owners) | (first != np.roll(last, 1) + 1)
    owners, first, last = owners[begins], first[begins], last[np.roll(begins, -1)]
    return owners, first - sequences.offsets[owners], last + 1 - sequences.offsets[owners]
