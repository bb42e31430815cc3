"""Lays the contigs out as one text, and chooses the reads that will be piled on it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.arrays.ordering import order_by
from hybridasm.assembly import Assembly
from hybridasm.mapping.anchored import MAX_EXTENSION, Laps, lay_laps
from hybridasm.mapping.contig_index import unroll
from hybridasm.mapping.long_reads import LongMappings
from hybridasm.reads.kinds import Kind
from hybridasm.reads.store import ReadStore
from hybridasm.runtime.kernel import kernel
from hybridasm.sequence.bases import Sequences

READ_CLASSES = 4
"""Reads err in their own way for each kind and strand. A class is the strand, plus 2 unless the read is HiFi."""
MARGIN = 2000
"""Bases seen beyond a circle's join or a partition's edge, so that reads have anchors on both sides."""
TILE = 250
"""Bases over which depth is counted as one when choosing reads."""
CLASS_DEPTH = 14
"""A read is used if its class has less coverage than this anywhere under it. Both strands then come to about 40x."""
SCANT_DEPTH = 3
"""Reads below which a place cannot outvote one error, and may borrow clipped reads."""
MIN_BORROWED = 4000
"""Bases that a borrowed read must match. Clipped matches shorter than this are mostly mobile elements."""


class ReadLayout(NamedTuple):
    text: Sequences
    """The contigs, each circle continued by a margin on both sides."""
    margins: NDArray[np.int64]
    mappings: LongMappings
    classes: NDArray[np.int64]
    """For each mapping."""
    pieces: Laps
    """Sorted by start."""
    reach: NDArray[np.int64]
    """The furthest end of the pieces up to each."""

    def pieces_over(self, start: int, end: int) -> Laps:
        near = np.arange(np.searchsorted(self.reach, start, "right"), np.searchsorted(self.pieces.start, end))
        return self.pieces.where(near[self.pieces.end[near] > start])


def lay_out(
    contigs: Sequences,
    circular: NDArray[np.bool_],
    mappings: LongMappings,
    kinds: NDArray[np.uint8],
    class_depth: int = CLASS_DEPTH,
) -> ReadLayout:
    """The text with the best-matching reads on it, to a bounded depth. `kinds` is by read."""
    margins = np.where(circular & (contigs.lengths > 0), MARGIN, 0)
    text = unroll(contigs, margins)
    clipped = mappings.clipped_left | mappings.clipped_right
    long_enough = mappings.contig_end - mappings.contig_start >= MIN_BORROWED
    order = order_by(clipped, -mappings.matched_share)
    mappings = mappings.where(order[(~clipped | long_enough)[order]])
    classes = 2 * (kinds[mappings.read] != Kind.HIFI).astype(np.int64) + mappings.strand
    pieces = lay_laps(mappings, text.offsets, margins)
    borrowed = (mappings.clipped_left | mappings.clipped_right)[pieces.row]
    reach = mappings.matched[:, pieces.row] + pieces.origin + [[-MAX_EXTENSION], [MAX_EXTENSION]]
    aligned = reach.clip(pieces.start, pieces.end - 1)  # A read that ends deep in a tandem array is no depth there.
    # Each contig's tiles are shifted by its number, so that no two contigs share one.
    first_tile, last_tile = (at // TILE + mappings.contig[pieces.row] for at in aligned)
    depths = np.zeros((len(text.codes) // TILE + len(margins) + 1, READ_CLASSES + 1), np.int32)
    chosen = np.zeros(len(pieces.row), bool)
    _fill_tiles(first_tile, last_tile, classes[pieces.row], borrowed, class_depth, depths, chosen)
    pieces = pieces.where(chosen)
    pieces = pieces.where(order_by(pieces.start))
    return ReadLayout(text, margins, mappings, classes, pieces, np.maximum.accumulate(pieces.end))


def lay_out_impartially(assembly: Assembly, mappings: LongMappings, store: ReadStore) -> ReadLayout:
    """With no preference for the reads that match best, which would hide the other alleles."""
    equals = mappings._replace(matched_share=np.ones(len(mappings.read)))
    return lay_out(assembly.sequences, assembly.closed, equals, store.kinds)


@kernel
def _fill_tiles(
    first_tile: NDArray[np.int64],
    last_tile: NDArray[np.int64],
    classes: NDArray[np.int64],
    borrowed: NDArray[np.bool_],
    class_depth: int,
    depths: NDArray[np.int32],
    chosen: NDArray[np.bool_],
) -> None:
    """Choose, in order, the pieces that reach a tile with room. The last column of `depths` is the total."""
    for piece in range(len(classes)):
        column, enough = (READ_CLASSES, SCANT_DEPTH) if borrowed[piece] else (classes[piece], class_depth)
        for tile in range(first_tile[piece], last_tile[piece] + 1):
            chosen[piece] |= depths[tile, column] < enough
        if chosen[piece]:
            for tile in range(first_tile[piece], last_tile[piece] + 1):
                depths[tile, classes[piece]] += 1
                depths[tile, READ_CLASSES] += 1
