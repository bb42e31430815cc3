"""Finds where a contig of the graph runs through a repeat whose other two flanks were merely cut off.

At a large k a flank may have no read that leads into the repeat. If one on each side has none, the two
that are left merge, though they may be of different copies:

    b ------\\        /------ c
    =====a======repeat======d=====     becomes     a, repeat, d

This is the only cut at repeats that needs no long reads.
"""

import numpy as np
from numpy.typing import NDArray

from hybridasm.arrays.ordering import order_by
from hybridasm.arrays.ragged import owners_of, runs_of
from hybridasm.assembly import Assembly, Flag
from hybridasm.edits.cut import cut_at
from hybridasm.kmers.depth import DepthGraph, depth_along
from hybridasm.mapping.coverage import TILE
from hybridasm.mapping.short_reads import SEED
from hybridasm.mapping.span_tracks import CELL
from hybridasm.runtime.kernel import kernel
from hybridasm.runtime.workers import Workers
from hybridasm.sequence.kmer_index import MAX_COPIES, STRIDE, KmerIndex, base_at, find_places, index_kmers
from hybridasm.sequence.kmers import roll_kmers
from hybridasm.sequence.repeats import LONGEST_COMMON_REPEAT

MIN_FLANK = 8 / 3
"""Read lengths, or three times the last k. A shorter contig is a tip or a variant, which has k bases on each side."""
MIN_SHARED = 48
"""Bases that a flank's end has of the repeat: the k at which it was cut off, which is not among the smallest."""
SPAN_MARGIN = 50
"""Bases by which a repeat must be longer than a read. The rounds of the graph have decided a shorter one."""
MIN_DEPTH_RATIO = 0.5
"""A flank that is shallower than this share of the contig was rightly filtered out."""


def cut_crossings(assembly: Assembly, kmers: DepthGraph, read_length: int, workers: Workers) -> Assembly:
    """Make each such repeat a contig of its own, so that pairs decide the way through it."""
    lengths, samples = assembly.sequences.lengths, depth_along(assembly.sequences, kmers, TILE, workers)
    owners = owners_of(samples.offsets)
    depth = np.bincount(owners, np.nan_to_num(samples.depth), len(lengths)) / np.diff(samples.offsets).clip(1)

    ends = np.flatnonzero(np.repeat(lengths >= round(MIN_FLANK * read_length), 2))
    entries, index = np.full((len(ends), 2), -1), index_kmers(assembly.sequences, SEED, workers)
    scratch = np.empty(SEED + STRIDE, np.uint8), np.empty(STRIDE, np.int64), np.empty((MAX_COPIES, 2), np.int64)
    _find_entries(index, ends, *scratch, entries)
    target, at = entries[(entries[:, 0] >= 0) & (depth[ends >> 1] >= MIN_DEPTH_RATIO * depth[entries[:, 0] >> 1])].T

    # What enters a contig's other strand leaves this one.
    contig, leaves = target >> 1, target & 1
    at = np.where(leaves, lengths[contig] - at, at)
    order = order_by(contig, at)
    contig, at, leaves = contig[order], at[order], leaves[order]
    size = np.diff(at)
    first = np.flatnonzero(
        (np.diff(contig) == 0)
        & (np.diff(leaves) == 1)
        & (size >= read_length + SPAN_MARGIN)
        & (size <= LONGEST_COMMON_REPEAT)
    )
    rows = np.append(first, first + 1)
    return cut_at(assembly, contig[rows], at[rows], Flag(0), linked=True).assembly if len(rows) else assembly


def cut_unheld(assembly: Assembly, read_length: int) -> Assembly:
    """Cut where no pair holds a contig together, and reads are clipped or hold it no better.

    As far as anything shows, the two sides only share a few bases by chance.
    """
    tracks = assembly.summary.short
    if not (tracks and tracks.pairs.any()):
        return assembly
    reads, pairs = (np.cumsum(track[:-1], dtype=np.int32) for track in (tracks.reads, tracks.pairs))
    bare = np.flatnonzero(pairs == 0)
    bare = bare[(reads[bare] == 0) | np.isin(bare, np.concatenate(tracks.clips) >> 1)]
    contig, first, last = runs_of(tracks.offsets, bare, read_length // CELL)
    start, end = CELL * (np.array([first, last + 1]) - tracks.offsets[contig])
    inside = np.minimum(start, tracks.lengths[contig] - end) > read_length
    if not inside.any():
        return assembly
    return cut_at(assembly, contig[inside], (start + end)[inside] // 2, Flag(0), linked=False).assembly


@kernel
def _find_entries(
    index: KmerIndex,
    ends: NDArray[np.int64],
    tail: NDArray[np.uint8],
    kmers: NDArray[np.int64],
    places: NDArray[np.int64],
    entries: NDArray[np.int64],
) -> None:
    """For each end, the oriented contig that has most of its last bases, and where those start if that is inside."""
    text, window = index.text, index.k + STRIDE - 1
    for row, source in enumerate(ends):
        length, most = text.offsets[(source >> 1) + 1] - text.offsets[source >> 1], MIN_SHARED - 1
        for at in range(window):
            tail[at] = min(base_at(text, source, length - window + at), 4)
        for at in range(roll_kmers(tail[:window], index.k, kmers)):
            for target, position in places[: find_places(index, kmers[at], places)]:
                stop, shared = position + window - at, 0
                if stop >= text.offsets[(target >> 1) + 1] - text.offsets[target >> 1]:
                    continue
                while shared < min(stop, length) and (
                    base_at(text, source, length - 1 - shared) == base_at(text, target, stop - 1 - shared)
                ):
                    shared += 1
                if shared > most:
                    most, entries[row, 0], entries[row, 1] = shared, target if shared < stop else -1, stop - shared
