"""Finds where the reads contradict an assembly, and breaks it there."""

import logging
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.assembly import Assembly, Flag
from hybridasm.edits.bare_ends import known_spans
from hybridasm.edits.circles import MIN_JOIN_READS
from hybridasm.edits.clipping import (
    FLANK,
    SCATTER,
    Breaks,
    at_join,
    long_read_breaks,
    near_an_end,
    read_spans,
    short_read_breaks,
)
from hybridasm.edits.cut import cut_at
from hybridasm.edits.lone_clips import lone_clips
from hybridasm.edits.multimers import trim_multimers
from hybridasm.edits.strays import stray_breaks
from hybridasm.edits.uncovered import find_uncovered
from hybridasm.kmers.depth import DepthGraph
from hybridasm.mapping.spans import Spans, off_axis
from hybridasm.runtime.workers import Workers

END = 100
"""Bases at the end of a contig within which reads may part from it: that end is merely ragged."""

log = logging.getLogger("hybridasm")


class Contradictions(NamedTuple):
    breaks: Breaks
    holes: NDArray[np.int64]
    """Rows of starts and ends on the axis."""
    cuts: NDArray[np.int64]
    """The places among those across which no fragment holds the contig together."""


def break_misjoins(assembly: Assembly, workers: Workers, kmers: DepthGraph | None = None) -> Assembly:
    """Cut where reads contradict a contig and none spans the place, and trim multimers. No other base is lost."""
    cuts, summary = find_contradictions(assembly, workers).cuts, assembly.summary
    if kmers and summary.short and summary.long:
        lone = lone_clips(assembly, kmers, workers)
        cuts = np.union1d(cuts, lone[~Spans.of(cuts, cuts).touch(lone - SCATTER, lone + SCATTER)])
    cuts = cuts[assembly.flags[off_axis(cuts)[0]] & Flag.INFERRED_JOIN == 0]  # No read spans such a join.
    if len(cuts):
        log.info("The reads contradict the contigs at %s places, which are cut", f"{len(cuts):,}")
        assembly = cut_at(assembly, *off_axis(cuts), Flag.FAULT_CUT, linked=False).assembly
        if not (known := known_spans(assembly.sequences)[1] > 0).all():
            assembly = assembly.take(np.flatnonzero(known))
    return trim_multimers(assembly, workers)


def find_contradictions(assembly: Assembly, workers: Workers) -> Contradictions:
    summary = assembly.summary
    lengths, gaps = assembly.sequences.lengths, Spans.gaps(assembly.sequences)
    spans, parts = None, []
    if summary.long:
        spans = read_spans(assembly, summary.long)
        breaks = long_read_breaks(assembly, summary.long, spans)
        parts.append(breaks.where(~at_join(breaks, assembly)))
    if summary.short:
        breaks = Breaks.join([short_read_breaks(summary.short, spans), stray_breaks(assembly, workers)])
        if spans:
            breaks = breaks.where(spans.holding(breaks.low - FLANK, breaks.high + FLANK) < MIN_JOIN_READS)
        parts.append(breaks)
    breaks, holes = Breaks.join(parts), find_uncovered(assembly, summary, spans, gaps, workers)
    breaks = breaks.where(~near_an_end(breaks, lengths, END)).merged()
    # Reads part from a contig at each gap and at each hole, and that is no further fault.
    beside = breaks.low - SCATTER, breaks.high + SCATTER
    breaks = breaks.where(~gaps.touch(*beside) & ~Spans.of(*holes).touch(*beside))
    open_holes = holes[:, spans.holding(holes[0] - FLANK, holes[1] + FLANK) == 0] if spans else holes[:, :0]
    cuts = np.append((breaks.low + breaks.high)[breaks.holding == 0] // 2, open_holes)
    return Contradictions(breaks, holes, cuts)
