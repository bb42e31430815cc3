"""Follows sequences through a de Bruijn graph of bases."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.graph.bidirected import NONE, Graph
from hybridasm.kmers.unitigs import Unitigs
from hybridasm.runtime.intrinsics import VECTOR_BYTES, leading_zeros, prefetch, trailing_zeros
from hybridasm.runtime.kernel import kernel
from hybridasm.runtime.workers import Workers
from hybridasm.sequence.bases import UNKNOWN, Codes, Sequences, mismatch_bits
from hybridasm.sequence.kmer_index import (
    STRIDE,
    KmerIndex,
    expect,
    expect_text,
    expect_window,
    find_places,
    index_kmers,
)
from hybridasm.sequence.kmers import NO_KMER, roll_kmers

MISMATCH_PENALTY = 4
"""Matches that pay for a mismatch."""
CORRECTING_DROP = 9
"""The score that a correcting read path may lose before it ends: two errors side by side, but not three."""
_UNITIG, _FIRST, _END, _READ_AT, _READ, _CONTINUES = range(6)


class GraphIndex(NamedTuple):
    """A graph indexed for finding read paths."""

    graph: Graph
    kmers: KmerIndex
    ways_out: NDArray[np.int64]

    @classmethod
    def of(cls, unitigs: Unitigs, workers: Workers) -> "GraphIndex":
        return cls(unitigs.graph, index_kmers(unitigs.sequences, unitigs.k, workers), unitigs.ways_out())


class ReadPaths(NamedTuple):
    """Stretches of unitigs that sequences follow, in the order of the sequences and along each."""

    unitig: NDArray[np.int64]
    """Oriented."""
    first: NDArray[np.int64]
    end: NDArray[np.int64]
    """K-mers along the oriented unitig."""
    read_at: NDArray[np.int64]
    """The sequence's k-mer at `first`."""
    read: NDArray[np.int64]
    continues: NDArray[np.int64]
    """1 if the stretch follows the one before through a junction."""

    def where(self, rows: np.ndarray) -> "ReadPaths":
        return ReadPaths._make(column[rows] for column in self)

    @property
    def read_end(self) -> NDArray[np.int64]:
        return self.read_at + self.end - self.first


class _PathScratch(NamedTuple):
    kmers: NDArray[np.int64]
    places: NDArray[np.int64]
    coming: NDArray[np.int64]
    """The first k-mers of the next two reads."""


def find_read_paths(graph_index: GraphIndex, reads: Sequences, correcting: bool = False) -> ReadPaths:
    """Where the reads' k-mers are in the graph. A correcting read path goes on through substitutions."""
    longest = int(reads.lengths.max(initial=0))
    scratch = _PathScratch(np.empty(longest + 1, np.int64), np.empty((4, 2), np.int64), np.full((2, STRIDE), NO_KMER))
    rows, parts, read = np.empty((len(reads.codes) // 32 + longest + 1, 6), np.int64), [np.empty((6, 0), np.int64)], 0
    while read < len(reads.offsets) - 1:
        count, read = _thread(graph_index, reads, read, CORRECTING_DROP * correcting, scratch, rows)
        parts.append(rows[:count].T.copy())
    return ReadPaths(*(parts[1] if len(parts) == 2 else np.hstack(parts)))


@kernel
def _thread(
    graph_index: GraphIndex, reads: Sequences, first: int, drop: int, scratch: _PathScratch, rows: NDArray[np.int64]
) -> tuple[int, int]:
    """From a read on, for as long as there is room. Returns the number of rows, and the next read."""
    count, k = np.int64(0), graph_index.kmers.k
    for read in range(first, len(reads.offsets) - 1):
        codes = reads.codes[reads.offsets[read] : reads.offsets[read + 1]]
        if count + len(codes) > len(rows):
            return int(count), read
        _look_ahead(graph_index.kmers, reads, read, scratch.coming)
        covered = np.int64(0)
        while covered + k <= len(codes):
            at, unitig, position = _next_seed(graph_index.kmers, codes, covered, scratch)
            if unitig == NONE:
                break
            mirror = graph_index.graph.size[unitig >> 1] - 1 - position
            behind = _follow(graph_index, codes[covered:at], True, unitig ^ 1, mirror, drop, rows[count:])
            _turn(graph_index, rows[count : count + behind])
            seed_first = rows[count + behind - 1, _FIRST]
            ahead = _follow(graph_index, codes[at + k :], False, unitig, position, drop, rows[count + behind - 1 :])
            rows[count + behind - 1, _FIRST] = seed_first
            covered = at - (position - seed_first)
            for row in range(count, count + behind - 1):
                covered -= rows[row, _END] - rows[row, _FIRST]
            for row in range(count, count + behind + ahead - 1):
                rows[row, _READ_AT], rows[row, _READ], rows[row, _CONTINUES] = covered, read, row > count
                covered += rows[row, _END] - rows[row, _FIRST]
            count += behind + ahead - 1
    return int(count), len(reads.offsets) - 1


@kernel(inline=True)
def _look_ahead(index: KmerIndex, reads: Sequences, read: int, coming: NDArray[np.int64]) -> None:
    """Start fetching the bases at the next read's first seed, and the slots for the read after it."""
    for kmer in coming[read & 1 ^ 1]:
        expect_text(index, kmer)
    if read + 3 < len(reads.offsets) and reads.offsets[read + 2] + index.k + STRIDE <= len(reads.codes):
        expect_window(index, reads.codes, reads.offsets[read + 2], coming[read & 1])


@kernel(inline=True)
def _matches(text: Sequences, unitig: int, position: int, codes: Codes, step: int, backward: bool, most: int) -> int:
    """How many bases in a row agree, up to `most`. `backward` reads the codes' other strand, from their end."""
    reverse = bool(unitig & 1)
    origin = text.offsets[(unitig >> 1) + 1] - 1 - position if reverse else text.offsets[unitig >> 1] + position
    for same in range(0, most, VECTOR_BYTES):
        size, at = min(most - same, VECTOR_BYTES), origin - same if reverse else origin + same
        if backward:
            end, far = len(codes) - step - same, at - (size - 1) if reverse else at + (size - 1)
            bits = mismatch_bits(codes, end - size, end, text.codes, far, not reverse)
            run = size - 64 + leading_zeros(np.uint64(bits))
        else:
            bits = mismatch_bits(codes, step + same, step + same + size, text.codes, at, reverse)
            run = trailing_zeros(np.uint64(bits))
        if bits:
            return int(same + run)
    return most


@kernel(inline=True)
def _next_seed(index: KmerIndex, codes: Codes, start: np.int64, scratch: _PathScratch) -> tuple[np.int64, int, int]:
    """The first listed k-mer from `start` on: its position, and its unitig, or NONE, and position there."""
    batch = index.k + STRIDE if start else STRIDE  # After an error, the next k k-mers hold it.
    while start + index.k <= len(codes):
        count = roll_kmers(codes[start : start + batch + index.k - 1], index.k, scratch.kmers)
        for at in range(count):
            expect(index, scratch.kmers[at])
        for at in range(count):
            for place in range(find_places(index, scratch.kmers[at], scratch.places)):
                unitig, position = scratch.places[place, 0], scratch.places[place, 1]
                if _matches(index.text, unitig, position, codes, start + at, False, index.k) == index.k:  # type: ignore[arg-type]
                    return start + at, unitig, position
        start, batch = start + count, index.k + STRIDE
    return start, NONE, 0


@kernel
def _follow(
    graph_index: GraphIndex,
    codes: Codes,
    backward: bool,
    unitig: int,
    position: int,
    drop: int,
    rows: NDArray[np.int64],
) -> int:
    """Go on from a k-mer for as long as `codes` agree. Writes a row for each unitig, and returns their number."""
    size, k = graph_index.graph.size[unitig >> 1], graph_index.kmers.k
    rows[0, _UNITIG], rows[0, _FIRST] = unitig, position
    row = best_row = score = best = 0
    best_end = end = position + 1
    step = 0
    prefetch(graph_index.ways_out, 4 * graph_index.graph.ends[unitig])
    while step < len(codes):
        most = min(len(codes) - step, size - end)
        same = _matches(graph_index.kmers.text, unitig, end + k - 1, codes, step, backward, most)
        step, end, score = step + same, end + same, score + same
        if score > best:
            best, best_row, best_end = score, row, end
        if step == len(codes):
            break
        code = codes[len(codes) - 1 - step] if backward else codes[step]
        base = code ^ 3 if backward else code ^ 0
        agrees = False  # Within a unitig, only a difference stops a match.
        if end == size:
            junction = graph_index.graph.ends[unitig]
            agrees = base < UNKNOWN and graph_index.ways_out[junction, base] != NONE
            unitig = graph_index.ways_out[junction, base] if agrees else _only_way(graph_index, junction, drop)
            if unitig == NONE:
                break
            rows[row, _END], rows[row + 1, _UNITIG], rows[row + 1, _FIRST] = end, unitig, 0
            row, end, size = row + 1, 0, graph_index.graph.size[unitig >> 1]
            # In deep reads, errors fork at nearly every base.
            prefetch(graph_index.ways_out, 4 * graph_index.graph.ends[unitig])
        score += 1 if agrees else -MISMATCH_PENALTY
        step, end = step + 1, end + 1
        if score > best:
            best, best_row, best_end = score, row, end
        elif score < best - drop:
            break
    rows[best_row, _END] = best_end
    return best_row + 1


@kernel(inline=True)
def _only_way(graph_index: GraphIndex, junction: int, drop: int) -> int:
    """A correcting read path takes an only successor whatever its base."""
    only, count = NONE, 0
    for way in graph_index.ways_out[junction]:
        if way != NONE:
            only, count = way, count + 1
    return only if drop and count == 1 else NONE


@kernel
def _turn(graph_index: GraphIndex, rows: NDArray[np.int64]) -> None:
    """The same stretches on the other strand."""
    for row in rows:
        size = graph_index.graph.size[row[_UNITIG] >> 1]
        row[_UNITIG], row[_FIRST], row[_END] = row[_UNITIG] ^ 1, size - row[_END], size - row[_FIRST]
    for head in range(len(rows) // 2):
        for column in range(_END + 1):
            tail = len(rows) - 1 - head
            rows[head, column], rows[tail, column] = rows[tail, column], rows[head, column]
