"""The reads that prove a circle by crossing its join."""

import numpy as np
from numpy.typing import NDArray

from hybridasm.joining.circles import MIN_JOIN_READS, SMALL_CIRCLE, crosses_join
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
    """For each contig, the reads that cross its join."""
    crosses = crosses_join(
        np.array([placements.contig_start, placements.contig_end]),
        np.array([placements.clipped_left, placements.clipped_right]),
        contig_lengths[placements.contig],
        read_lengths[placements.read],
    )
    contig = placements.contig[crosses]
    return np.bincount(contig[distinct_rows(contig, placements.read[crosses])[0]], minlength=len(contig_lengths))
