"""Carries the mappings of long reads to edited contigs. They rest on minimizers, so a small edit leaves them valid."""

import numpy as np
from numpy.typing import NDArray

from hybridasm.arrays.ragged import offsets_of, ranges
from hybridasm.mapping.chaining import MAX_DRIFT
from hybridasm.mapping.lift import Lift
from hybridasm.mapping.long_reads import LongMappings

SMALL_EDIT = 50
"""Bases. A position in a longer stretch that was replaced is lost."""


def carry_long_mappings(
    rows: LongMappings, lift: Lift, old_lengths: NDArray[np.int64], lengths: NDArray[np.int64]
) -> LongMappings:
    """Those of the reads that need not be mapped again.

    A read is mapped again if it is clipped or a multi-mapper, or reaches a cut, a contig's end or a circle's join:
    the rest of it may lie on new sequence.
    """
    target, first = lift.move(rows.contig, rows.contig_start, SMALL_EDIT)
    last_target, last = lift.move(rows.contig, rows.contig_end - 1, SMALL_EDIT)
    growth = np.where(target & 1, first - last, last - first) + 1 - (rows.contig_end - rows.contig_start)
    sound = (target >= 0) & (target == last_target) & (np.abs(growth) <= MAX_DRIFT)
    sound &= (np.minimum(first, last) >= 0) & (np.maximum(first, last) < np.append(lengths, 0)[target >> 1])
    sound &= ~(rows.ambiguous | rows.clipped_left | rows.clipped_right)
    sound &= (rows.contig_start > 0) & (rows.contig_end < old_lengths[rows.contig])
    kept = ~np.isin(rows.read, rows.read[~sound])
    moved = _with_moved_anchors(rows.where(kept), lift, target[kept] & 1)
    return moved._replace(
        contig=target[kept] >> 1,
        strand=moved.strand ^ target[kept] & 1,
        contig_start=np.minimum(first, last)[kept],
        contig_end=np.maximum(first, last)[kept] + 1,
    )


def _with_moved_anchors(rows: LongMappings, lift: Lift, reverse: NDArray[np.int64]) -> LongMappings:
    """With only their own anchors, in order along the new contigs."""
    counts = rows.end_anchor - rows.first_anchor
    anchors = rows.anchors.take(np.abs(ranges(np.where(reverse, 1 - rows.end_anchor, rows.first_anchor), counts)), 0)
    anchors[:, 1] = lift.move(np.repeat(rows.contig, counts), anchors[:, 1], 0)[1]
    offsets = offsets_of(counts)
    return rows._replace(first_anchor=offsets[:-1], end_anchor=offsets[1:], anchors=anchors)
