"""Closes gaps with the consensus of the long reads that span them."""

import numpy as np
from numpy.typing import NDArray

from hybridasm.arrays.ordering import order_by
from hybridasm.scaffold.gaps.consensus import segment_consensus
from hybridasm.scaffold.gaps.gaps import Fills, Gaps
from hybridasm.scaffold.gaps.merging import merge_overlapping
from hybridasm.scaffold.gaps.recruits import MARGIN
from hybridasm.sequence.bases import Sequences

BASES_PER_DIFFERENCE = 4
"""Between a raw read and a contig."""
READ_SLACK = 150
"""Bases by which a read's place may be off, on top of the gap's own uncertainty."""
SEAM_ROOMS = (60, 300)
"""Bases of a contig that may be given up to find a seed that the read has right. The contig is the more accurate."""


def span_gaps(gaps: Gaps, numbers: NDArray[np.int64], reads: Sequences, gap_of_read: NDArray[np.int64]) -> Fills:
    """Of these gaps, those that a read spans from one side's bases to the other's."""
    chosen = np.flatnonzero(np.isin(gap_of_read, numbers) & (reads.lengths > gaps.width[gap_of_read] + MARGIN))
    reads, gap_of_read = reads.take(chosen), gap_of_read[chosen]
    spanning, by_read = _graft(gaps, gap_of_read, reads)

    # The read that makes the gap most typically long is its template, and its filling if the consensus fits no better.
    width = by_read.bases.lengths - by_read.left_trim - by_read.right_trim
    order = order_by(by_read.gap, width)
    spanned, firsts, counts = np.unique(by_read.gap[order], return_index=True, return_counts=True)
    rank = np.arange(len(order)) - np.repeat(firsts + counts // 2, counts)
    order = order[order_by(by_read.gap[order], np.abs(rank))]
    groups = (reads.take(spanning[order[first : first + count]]) for first, count in zip(firsts, counts, strict=True))
    grafted, by_consensus = _graft(gaps, spanned, Sequences.of(map(segment_consensus, groups)))
    return Fills.join([by_consensus, by_read.take(np.delete(order[firsts], grafted))])


def _graft(gaps: Gaps, numbers: NDArray[np.int64], inserts: Sequences) -> tuple[NDArray[np.int64], Fills]:
    """The inserts that overlap both sides of their gap by about MARGIN, and the fillings that they give."""
    own, count = gaps.where(numbers), len(numbers)
    slack = own.tolerance + READ_SLACK + own.width.clip(0) // 10
    before, after = own.flanks(2 * MARGIN + slack)
    pieces, rows = Sequences.join([inserts, before, after]), np.arange(count)
    on_contigs, on_insert = np.full((2, 2, count), -1)
    sides = ((2 * (count + rows), 2 * rows + 1, own.left_room), (2 * (2 * count + rows) + 1, 2 * rows, own.right_room))
    for side, (flank, insert, room) in enumerate(sides):
        for allowed in SEAM_ROOMS:
            seams = Gaps(
                pieces,
                flank,
                insert,
                own.width.clip(None, 0) - MARGIN,
                own.error,
                room.clip(0, allowed - own.width.clip(None, 0)),
                inserts.lengths,
            )
            left = np.flatnonzero(on_contigs[side] < 0)
            merged = merge_overlapping(seams, left, slack[left], BASES_PER_DIFFERENCE, shortest=MARGIN // 4)
            on_contigs[side, merged.gap], on_insert[side, merged.gap] = merged.left_trim, merged.right_trim
    rows = np.flatnonzero((on_contigs >= 0).all(axis=0) & (on_insert.sum(axis=0) <= inserts.lengths))
    bases = inserts.stretches(2 * rows, on_insert[0, rows], (inserts.lengths - on_insert[1])[rows])
    return rows, Fills(numbers[rows], on_contigs[0, rows], on_contigs[1, rows], bases)
