"""Cuts long-read contigs at the repeats that only the short reads can see, and that no long read spans.

At a coverage of two or three long reads, a repeat's other copies may have none, so the graph passes through as if it
were unique. The reads that enter it and those that leave it may still be of different copies.
"""

import numpy as np

from hybridasm.arrays.ordering import order_by
from hybridasm.arrays.ragged import owners_of
from hybridasm.assembly import Assembly, Flag
from hybridasm.edits.clipping import read_spans
from hybridasm.edits.cut import cut_at
from hybridasm.hybrid.edges import MIN_MEDIAN
from hybridasm.kmers.depth import DepthGraph, depth_along
from hybridasm.mapping.coverage import REPEAT_DEPTH, TILE
from hybridasm.mapping.spans import Spans, off_axis, on_axis
from hybridasm.polish.unbridged import FLANK, LONGEST_MISSED_REPEAT, MIN_CUT_REPEAT, MIN_LAST_COPY_READS
from hybridasm.runtime.workers import Workers

SPREADS = 2.0
"""Standard deviations of a count by which a repeat's k-mers are deeper than their contig's."""
MAX_DIP = 300
"""Bases within a repeat that may seem unique, where its copies differ."""


def cut_guesses(assembly: Assembly, kmers: DepthGraph, workers: Workers) -> Assembly:
    """The long reads must be mapped."""
    if not (reads := assembly.summary.long):
        return assembly
    spans, repeats = read_spans(assembly, reads), np.array(_repeats(assembly, kmers, workers))
    (contig, start), size = off_axis(repeats[0]), repeats[1] - repeats[0]
    inside = assembly.closed[contig] | (
        np.minimum(start, assembly.sequences.lengths[contig] - start - size) > MAX_DIP + FLANK
    )
    low, high = repeats = repeats[:, inside & (size >= MIN_CUT_REPEAT) & (size <= LONGEST_MISSED_REPEAT)]
    entering = np.min([spans.holding(edge - FLANK, edge + FLANK) for edge in repeats], axis=0)
    guessed = (spans.holding(low - FLANK, high + FLANK) == 0) & (entering < MIN_LAST_COPY_READS)
    if not guessed.any():
        return assembly
    return cut_at(assembly, *off_axis(repeats[:, guessed].ravel()), Flag.REPEAT_CUT, linked=True).assembly


def _repeats(assembly: Assembly, kmers: DepthGraph, workers: Workers) -> tuple[np.ndarray, np.ndarray]:
    """Starts and ends on the axis."""
    offsets, depth = depth_along(assembly.sequences, kmers, TILE, workers)
    contig, depth = owners_of(offsets), np.nan_to_num(depth)
    usual = depth[order_by(contig, depth)][(offsets[contig] + offsets[contig + 1]) // 2]
    deep = np.flatnonzero(
        (usual >= MIN_MEDIAN) & (depth > np.maximum(REPEAT_DEPTH * usual, usual + SPREADS * np.sqrt(usual)))
    )
    places = on_axis(contig[deep], (deep - offsets[contig[deep]]) * TILE)
    return Spans.of(places, places + TILE).merged(MAX_DIP)
