"""What placed reads say for and against each place in a contig. A survey gathers it on its way."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.arrays.indexing import add_at
from hybridasm.arrays.ordering import distinct_rows
from hybridasm.arrays.ragged import offsets_of, owners_of, ranges, split_rows
from hybridasm.mapping.inserts import CLIP, MAX_SHARED, InsertDistribution
from hybridasm.mapping.long_reads import LongMappings
from hybridasm.mapping.short_reads import ShortMappings
from hybridasm.reads.store import ReadStore, StoredFile
from hybridasm.runtime.workers import Workers

MIN_BARE, BARE_SPACINGS = 700, 7
"""A read matches nothing of a stretch between two anchors that has so many bases, and mean spacings of all matches."""
ANCHORS_PER_TASK = 1 << 17
CELL = 16
"""Bases in which short reads are counted together."""
SHORT_FLANK = 12
"""Bases that a short read must match on each side of a cell to hold it: more than chance gives."""
PAIR_FLANK = 32
"""The same for a pair: more than unrelated genomes share."""
MIN_SHORT_CLIP = 35
"""Bases of a short read that must differ from the contig. Fewer are too few to be placed again beyond an indel."""
MAX_INDEL = 50
"""Bases by which two parts of a short read may be out of step and still be one alignment."""


class LongSpanTracks(NamedTuple):
    """A row for each part of a long read, from its first match to its last."""

    contig: NDArray[np.int64]
    start: NDArray[np.int64]
    end: NDArray[np.int64]
    """On a circle these may lie a lap or more outside the contig."""
    clipped_left: NDArray[np.bool_]
    clipped_right: NDArray[np.bool_]
    ambiguous: NDArray[np.bool_]
    matched: NDArray[np.int64]
    """Three rows, of contig, start and end: the same stretches, less those within them that match nothing."""

    @classmethod
    def of(cls, rows: LongMappings, workers: Workers) -> "LongSpanTracks":
        allowed = max(MIN_BARE, BARE_SPACINGS * (rows.read_end - rows.read_start).sum() // max(1, rows.score.sum()))
        parts = split_rows(np.arange(len(rows.read)), rows.end_anchor - rows.first_anchor, ANCHORS_PER_TASK)
        return cls.join(list(workers.map(lambda part: cls._of(rows.where(part), allowed), parts)))

    @classmethod
    def _of(cls, rows: LongMappings, allowed: int) -> "LongSpanTracks":
        counts = rows.end_anchor - rows.first_anchor
        owner, position = owners_of(offsets_of(counts)), rows.anchors[ranges(rows.first_anchor, counts), 1]
        first = (np.diff(owner, prepend=-1) != 0) | (np.diff(position, prepend=0) > allowed)
        start, end = rows.matched
        matched = np.array([rows.contig[owner[first]], position[first], position[np.roll(first, -1)]], np.int64)
        return cls(rows.contig, start, end, rows.clipped_left, rows.clipped_right, rows.ambiguous, matched)

    @classmethod
    def join(cls, parts: list["LongSpanTracks"]) -> "LongSpanTracks":
        return cls._make(map(np.hstack, zip(*parts, strict=True)))


class ShortSpanTracks(NamedTuple):
    """Contig i has cells `offsets[i] : offsets[i + 1]`. A track holds changes: its running sum is a count by cell."""

    lengths: NDArray[np.int64]
    offsets: NDArray[np.int64]
    reads: NDArray[np.int32]
    """The track of the reads that hold a cell."""
    pairs: NDArray[np.int32]
    """That of the pairs which have it between them, as far apart as their library has them."""
    strays: NDArray[np.int32]
    """Two tracks, of reads before it and after it whose mate should lie across it and lies elsewhere."""
    clips: list[NDArray[np.int64]]
    """For each read that parts from a contig: twice the cell, plus 1 if the read lies after it."""
    around: NDArray[np.int64]
    """By contig, the fragments that go from its end to its start."""

    @classmethod
    def empty(cls, lengths: NDArray[np.int64]) -> "ShortSpanTracks":
        offsets = offsets_of(lengths // CELL + 1)
        tracks = np.zeros((4, offsets[-1] + 1), np.int32)
        return cls(lengths, offsets, tracks[0], tracks[1], tracks[2:], [], np.zeros(len(lengths), np.int64))

    def add(
        self, rows: ShortMappings, store: ReadStore, file: StoredFile, distributions: list[InsertDistribution]
    ) -> None:
        """Several threads may do so at once."""
        around = self._add_reads(rows, store)
        if distributions:
            by_pairs = self._add_pairs(rows.where(rows.best), file, distributions)
            fragments = np.hstack([around, by_pairs])
            fragments[1] = (fragments[1] - file.first) >> 1
            around = fragments[:, distinct_rows(*fragments)[0]]
        add_at(self.around, around[0], 1)

    def _add_reads(self, rows: ShortMappings, store: ReadStore) -> NDArray[np.int64]:
        """Returns the contig and the number of each read across a join."""
        contig, start, end = rows.stretches(self.lengths)
        self._count(self.reads, contig, start + SHORT_FLANK, end - SHORT_FLANK)
        split = np.flatnonzero((np.diff(rows.read) == 0) & (np.diff(rows.oriented) == 0))
        step, length = np.abs(rows.shift[split + 1] - rows.shift[split]), self.lengths[contig[split]]
        indel, around = split[step <= MAX_INDEL], split[(step > MAX_INDEL) & (length - step <= MAX_SHARED)]
        low, high = np.minimum(start[indel], start[indel + 1]), np.maximum(end[indel], end[indel + 1])
        self._count(self.reads, contig[indel], low + SHORT_FLANK, high - SHORT_FLANK)

        tail = store.offsets[rows.read + 1] - store.offsets[rows.read] - rows.read_end
        tail[indel] = tail[indel + 1] = 0
        head = rows.read_start.copy()
        head[indel] = head[indel + 1] = 0
        for side, bases in enumerate((tail, head)):
            clipped = np.flatnonzero((bases >= MIN_SHORT_CLIP) & rows.best & ~rows.ambiguous)
            after = rows.oriented[clipped] & 1 ^ side
            position = np.where(after, start[clipped], end[clipped])
            self.clips.append(2 * (self.offsets[contig[clipped]] + position // CELL) + after)
        return np.array([contig[around], rows.read[around]], np.int64)

    def _add_pairs(
        self, rows: ShortMappings, file: StoredFile, distributions: list[InsertDistribution]
    ) -> NDArray[np.int64]:
        """The same for pairs."""
        contig, start, end = rows.stretches(self.lengths)
        one = np.flatnonzero((np.diff(rows.read) == 1) & ((rows.read[:-1] - file.first) % 2 == 0))
        two, length = one + 1, self.lengths[contig[one]]
        facing, span = rows.oriented[one] == rows.oriented[two] ^ 1, length - rows.shift[one] - rows.shift[two]
        proper, around = np.zeros((2, len(one)), bool)
        for distribution in distributions:
            proper |= facing & (np.abs(span - distribution.span) <= CLIP * distribution.spread)
            lap = length if distribution.span > 0 else -length
            around |= facing & (np.abs(span + lap - distribution.span) <= CLIP * distribution.spread)
        low, high = np.minimum(start[one], start[two]), np.maximum(end[one], end[two])
        self._count(self.pairs, contig[one[proper]], low[proper] + PAIR_FLANK, high[proper] - PAIR_FLANK)

        main = max(distributions, key=lambda distribution: distribution.share)
        reach = int(main.insert + CLIP * main.spread)
        apart = ~proper & ~around & ((contig[one] != contig[two]) | (high - low > 2 * reach))
        stray = one[apart & ~rows.ambiguous[one] & ~rows.ambiguous[two]]
        stray = np.append(stray, stray + 1)
        onward = (rows.oriented[stray] & 1 == 0) == (main.span > 0)
        before = stray[onward & (start[stray] + reach <= self.lengths[contig[stray]])]
        after = stray[~onward & (end[stray] >= reach)]
        self._count(self.strays[0], contig[before], start[before], start[before] + int(main.insert))
        self._count(self.strays[1], contig[after], end[after] - int(main.insert), end[after])
        across = one[around & ~proper]
        return np.array([contig[across], rows.read[across]], np.int64)

    def _count(self, track: NDArray[np.int32], contig: np.ndarray, start: np.ndarray, end: np.ndarray) -> None:
        """Count stretches in the cells that lie wholly within them."""
        first, origin = -(-start // CELL), self.offsets[contig]
        last = np.maximum(first, end // CELL)
        add_at(track, (origin + first).clip(0, len(track) - 1), 1)
        add_at(track, (origin + last).clip(0, len(track) - 1), -1)
