"""Finds the stretches that no read holds although their surroundings are well covered.

Where chance leaves a stretch bare, the depth dwindles towards it. At invented sequence the reads stop together.
"""

import numpy as np
from numpy.typing import NDArray

from hybridasm.arrays.ragged import owners_of, runs_of, uncovered
from hybridasm.assembly import Assembly
from hybridasm.mapping.chaining import ANCHOR_SPACING
from hybridasm.mapping.contig_index import MAX_OCCURRENCES
from hybridasm.mapping.coverage import TILE, Coverage
from hybridasm.mapping.mappings import ACCURATE_SCHEME
from hybridasm.mapping.span_tracks import LongSpanTracks
from hybridasm.mapping.spans import Spans, off_axis, on_axis
from hybridasm.mapping.summary import MappingSummary
from hybridasm.runtime.workers import Workers
from hybridasm.sequence.bases import Sequences
from hybridasm.sequence.minimizers import sketch_contigs, sketch_sequences

MIN_LONG_HOLE = 500
"""Bases. Minimizers lie this far apart by chance."""
BESIDE = 300
"""Bases from a hole at which long reads are counted: most have a match nearer than that."""
MIN_LONG_BESIDE = 6
"""Reads, on both sides together. So many hardly ever end that near a hole by chance."""
MAX_CHANCE = 0.001
"""Or else the holes so wide that chance would leave in the contig. A sister strain may take the reads beside one."""
MIN_MINIMIZERS = 5
"""That a hole must offer for reads to match. Those of a very common repeat are not looked up."""
MIN_SHORT_HOLE = 2
"""Tiles."""
MIN_SHORT_BESIDE = 10
"""The depths of the nearest whole tile on both sides together."""
STRAY_DEPTH = 1.0
"""A hole in the long reads is none if the short reads cover it more deeply."""


def find_uncovered(
    assembly: Assembly, summary: MappingSummary, spans: Spans | None, gaps: Spans, workers: Workers
) -> NDArray[np.int64]:
    """Rows of starts and ends on the axis. Each kind of read can vouch for what the other leaves bare."""
    found = [np.empty((2, 0), np.int64)]
    if summary.long and spans:
        holes = _long_read_holes(assembly, summary.long, spans, workers)
        found.append(holes[:, _depth_of(holes, summary.coverage) <= STRAY_DEPTH] if summary.short else holes)
    if summary.short:
        holes = _short_read_holes(summary.coverage)
        if summary.long:
            middle = holes.sum(axis=0) // 2
            holes = holes[
                :,
                ~Spans.around(assembly.sequences.lengths, assembly.circular, *summary.long.matched).touch(
                    middle, middle
                ),
            ]
        found.append(holes[:, ~Spans.of(*np.hstack(found)).touch(*holes)])
    holes = np.hstack(found)
    return holes[:, ~gaps.touch(*holes)]


def _long_read_holes(assembly: Assembly, reads: LongSpanTracks, spans: Spans, workers: Workers) -> NDArray[np.int64]:
    contigs, matched = assembly.sequences, Spans.around(assembly.sequences.lengths, assembly.circular, *reads.matched)
    owner, start = off_axis(matched.lows)
    covered = np.array([start, start + matched.highs - matched.lows]).clip(0, contigs.lengths[owner])
    contig, start, end = uncovered(contigs.offsets, owner, *covered)
    contig, start, end = (column[end - start >= MIN_LONG_HOLE] for column in (contig, start, end))
    holes, length = np.array([on_axis(contig, start), on_axis(contig, end)]), contigs.lengths[contig]
    count, bases = (np.bincount(reads.contig, size, len(assembly))[contig] for size in (None, reads.end - reads.start))
    improbable = (count * np.exp(-(bases + count * (end - start)) / length) < MAX_CHANCE) & (start > 0) & (end < length)
    beside = sum(spans.holding(place, place) for place in (holes[0] - BESIDE, holes[1] + BESIDE))
    holes = holes[:, (beside >= MIN_LONG_BESIDE) | improbable]
    return holes[:, _can_be_matched(contigs, holes, workers)] if holes.size else holes


def _can_be_matched(contigs: Sequences, holes: NDArray[np.int64], workers: Workers) -> NDArray[np.bool_]:
    """A hole's first bases may hold matches that were not kept as anchors."""
    contig, start = off_axis(holes[0])
    inner = contigs.stretches(2 * contig, start + ANCHOR_SPACING, start + holes[1] - holes[0])
    own = sketch_sequences(inner, ACCURATE_SCHEME)
    keys = np.sort(sketch_contigs(contigs, ACCURATE_SCHEME, workers).keys >> 1)
    copies = np.searchsorted(keys, own.keys >> 1, "right") - np.searchsorted(keys, own.keys >> 1)
    indexed = np.bincount(owners_of(own.offsets), copies <= MAX_OCCURRENCES, len(contig))
    return indexed >= np.maximum(MIN_MINIMIZERS, np.diff(own.offsets) / 2)


def _short_read_holes(coverage: Coverage) -> NDArray[np.int64]:
    contig, first, last = runs_of(coverage.offsets, np.flatnonzero(coverage.bases == 0))
    end = last + 1
    origin, beside = coverage.offsets[contig], np.array([first - 2, end + 1])
    inside = (beside >= origin) & (beside < coverage.offsets[contig + 1])
    depth = (coverage.bases[beside * inside] * inside).sum(axis=0) / TILE
    bounds = ((np.array([first, end]) - origin) * TILE).clip(0, coverage.lengths[contig])
    return on_axis(contig, bounds)[:, (end - first >= MIN_SHORT_HOLE) & (depth >= MIN_SHORT_BESIDE)]


def _depth_of(holes: NDArray[np.int64], coverage: Coverage) -> NDArray[np.float64]:
    """In the middle half of each, since a hole's edges are not exact."""
    contig, start = off_axis(holes[0])
    width = holes[1] - holes[0]
    return coverage.along(contig, start + width // 4, start + 3 * width // 4)
