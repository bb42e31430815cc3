"""What placed reads say for and against each place in a contig. A survey gathers it on its way."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.arrays.indexing import add_at
from hybridasm.arrays.ordering import distinct_rows
from hybridasm.arrays.ragged import offsets_of, owners_of, ranges, split_rows
from hybridasm.mapping.inserts import CLIP, MAX_SHARED, InsertDistribution, commonest
from hybridasm.mapping.long_reads import LongMappings
from hybridasm.mapping.short_reads import ShortMappings, stretch_of
from hybridasm.reads.store import ReadStore, StoredFile
from hybridasm.runtime.intrinsics import atomic_add, prefetch
from hybridasm.runtime.kernel import kernel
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
_AHEAD = 16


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
        tracks = _Tracks(self.lengths, self.offsets, self.reads, self.pairs, self.strays)
        clips, around = np.empty(2 * len(rows.read), np.int64), np.empty((2 * len(rows.read), 2), np.int64)
        clipped, count = _add_reads(tracks, rows, store.offsets, clips, around)
        self.clips.append(clips[:clipped].copy())
        if distributions:
            main = commonest(distributions)
            spans = np.array([(one.span, CLIP * one.spread) for one in distributions], float)
            inserts = _Inserts(spans, main.span > 0, int(main.insert), int(main.longest))
            count += _add_pairs(tracks, rows, file.first, inserts, around[count:])
        contig, read = around[:count].T
        add_at(self.around, contig[distinct_rows(contig, (read - file.first) >> 1)[0]] if distributions else contig)


class _Tracks(NamedTuple):
    lengths: NDArray[np.int64]
    offsets: NDArray[np.int64]
    reads: NDArray[np.int32]
    pairs: NDArray[np.int32]
    strays: NDArray[np.int32]


class _Inserts(NamedTuple):
    spans: NDArray[np.float64]
    """A row for each population: its span, and how far a pair's may be from that."""
    inward: bool
    insert: int
    reach: int
    """Of the largest population."""


@kernel(inline=True)
def _count(track: NDArray[np.int32], origin: int, start: int, end: int) -> None:
    """Count a stretch in the cells that lie wholly within it. Its contig's cells start at `origin`."""
    first, last = origin - (-start // CELL), origin + end // CELL
    if first < last:
        atomic_add(track, min(max(first, 0), len(track) - 1), 1)
        atomic_add(track, min(max(last, 0), len(track) - 1), -1)


@kernel(inline=True)
def _expect(tracks: _Tracks, track: NDArray[np.int32], rows: ShortMappings, row: int) -> None:
    contig, start, end = stretch_of(rows, min(row, len(rows.read) - 1), tracks.lengths)
    prefetch(track, tracks.offsets[contig] + start // CELL + 1)
    prefetch(track, tracks.offsets[contig] + end // CELL - 1)


@kernel(inline=True)
def _step_to_next(rows: ShortMappings, row: int) -> int:
    """Bases by which the next row is out of step, or -1 unless it has the same read, contig and strand."""
    if row + 1 < len(rows.read) and rows.read[row + 1] == rows.read[row]:
        return abs(rows.shift[row + 1] - rows.shift[row]) if rows.oriented[row + 1] == rows.oriented[row] else -1
    return -1


@kernel
def _add_reads(
    tracks: _Tracks,
    rows: ShortMappings,
    read_offsets: NDArray[np.int64],
    clips: NDArray[np.int64],
    around: NDArray[np.int64],
) -> tuple[int, int]:
    """Lists the clips, and the contig and number of each read across a join. Returns how many there are of each."""
    clipped = across = 0
    for row in range(len(rows.read)):
        _expect(tracks, tracks.reads, rows, row + _AHEAD)
        contig, start, end = stretch_of(rows, row, tracks.lengths)
        origin, read, step = tracks.offsets[contig], rows.read[row], _step_to_next(rows, row)
        _count(tracks.reads, origin, start + SHORT_FLANK, end - SHORT_FLANK)
        if 0 <= step <= MAX_INDEL:
            _, next_start, next_end = stretch_of(rows, row + 1, tracks.lengths)
            _count(tracks.reads, origin, min(start, next_start) + SHORT_FLANK, max(end, next_end) - SHORT_FLANK)
            continue
        if step > MAX_INDEL and tracks.lengths[contig] - step <= MAX_SHARED:
            around[across, 0], around[across, 1] = contig, read
            across += 1
        tail = read_offsets[read + 1] - read_offsets[read] - rows.read_end[row]
        for side in range(2):
            if (
                (rows.read_start[row] if side else tail) >= MIN_SHORT_CLIP
                and rows.best[row]
                and not rows.ambiguous[row]
            ):
                after = rows.oriented[row] & 1 ^ side
                clips[clipped] = 2 * (origin + (start if after else end) // CELL) + after
                clipped += 1
    return clipped, across


@kernel
def _add_pairs(
    tracks: _Tracks, rows: ShortMappings, first_read: int, inserts: _Inserts, around: NDArray[np.int64]
) -> int:
    """By the best part of each mate. Lists the pairs across a join in the same way."""
    across, last = 0, -1
    for two in range(len(rows.read)):
        _expect(tracks, tracks.pairs, rows, two + _AHEAD)
        if not rows.best[two]:
            continue
        one, last = last, two
        if one < 0 or rows.read[two] != rows.read[one] + 1 or rows.read[one] - first_read & 1:
            continue
        contig, start, end = stretch_of(rows, one, tracks.lengths)
        mate_contig, mate_start, mate_end = stretch_of(rows, two, tracks.lengths)
        low, high = min(start, mate_start), max(end, mate_end)
        proper, circling = _fit(rows, one, two, tracks.lengths[contig], inserts)
        if proper:
            _count(tracks.pairs, tracks.offsets[contig], low + PAIR_FLANK, high - PAIR_FLANK)
        elif circling:
            around[across, 0], around[across, 1] = contig, rows.read[one]
            across += 1
        elif (contig != mate_contig or high - low > 2 * inserts.reach) and not (
            rows.ambiguous[one] or rows.ambiguous[two]
        ):
            _add_stray(tracks, rows, one, inserts)
            _add_stray(tracks, rows, two, inserts)
    return across


@kernel(inline=True)
def _fit(rows: ShortMappings, one: int, two: int, length: int, inserts: _Inserts) -> tuple[bool, bool]:
    """Whether mates lie as their library has them: along their contig, and across the join that it would have."""
    proper = circling = False
    if rows.oriented[one] == rows.oriented[two] ^ 1:
        span = length - rows.shift[one] - rows.shift[two]
        for population in range(len(inserts.spans)):
            expected, slack = inserts.spans[population, 0], inserts.spans[population, 1]
            proper |= abs(span - expected) <= slack
            circling |= abs(span + (length if expected > 0 else -length) - expected) <= slack
    return proper, circling


@kernel(inline=True)
def _add_stray(tracks: _Tracks, rows: ShortMappings, row: int, inserts: _Inserts) -> None:
    """If the contig has room for its mate."""
    contig, start, end = stretch_of(rows, row, tracks.lengths)
    if (rows.oriented[row] & 1 == 0) != inserts.inward:
        if end >= inserts.reach:
            _count(tracks.strays[1], tracks.offsets[contig], end - inserts.insert, end)
    elif start + inserts.reach <= tracks.lengths[contig]:
        _count(tracks.strays[0], tracks.offsets[contig], start, start + inserts.insert)
