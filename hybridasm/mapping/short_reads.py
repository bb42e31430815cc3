"""Where short reads lie on contigs, by seeds and comparison without gaps."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.arrays.hashing import mix
from hybridasm.arrays.ragged import batches
from hybridasm.reads.store import ReadStore, StoredFile
from hybridasm.runtime.intrinsics import VECTOR_BYTES, trailing_zeros
from hybridasm.runtime.kernel import kernel
from hybridasm.sequence.bases import Codes, Sequences, mismatch_bits
from hybridasm.sequence.kmer_index import MAX_COPIES, STRIDE, KmerIndex, expect_text, expect_window, find_places

SEED = 21
"""Bases."""
BATCH = 1 << 22
"""Bases per task."""
MISMATCH_PENALTY = 4
MIN_SCORE = 24
MIN_NEW = 10
"""Bases of a read that a further place must be the first to explain."""
MAX_PARTS = 3
MAX_CANDIDATES = 64
_FIRST_WINDOWS = 3
"""A read's start, end and middle."""
_GROUP = 32
"""Reads whose look-ups are under way together."""
_ORIENTED, _SHIFT, _START, _END, _MISMATCHES, _SCORE = range(6)
_TYPES = (np.int32, np.int32, np.int16, np.int16, np.int16, np.bool_, np.bool_, np.int64)


class ShortMappings(NamedTuple):
    """A row for each part of a read, sorted by read. A read that runs off a contig may have a further part."""

    oriented: NDArray[np.int32]
    """2 * contig, plus 1 if the read runs along its reverse strand. Positions count along that strand."""
    shift: NDArray[np.int32]
    """Where the read's first base is, or would be."""
    read_start: NDArray[np.int16]
    read_end: NDArray[np.int16]
    mismatches: NDArray[np.int16]
    ambiguous: NDArray[np.bool_]
    """Another place fits as well. Such ties are spread evenly."""
    best: NDArray[np.bool_]
    """The read's first and best part."""
    read: NDArray[np.int64]

    def where(self, rows: np.ndarray | slice) -> "ShortMappings":
        if isinstance(rows, np.ndarray) and rows.dtype == bool:
            rows = np.flatnonzero(rows)
        return ShortMappings._make(column[rows] for column in self)

    def of_reads(self, first: int, end: int) -> "ShortMappings":
        return self.where(slice(*np.searchsorted(self.read, [first, end])))

    @classmethod
    def none(cls) -> "ShortMappings":
        return cls._make(np.empty(0, kind) for kind in _TYPES)

    def stretches(self, lengths: NDArray[np.int64]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each row's contig, and its start and end on the forward strand."""
        contig, reverse = self.oriented >> 1, self.oriented & 1
        start = np.where(reverse, lengths[contig] - self.shift - self.read_end, self.shift + self.read_start)
        return contig, start, start + (self.read_end - self.read_start)


class _SeedScratch(NamedTuple):
    """For a group of reads."""

    kmers: NDArray[np.int64]
    """By read and window."""
    candidates: NDArray[np.int64]
    counts: NDArray[np.int64]
    best: NDArray[np.int64]
    """By read: its candidates, their number and their highest score."""
    places: NDArray[np.int64]


def read_batches(store: ReadStore, file: StoredFile) -> list[tuple[int, int]]:
    """Ranges of one library's reads, with mates in one range. There is at least one."""
    bounds = [first + first % 2 for first, _ in batches(store.offsets[file.first : file.end + 1], BATCH)]
    return list(pairwise([*(min(file.first + bound, file.end) for bound in bounds), file.end])) or [(0, 0)]


def map_batch(reads: Sequences, numbers: NDArray[np.int64], index: KmerIndex) -> ShortMappings:
    """The reads have these numbers in their store. The index is of the contigs' SEED-mers."""
    windows = _windows(int(reads.lengths.max(initial=0)), index.k)
    scratch = _SeedScratch(
        np.empty((_GROUP, windows, STRIDE), np.int64),
        np.empty((_GROUP, MAX_CANDIDATES, _SCORE + 1), np.int64),
        np.empty(_GROUP, np.int64),
        np.empty(_GROUP, np.int64),
        np.empty((MAX_COPIES, 2), np.int64),
    )
    rows = ShortMappings._make(np.empty(MAX_PARTS * len(numbers), kind) for kind in _TYPES)
    count = _map(index, reads, numbers, scratch, rows)
    return ShortMappings._make(column[:count].copy() for column in rows)


@kernel
def _map(
    index: KmerIndex, reads: Sequences, numbers: NDArray[np.int64], scratch: _SeedScratch, rows: ShortMappings
) -> int:
    """A read is seeded at its start; unless that fits perfectly, at its end and middle; and if it is still mostly
    unexplained, all between. Each step is taken for a group of reads, so that they wait for memory together."""
    filled = 0
    for first in range(0, len(numbers), _GROUP):
        group = Sequences(reads.codes, reads.offsets[first : first + _GROUP + 1])
        for read in range(_GROUP):
            scratch.counts[read] = scratch.best[read] = 0
        for low, high in ((0, 1), (1, _FIRST_WINDOWS), (_FIRST_WINDOWS, scratch.kmers.shape[1])):
            _seed_group(index, group, low, high, scratch)
        for read in range(len(group.offsets) - 1):
            filled = _choose(scratch.candidates[read, : scratch.counts[read]], numbers[first + read], rows, filled)
    return filled


@kernel(inline=True)
def _windows(length: int, k: int) -> int:
    """How many a read has. A window is STRIDE k-mers in a row, so a match holds one that is listed."""
    size = k + STRIDE - 1
    return _FIRST_WINDOWS + (length - size) // (size // 2) if length >= size else 0


@kernel(inline=True)
def _window_start(window: int, length: int, k: int) -> int:
    size = k + STRIDE - 1
    if window >= _FIRST_WINDOWS:
        return (window - _FIRST_WINDOWS + 1) * (size // 2)
    return (length - size) // window if window else 0


@kernel(inline=True)
def _is_settled(scratch: _SeedScratch, read: int, length: int, window: int) -> bool:
    best = scratch.best[read]
    explained = 3 * best >= 2 * length if window >= _FIRST_WINDOWS else best == length
    return bool(explained or scratch.counts[read] == MAX_CANDIDATES)


@kernel(inline=True)
def _seed_group(index: KmerIndex, group: Sequences, low: int, high: int, scratch: _SeedScratch) -> None:
    """With the windows from `low` up to `high`: fetch their slots, then the bases that those name, then compare."""
    for step in range(3):
        for read in range(len(group.offsets) - 1):
            first, length = group.offsets[read], group.offsets[read + 1] - group.offsets[read]
            if _is_settled(scratch, read, length, low):
                continue
            for window in range(low, min(high, _windows(length, index.k))):
                start, kmers = _window_start(window, length, index.k), scratch.kmers[read, window]
                if step == 0:
                    expect_window(index, group.codes, first + start, kmers)
                elif step == 1 and not window:
                    for kmer in kmers:
                        expect_text(index, kmer)
                elif step == 2 and not _is_settled(scratch, read, length, window):
                    _seed(index, group.codes[first : first + length], start, kmers, read, scratch)


@kernel(inline=True)
def _seed(
    index: KmerIndex, codes: Codes, start: int, kmers: NDArray[np.int64], read: int, scratch: _SeedScratch
) -> None:
    """Add the places that a window's k-mers propose."""
    candidates, count = scratch.candidates[read], scratch.counts[read]
    for at in range(STRIDE):
        for place in range(find_places(index, kmers[at], scratch.places)):
            oriented, shift, known = scratch.places[place, 0], scratch.places[place, 1] - start - at, False
            for number in range(count):
                known |= (candidates[number, _ORIENTED] == oriented) & (candidates[number, _SHIFT] == shift)
            if not known and count < MAX_CANDIDATES:
                candidates[count, _ORIENTED], candidates[count, _SHIFT] = oriented, shift
                _compare(index.text, codes, candidates[count])
                scratch.best[read] = max(scratch.best[read], candidates[count, _SCORE])
                count += 1
    scratch.counts[read] = count


@kernel(inline=True)
def _compare(text: Sequences, codes: Codes, candidate: NDArray[np.int64]) -> None:
    """Find the stretch of the read that scores best at a place."""
    contig, reverse, shift = candidate[_ORIENTED] >> 1, bool(candidate[_ORIENTED] & 1), candidate[_SHIFT]
    first, end = text.offsets[contig], text.offsets[contig + 1]
    low, high = max(0, -shift), min(len(codes), end - first - shift)
    origin = end - 1 - shift if reverse else first + shift
    best_start, best_end, start, at = low, high, low, low
    best = score = 0
    for block in range(low, high, VECTOR_BYTES):
        stops = mismatch_bits(codes, block, high, text.codes, origin - block if reverse else origin + block, reverse)
        if block + VECTOR_BYTES >= high:
            stops |= 1 << high - block
        while stops:
            stop, stops = block + trailing_zeros(np.uint64(stops)), stops & stops - 1
            score += stop - at
            if score > best:
                best, best_start, best_end = score, start, stop
            score, at = score - MISMATCH_PENALTY, stop + 1
            if score < 0:
                score, start = 0, at
    candidate[_SCORE], candidate[_START], candidate[_END] = best, best_start, best_end
    candidate[_MISMATCHES] = (best_end - best_start - best) // (MISMATCH_PENALTY + 1)


@kernel(inline=True)
def _choose(candidates: NDArray[np.int64], read: int, rows: ShortMappings, filled: int) -> int:
    """Add the best candidate to so many rows, then the best that explain more of the read. Returns the sum."""
    low = high = 0
    for row in range(filled, filled + MAX_PARTS):
        winner, top, ties = 0, 0, 0
        for number in range(len(candidates)):
            start, end, score = candidates[number, _START], candidates[number, _END], candidates[number, _SCORE]
            if score >= max(MIN_SCORE, top) and end - start - max(0, min(end, high) - max(start, low)) >= MIN_NEW:
                top, ties = score, ties + 1 if score == top else 1
                if ties == 1 or (mix(read * MAX_CANDIDATES + number) >> np.uint64(32)) % np.uint64(ties) == 0:
                    winner = number
        if not ties:
            return row
        chosen = candidates[winner]
        rows.oriented[row], rows.shift[row] = chosen[_ORIENTED], chosen[_SHIFT]
        rows.read_start[row], rows.read_end[row] = chosen[_START], chosen[_END]
        rows.mismatches[row], rows.ambiguous[row] = chosen[_MISMATCHES], ties > 1
        rows.best[row], rows.read[row] = row == filled, read
        low, high = chosen[_START] if row == filled else min(low, chosen[_START]), max(high, chosen[_END])
    return filled + MAX_PARTS


@kernel(inline=True)
def stretch_of(rows: ShortMappings, row: int, lengths: NDArray[np.int64]) -> tuple[int, int, int]:
    """A row's contig, and its start and end on the forward strand."""
    contig, size = rows.oriented[row] >> 1, rows.read_end[row] - rows.read_start[row]
    start = rows.shift[row] + rows.read_start[row]
    start = lengths[contig] - start - size if rows.oriented[row] & 1 else start
    return contig, start, start + size
