"""The check of an assembly against its reads, and the repairs that follow from it."""

import logging
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.assembly import Assembly, Circular, Flag
from hybridasm.findings import Fault, Faults
from hybridasm.joining.circles import MIN_JOIN_READS, crosses_join, prove_circles
from hybridasm.joining.cutting import cut_at
from hybridasm.joining.spans import Spans, off_axis, on_axis
from hybridasm.joining.survey import Survey
from hybridasm.joining.testimony import LongTestimony
from hybridasm.runtime.workers import Workers
from hybridasm.stages.quality.clipping import FLANK, SCATTER, Breaks, long_read_breaks, near_an_end, short_read_breaks
from hybridasm.stages.quality.loops import find_loops
from hybridasm.stages.quality.multimers import find_multimers, trim_multimers
from hybridasm.stages.quality.uncovered import find_uncovered

END = 100
"""Bases at the end of a contig within which reads may part from it: that end is merely ragged."""

log = logging.getLogger("hybridasm")


class _Contradictions(NamedTuple):
    breaks: Breaks
    holes: NDArray[np.int64]
    """Rows of starts and ends on the axis."""
    cuts: NDArray[np.int64]
    """The places among those across which no fragment holds the contig together."""


def find_faults(assembly: Assembly, survey: Survey, workers: Workers) -> Faults:
    breaks, holes, _ = _contradictions(assembly, survey, workers)
    unproven = np.flatnonzero(assembly.circular == Circular.POSSIBLE)
    join = on_axis(unproven, assembly.sequences.lengths[unproven])
    return Faults.join(
        [
            _faults(Fault.CLIPPING, breaks.low, breaks.high, breaks.against),
            _faults(Fault.UNCOVERED, holes[0], holes[1], 0 * holes[0]),
            _faults(Fault.UNPROVEN_CIRCLE, join - 1, join, assembly.join_reads[unproven]),
            find_multimers(assembly.sequences, workers),
        ]
    )


def mend(assembly: Assembly, survey: Survey, workers: Workers) -> Assembly:
    """Cut where reads contradict a contig and none holds it together, and trim multimers. No other base is lost.

    The sequences are the same object if none has changed.
    """
    cuts, mended = _contradictions(assembly, survey, workers).cuts, doubt_circles(assembly, survey)
    if len(cuts):
        log.info("The reads contradict the contigs at %s places, which are cut", f"{len(cuts):,}")
        mended = cut_at(mended, *off_axis(cuts), Flag.FAULT_CUT, linked=False).assembly
    return trim_multimers(mended, workers)


def judge_circles(assembly: Assembly, survey: Survey) -> Assembly:
    """Count the reads across the joins of circles that another program claims, and prove those that they bear out."""
    crossing = np.zeros(len(assembly), np.int64)
    if survey.long:
        crossing += _long_join_reads(survey.long, assembly.sequences.lengths)
    if survey.short:
        crossing += survey.short.around
    judged = prove_circles(replace(assembly, join_reads=crossing * (assembly.circular != Circular.NO)), survey)
    return _doubt_joins(judged, survey)


def doubt_circles(assembly: Assembly, survey: Survey) -> Assembly:
    """Take the proof from the circles that the reads leave, and from those that may be half of a larger one."""
    circular = assembly.circular.copy()
    circular[find_loops(assembly, survey)] = Circular.POSSIBLE
    return _doubt_joins(replace(assembly, circular=circular), survey)


def _doubt_joins(assembly: Assembly, survey: Survey) -> Assembly:
    """A circle is not proven if nearly all long reads leave it at its join, however many cross."""
    if not survey.long:
        return assembly
    breaks, circular = long_read_breaks(assembly, survey.long, _spans(assembly, survey.long)), assembly.circular.copy()
    circular[off_axis(breaks.low[_at_join(breaks, assembly)])[0]] = Circular.POSSIBLE
    return replace(assembly, circular=circular)


def _spans(assembly: Assembly, reads: LongTestimony) -> Spans:
    return Spans.around(assembly.sequences.lengths, assembly.circular, reads.contig, reads.start, reads.end)


def _at_join(breaks: Breaks, assembly: Assembly) -> NDArray[np.bool_]:
    closed = assembly.circular[off_axis(breaks.low)[0]] != Circular.NO
    return closed & near_an_end(breaks, assembly.sequences.lengths, SCATTER)


def _long_join_reads(reads: LongTestimony, lengths: NDArray[np.int64]) -> NDArray[np.int64]:
    stretch, clipped = np.array([reads.start, reads.end]), np.array([reads.clipped_left, reads.clipped_right])
    crosses = crosses_join(stretch, clipped, lengths[reads.contig], reads.end - reads.start, FLANK)
    return np.bincount(reads.contig[crosses], minlength=len(lengths))


def _contradictions(assembly: Assembly, survey: Survey, workers: Workers) -> _Contradictions:
    lengths, gaps = assembly.sequences.lengths, Spans.gaps(assembly.sequences)
    spans, parts = None, []
    if survey.long:
        spans = _spans(assembly, survey.long)
        breaks = long_read_breaks(assembly, survey.long, spans)
        parts.append(breaks.where(~_at_join(breaks, assembly)))
    if survey.short:
        breaks = short_read_breaks(survey.short)
        if spans:
            holding = spans.holding(breaks.low - FLANK, breaks.high + FLANK)
            breaks = breaks._replace(holding=breaks.holding + holding).where(holding < MIN_JOIN_READS)
        parts.append(breaks)
    breaks, holes = Breaks.join(parts), find_uncovered(assembly, survey, spans, gaps, workers)
    breaks = breaks.where(~near_an_end(breaks, lengths, END)).merged()
    # Reads part from a contig at each gap and at each hole, and that is no further fault.
    beside = breaks.low - SCATTER, breaks.high + SCATTER
    breaks = breaks.where(~gaps.touch(*beside) & ~Spans.of(*holes).touch(*beside))
    open_holes = holes[:, spans.holding(holes[0] - FLANK, holes[1] + FLANK) == 0] if spans else holes[:, :0]
    cuts = np.append((breaks.low + breaks.high)[breaks.holding == 0] // 2, open_holes)
    return _Contradictions(breaks, holes, cuts)


def _faults(kind: Fault, low: NDArray[np.int64], high: NDArray[np.int64], reads: NDArray[np.int64]) -> Faults:
    contig, start = off_axis(low)
    return Faults(contig, start, start + high - low, np.full(len(low), kind), reads)
