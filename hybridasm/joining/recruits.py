"""Finds the reads that belong in each gap: those whose fragment is anchored beside it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.joining.evidence import Evidence
from hybridasm.joining.layout import Joins, Layout
from hybridasm.joining.spans import on_axis
from hybridasm.runtime.ordering import distinct_rows, order_by
from hybridasm.runtime.ragged import batches, offsets_of, ranges
from hybridasm.sequence.bases import Sequences, orient

MARGIN = 350
"""Bases of contig on each side that count as part of a gap, since closing may spell them anew."""
MATE_SPREADS = 2.0
"""Standard deviations of the insert within which a mate is taken to be."""
MAX_RECRUITS = 2000
"""Per gap and library, which bounds the work in very deep genomes."""
BASES_PER_TASK = 1 << 22


class Recruits(NamedTuple):
    """Stretches of one library's reads, sorted by gap."""

    gap: NDArray[np.int64]
    read: NDArray[np.int64]
    start: NDArray[np.int64]
    end: NDArray[np.int64]
    reverse: NDArray[np.int64]
    """1 if the read runs from the gap's right end to its left."""

    def where(self, rows: np.ndarray | slice) -> "Recruits":
        return Recruits._make(column[rows] for column in self)


def recruit(
    evidence: Evidence, ends: NDArray[np.int64], joins: Joins, layout: Layout, lengths: NDArray[np.int64]
) -> Recruits:
    """For the gaps beyond these ends. A free end has a gap of no length."""
    gaps = _Gaps.of(ends, joins, layout, lengths)
    marks, offsets = evidence.marks, evidence.store.offsets
    scaffold, zero = layout.oriented[marks.oriented], layout.start[marks.oriented] - marks.shift
    mates = evidence.mates(marks.read)
    found = []
    for population in (None, *evidence.populations):
        read = marks.read + (1 - 2 * mates) if population else marks.read
        second, size = evidence.mates(read), offsets[read + 1] - offsets[read]
        low = zero - second * size + (round(population.span) * (1 - 2 * mates) if population else 0)
        slack = int(MATE_SPREADS * population.spread) if population else 0
        row, entry = gaps.within(scaffold, low - slack, low + size + slack)
        start, end = np.zeros(len(row), np.int64), size[row]
        if evidence.is_long:
            start, end = ((side[entry] - low[row]).clip(0, size[row]) for side in (gaps.low, gaps.high))
        found.append(np.array([gaps.gap[entry], read[row], start, end, gaps.reverse[entry] ^ second[row]]))
    table = np.concatenate(found, axis=1)
    recruits = Recruits(*table[:, order_by(table[0], table[1])])
    recruits = recruits.where((np.diff(recruits.gap, prepend=-1) != 0) | (np.diff(recruits.read, prepend=-1) != 0))
    return recruits.where(np.arange(len(recruits.gap)) - np.searchsorted(recruits.gap, recruits.gap) < MAX_RECRUITS)


def tasks_for(recruits: list[Recruits], gaps: int) -> list[tuple[int, int]]:
    """Ranges of gaps with about as many recruited bases each."""
    bases = sum((np.bincount(own.gap, own.end - own.start, gaps) for own in recruits), np.full(gaps, MARGIN))
    return batches(offsets_of(bases), BASES_PER_TASK)


def gather(
    libraries: list[Evidence], recruits: list[Recruits], first: int, end: int
) -> tuple[Sequences, NDArray[np.int64]]:
    """The bases of a range of gaps' recruits, each running from its gap's left end to its right; and its gap."""
    parts, gaps = [], [np.empty(0, np.int64)]
    for evidence, everyone in zip(libraries, recruits, strict=True):
        own = everyone.where(slice(*np.searchsorted(everyone.gap, [first, end])))
        reads = evidence.store.take(own.read)
        parts.append(reads.cut(reads.offsets[:-1] + own.start, reads.offsets[:-1] + own.end))
        orient(parts[-1], own.reverse)
        gaps.append(own.gap)
    return Sequences.join(parts), np.concatenate(gaps)


class _Gaps(NamedTuple):
    """Each gap with its margins, on both strands of its scaffold, in order along those."""

    scaffold: NDArray[np.int64]
    low: NDArray[np.int64]
    high: NDArray[np.int64]
    gap: NDArray[np.int64]
    reverse: NDArray[np.int64]

    @classmethod
    def of(cls, ends: NDArray[np.int64], joins: Joins, layout: Layout, lengths: NDArray[np.int64]) -> "_Gaps":
        """Each is found from the contig on either side, which gives the one that closes a circle both its places."""
        joined = joins.partner[ends] >= 0
        number = np.append(np.arange(len(ends)), np.flatnonzero(joined))
        side, from_right = np.append(ends, joins.partner[ends[joined]]), np.arange(len(number)) >= len(ends)
        width = np.where(joined, joins.gap[ends], 0)[number]
        ahead, behind = layout.start[side] + lengths[side >> 1], layout.start[side ^ 1]
        edges = np.array([np.append(ahead, behind), np.append(ahead + width, behind - width)])
        scaffold = np.append(layout.oriented[side], layout.oriented[side ^ 1])
        reverse = np.append(from_right, ~from_right).astype(np.int64)
        gaps = cls(scaffold, edges.min(axis=0) - MARGIN, edges.max(axis=0) + MARGIN, np.tile(number, 2), reverse)
        return cls._make(np.array(gaps)[:, distinct_rows(*gaps)[0]])

    def within(
        self, scaffold: NDArray[np.int64], low: np.ndarray, high: np.ndarray
    ) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """The pairs of a stretch and a gap that overlap."""
        own, theirs = on_axis(self.scaffold, 0), on_axis(scaffold, 0)
        first = np.searchsorted(np.maximum.accumulate(own + self.high), theirs + low, "right")
        counts = (np.searchsorted(own + self.low, theirs + high) - first).clip(0)
        return np.repeat(np.arange(len(counts)), counts), ranges(first, counts)
