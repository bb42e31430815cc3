"""The reads that prove a circle by crossing its join."""

import numpy as np
from numpy.typing import NDArray

from hybridasm.joining.circles import JOIN_FLANK, MIN_JOIN_READS, SHARE_OF_SHORT, SMALL_CIRCLE
from hybridasm.reads.placement import Placements
from hybridasm.runtime.ordering import distinct_rows

LEAVING_SHARE = 0.25
"""A small circle is a tandem repeat if this share of its reads, and two, part from it."""


def often_left(placements: Placements, contig_lengths: NDArray[np.int64]) -> NDArray[np.bool_]:
    """Whether each contig is small and has many reads that go on into something else."""
    clipped = placements.clipped_left | placements.clipped_right
    leaving, reads = (np.bincount(placements.contig, counted, len(contig_lengths)) for counted in (clipped, None))
    return (contig_lengths <= SMALL_CIRCLE) & (leaving >= np.maximum(MIN_JOIN_READS, LEAVING_SHARE * reads))


def count_join_reads(
    placements: Placements, contig_lengths: NDArray[np.int64], read_lengths: NDArray[np.int64]
) -> NDArray[np.int64]:
    """For each contig, the reads that cross its join. With less than a full flank a read must not be clipped."""
    length = contig_lengths[placements.contig]
    before, after = length - placements.contig_start, placements.contig_end - length
    allowed = np.minimum(JOIN_FLANK, SHARE_OF_SHORT * np.minimum(length, read_lengths[placements.read]))
    needed_before = np.where(placements.clipped_left, np.minimum(JOIN_FLANK, length), allowed)
    needed_after = np.where(placements.clipped_right, np.minimum(JOIN_FLANK, length), allowed)
    # A read that starts just before the join may still cross it well on its next lap.
    crosses = np.where(before >= needed_before, after, after - length) >= needed_after
    contig = placements.contig[crosses]
    return np.bincount(contig[distinct_rows(contig, placements.read[crosses])[0]], minlength=len(contig_lengths))
