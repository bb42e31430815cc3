"""Merges the contigs of long reads with those of short reads.

The long reads' contigs stay whole, so short reads never make a genome worse. A short-read contig adds what they lack:

    long   ==========        =========
    short         ------------------        adds      ------
"""

import numpy as np
from numpy.typing import NDArray

from hybridasm.arrays.ragged import uncovered
from hybridasm.assembly import Assembly, Circular
from hybridasm.edits.circles import open_unproven
from hybridasm.edits.overlaps import MIN_CONTIG
from hybridasm.mapping.long_reads import LongMappings, map_reads
from hybridasm.runtime.workers import Workers
from hybridasm.sequence.minimizers import Scheme, sketch_contigs
from hybridasm.sequence.repeats import LONGEST_COMMON_REPEAT

SCHEME = Scheme(21, 0.1)
"""A contig of 200 bases has a dozen minimizers."""
MIN_MATCHED = 0.4
"""Of the minimizers: about 97% identity. A sister species stays apart."""
HELD_SHARE, NEW_GENE = 0.8, 1000
"""A contig is dropped if matches of any kind cover this share of it and leave fewer bases than this, as they do
for a mosaic of two strains."""


def merge_contigs(long: Assembly, short: Assembly, workers: Workers, min_matched: float = 0) -> Assembly:
    """A contig of `short` stays whole unless it matches over this share of its length."""
    lengths, offsets = short.sequences.lengths, short.sequences.offsets
    sketch = sketch_contigs(short.sequences, SCHEME, workers)
    rows = map_reads(long.sequences, long.circular != Circular.NO, sketch, lengths, SCHEME, workers)
    rows = rows.where(rows.matched_share >= MIN_MATCHED)
    twice = _held_twice(long, rows.where(_may_be_repeat(rows)))
    rows = rows.where(~twice[rows.contig])
    matched = np.bincount(rows.read, rows.read_end - rows.read_start, len(lengths))
    rows = rows.where((matched >= min_matched * lengths)[rows.read])

    owners, starts, ends = uncovered(offsets, rows.read, rows.read_start, rows.read_end)
    is_new = np.bincount(owners, ends - starts, len(lengths)) > np.minimum((1 - HELD_SHARE) * lengths, NEW_GENE)
    rows = rows.where(~_may_be_repeat(rows))
    owners, starts, ends = uncovered(offsets, rows.read, rows.read_start, rows.read_end)
    whole = ends - starts == lengths[owners]
    pieces = ~whole & is_new[owners] & (ends - starts >= MIN_CONTIG)
    added = Assembly.of(short.sequences.stretches(2 * owners[pieces], starts[pieces], ends[pieces]))
    # Any read may fit an added contig better, so all are mapped anew.
    long = open_unproven(long.unmapped().take(np.flatnonzero(~twice)))
    return long.followed_by(short.take(owners[whole & is_new[owners]])).followed_by(added)


def _may_be_repeat(rows: LongMappings) -> NDArray[np.bool_]:
    """The short matches from which both contigs go on differently. The short-read contig keeps those bases."""
    return (rows.clipped_left | rows.clipped_right) & (rows.read_end - rows.read_start <= LONGEST_COMMON_REPEAT)


def _held_twice(long: Assembly, kept: LongMappings) -> NDArray[np.bool_]:
    """The long-read contigs that are little else than such matches. Beside their copies they would divide the links."""
    lengths = long.sequences.lengths
    kept = kept.where(~long.closed[kept.contig])
    owners, starts, ends = uncovered(long.sequences.offsets, kept.contig, kept.contig_start, kept.contig_end)
    return np.bincount(owners, ends - starts, len(lengths)) < np.minimum((1 - HELD_SHARE) * lengths, NEW_GENE)
