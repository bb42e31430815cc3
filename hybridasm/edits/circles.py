"""Decides which circles the reads prove. The graph, a scaffold or another program only proposes one."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from hybridasm.arrays.ordering import distinct_rows
from hybridasm.arrays.ragged import offsets_of, uncovered
from hybridasm.assembly import Assembly, Circular
from hybridasm.edits.clipping import SCATTER, at_join, long_read_breaks, near_an_end, read_spans, short_read_breaks
from hybridasm.edits.loops import MAX_LOOP, find_loops
from hybridasm.edits.units import SMALL_CIRCLE, doubt_units
from hybridasm.mapping.long_reads import LongMappings
from hybridasm.mapping.molecules import find_copies
from hybridasm.mapping.spans import Spans, off_axis, on_axis
from hybridasm.mapping.summary import MappingSummary
from hybridasm.runtime.workers import Workers
from hybridasm.sequence.bases import unknown_runs

MIN_CIRCLE = 1000
"""Bases. A shorter one is the unit of a tandem repeat."""
MIN_JOIN_READS = 2
"""One fragment may be a chimera."""
MIN_JOIN_PAIRS = 5
"""For a small circle that only short reads cross. With fewer, those that leave a tandem repeat would go unseen too."""
MIN_JOIN_FLANK, JOIN_FLANK = 150, 2000
"""Bases that a long read must match on each side of the join: more than a mobile element that could fake it."""
SHARE_OF_SHORT = 0.25
"""A short read or a small circle cannot give so much, and must give this share of its length, or the first number."""
MIN_SHARED_READS = 0.05
"""Of a circle's long reads, the share that must be multi-mappers for other contigs to be worth searching for it."""
SHALLOW = 8
"""Reads. With fewer, a loop between two copies of a repeat may show no sign of the rest of its genome."""
MIN_LEAVING = 2
LEAVING_SHARE = 0.02
"""A small circle is a repeat if so many fragments, and this share of its depth, go to one other contig."""
CLIPPED_SHARE = 0.25
"""Or if so many of its long reads, and this share, are clipped."""


def judge_circles(assembly: Assembly, workers: Workers) -> Assembly:
    """A circle is proven if fragments cross its join, it has no gap, and nothing shows it to be part of more."""
    summary, lengths = assembly.summary, assembly.sequences.lengths
    rows = assembly.mappings.long if assembly.mappings else None
    by_long_reads = count_join_reads(rows, lengths) if rows else np.zeros(len(assembly), np.int64)
    join_reads = (by_long_reads + (summary.short.around if summary.short else 0)) * assembly.closed
    proven = (join_reads >= MIN_JOIN_READS) & (lengths >= MIN_CIRCLE)
    spanned = by_long_reads >= MIN_JOIN_READS
    proven &= (lengths > SMALL_CIRCLE) | ~_is_left(summary, spanned)
    if summary.short and (loops := proven & ~spanned & (lengths > SMALL_CIRCLE) & (lengths <= MAX_LOOP)).any():
        breaks = short_read_breaks(summary.short)
        contradicted = off_axis(breaks.low[~near_an_end(breaks, lengths, SCATTER)])[0]
        proven[contradicted[loops[contradicted]]] = False
    proven &= (lengths > SMALL_CIRCLE) | (by_long_reads > 0) | (join_reads >= MIN_JOIN_PAIRS)
    if rows:
        by_pairs = join_reads - by_long_reads >= MIN_JOIN_READS
        doubtful = lengths <= np.where(summary.depth < SHALLOW, MAX_LOOP, SMALL_CIRCLE)
        proven[find_uncrossed(rows, lengths, proven & ~by_pairs & doubtful)] = False
    proven[unknown_runs(assembly.sequences)[0]] = False
    proven[find_loops(assembly, proven)] = False
    proven[_clipped_at_join(assembly)] = False
    circular = np.select([proven, assembly.closed], [Circular.YES, Circular.POSSIBLE], Circular.NO)
    judged = replace(assembly, circular=circular.astype(np.int8), join_reads=join_reads)
    if not rows:
        return judged
    shared, total = (np.bincount(rows.contig, counted, len(lengths)) for counted in (rows.ambiguous, None))
    return doubt_units(judged, workers, shared > MIN_SHARED_READS * total)


def open_unproven(assembly: Assembly) -> Assembly:
    """So that scaffolding can close them again, with more libraries."""
    proven = assembly.circular == Circular.YES
    return replace(assembly, circular=assembly.circular * proven, join_reads=assembly.join_reads * proven)


def count_join_reads(rows: LongMappings, lengths: NDArray[np.int64]) -> NDArray[np.int64]:
    """For each contig, the long reads that go well across its join."""
    length = lengths[rows.contig]
    before, after = _flanks(rows, length, rows.contig_end - rows.contig_start)
    crosses = (rows.contig_end - after) // length * length >= rows.contig_start + before
    ends = (on_axis(rows.contig[crosses], side[crosses]) for side in (rows.contig_start, rows.contig_end))
    crosses[np.flatnonzero(crosses)[find_copies(rows.read[crosses], *ends)]] = False
    contig = rows.contig[crosses]
    return np.bincount(contig[distinct_rows(contig, rows.read[crosses])[0]], minlength=len(lengths))


def find_uncrossed(rows: LongMappings, lengths: NDArray[np.int64], circles: NDArray[np.bool_]) -> NDArray[np.int64]:
    """Those of the circles with a place that no long read goes well across.

    The stretch between two copies of a repeat closes through that repeat, and the join may lie anywhere else:

        genome   ---[repeat]====A====[repeat]---      circle   ==A====[repeat]====A==
                                                      reads     ------------->
                                                                      <-----------

    Flanks are sized by the circle's mean read, so that a short one inside the repeat does not count.
    """
    rows = rows.where(circles[rows.contig])
    size = rows.contig_end - rows.contig_start
    bases, reads = (np.bincount(rows.contig, counted, len(lengths))[rows.contig] for counted in (size, None))
    before, after = _flanks(rows, lengths[rows.contig], bases // reads)
    crossed = np.array([rows.contig, rows.contig_start + before, rows.contig_end - after])
    spans = Spans.around(lengths, circles.astype(np.int8), *crossed[:, crossed[1] < crossed[2]])
    contig, start = off_axis(spans.lows)
    bounds = np.clip([start, start + spans.highs - spans.lows], 0, lengths[contig])
    with_hole = uncovered(offsets_of(lengths), contig, *bounds)[0]
    return with_hole[circles[with_hole]]


def _flanks(rows: LongMappings, length: NDArray[np.int64], read_size: np.ndarray) -> NDArray[np.int64]:
    """Two rows: the bases that each read needs before a place, and after it. A clipped side needs a full flank."""
    enough = np.ceil(SHARE_OF_SHORT * np.minimum(length, read_size)).astype(np.int64).clip(MIN_JOIN_FLANK, JOIN_FLANK)
    return np.where([rows.clipped_left, rows.clipped_right], np.minimum(JOIN_FLANK, length), enough)


def _is_left(summary: MappingSummary, spanned: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Whether reads go on from each contig into something else.

    Pairs leave a true plasmid at any mobile element, so they count only where long reads do not go round.
    """
    leaving = np.maximum(summary.leaving.long, summary.leaving.short * ~spanned)
    is_left = leaving >= np.maximum(MIN_LEAVING, LEAVING_SHARE * summary.depth)
    if reads := summary.long:
        clipped = reads.clipped_left | reads.clipped_right
        leaving, total = (np.bincount(reads.contig, counted, len(spanned)) for counted in (clipped, None))
        is_left |= leaving >= np.maximum(MIN_LEAVING, CLIPPED_SHARE * total)
    return is_left


def _clipped_at_join(assembly: Assembly) -> NDArray[np.int64]:
    """The circles at whose join nearly all long reads are clipped, however many cross it."""
    if not (reads := assembly.summary.long):
        return np.empty(0, np.int64)
    breaks = long_read_breaks(assembly, reads, read_spans(assembly, reads))
    return off_axis(breaks.low[at_join(breaks, assembly)])[0]
