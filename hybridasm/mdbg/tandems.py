"""Leaves a tandem array that no read spans to its unit, whose coverage is then the only count of its copies.

====flank====[unit][un      it][unit]====flank====      becomes      ====flank====  (unit)  ====flank====
"""

import numpy as np
from numpy.typing import NDArray

from hybridasm.edits.circles import MIN_CIRCLE, SMALL_CIRCLE
from hybridasm.edits.units import ONE_COPY
from hybridasm.mdbg.contigs import MinimizerContigs
from hybridasm.mdbg.matches import find_matches
from hybridasm.runtime.workers import Workers


def trim_to_units(
    contigs: MinimizerContigs, shortest: int, density: float, workers: Workers
) -> tuple[MinimizerContigs, NDArray[np.bool_]]:
    """Without the ends that run into a small circle and together hold all of it; and which contigs lost one."""
    lengths, trims = contigs.lengths, np.zeros((2, len(contigs.circular)), np.int64)
    small = contigs.circular & (lengths >= 2 * MIN_CIRCLE * density) & (lengths <= SMALL_CIRCLE * density)
    if small.any():
        circles = contigs.take(np.flatnonzero(small))
        matches = find_matches(contigs.tokens, contigs.offsets, circles, shortest, workers)
        at_end = matches.query_start + matches.length == lengths[matches.query]
        is_end = (at_end | (matches.query_start == 0)) & (3 * matches.length < lengths[matches.query])
        is_end &= ~contigs.circular[matches.query]
        held = np.bincount(matches.contig, matches.length * is_end, len(circles.circular))
        is_end &= (held >= ONE_COPY * circles.lengths)[matches.contig]
        np.maximum.at(trims, (at_end[is_end].astype(np.int64), matches.query[is_end]), matches.length[is_end] - 1)
    return contigs.stretches(np.arange(len(lengths)), trims[0], lengths - trims[1]), trims.sum(axis=0) > 0
