"""Tells which long reads are of one molecule, where that decides a join.

A Nanopore duplex read and its two parents have the same two ends, and FASTQ has no tag to say so. They all count
towards depth, but as evidence for a join they are one.
"""

import numpy as np
from numpy.typing import NDArray

from hybridasm.arrays.ordering import order_by

SAME_END = 150
"""Bases between the ends of two reads of one molecule: an adapter and a barcode."""
MAX_READS = 3
"""Of one molecule. More with the same ends are amplicons, or a replicon that is cut at one site."""
LOOK_AHEAD = 8
"""Reads that are compared with each, in order of start. Where more start together, one molecule decides nothing."""


def find_copies(read: NDArray[np.int64], start: NDArray[np.int64], end: NDArray[np.int64]) -> NDArray[np.bool_]:
    """Whether each mapping, from `start` to `end` on the axis, is of the same molecule as a read of lower number."""
    order = order_by(start)
    read, start, end = read[order], start[order], end[order]
    alike, (is_later, copies) = np.ones(len(read), np.int64), np.zeros((2, len(read)), bool)
    for lag in range(1, LOOK_AHEAD + 1):
        one = np.flatnonzero((start[lag:] - start[:-lag] <= SAME_END) & (np.abs(end[lag:] - end[:-lag]) <= SAME_END))
        alike[one] += 1
        alike[one + lag] += 1
        is_later[np.where(read[one] > read[one + lag], one, one + lag)] = True
    copies[order] = is_later & (alike <= MAX_READS)
    return copies
