"""Base-level alignments of placed reads, computed only between their anchors."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.arrays.ragged import ranges
from hybridasm.mapping.long_reads import LongMappings
from hybridasm.runtime.kernel import kernel
from hybridasm.sequence.alignment import MAX_DIFFERENCES, MAX_LAG, Differences, Fronts, align_within, extend, new_fronts
from hybridasm.sequence.bases import Codes, Sequences

BASES_PER_DIFFERENCE = 4
"""A stretch between anchors with differences denser than this, its net gap aside, is left unaligned."""
SPARE_DIFFERENCES = 8
"""Allowed on top of that, for a burst of errors in a short stretch."""
MAX_EXTENSION = 2000
"""Bases aligned beyond the outermost anchor: several times the spacing of a noisy read's matches."""


class Laps(NamedTuple):
    """Placements on a text of contigs laid end to end, with a row for each lap around a circle."""

    row: NDArray[np.int64]
    """In the placements."""
    origin: NDArray[np.int64]
    """Add it to a position on the contig to get that in the text."""
    start: NDArray[np.int64]
    end: NDArray[np.int64]
    low: NDArray[np.int64]
    """The stretch of text that the piece may be aligned to."""
    high: NDArray[np.int64]

    def where(self, rows: NDArray[np.bool_] | NDArray[np.int64]) -> "Laps":
        return Laps._make(column[rows] for column in self)

    def within(self, start: int, end: int) -> "Laps":
        """The same pieces on `text[start:end]`."""
        spans = (np.clip(column, start, end) - start for column in (self.start, self.end, self.low, self.high))
        return Laps(self.row, self.origin - start, *spans)


class Blocks(NamedTuple):
    """Stretches of pieces that align without a break."""

    piece: NDArray[np.int64]
    start: NDArray[np.int64]
    """In the text."""
    end: NDArray[np.int64]
    query_start: NDArray[np.int64]
    """In the codes of all the oriented reads."""
    first_difference: NDArray[np.int64]
    end_difference: NDArray[np.int64]

    def where(self, rows: NDArray[np.bool_]) -> "Blocks":
        return Blocks._make(column[rows] for column in self)


class _Guides(NamedTuple):
    strand: NDArray[np.int64]
    first_anchor: NDArray[np.int64]
    end_anchor: NDArray[np.int64]
    anchors: NDArray[np.int32]


class _AlignmentScratch(NamedTuple):
    fronts: Fronts
    points: NDArray[np.int64]
    """Text and read positions that one piece's alignment passes through."""
    mirrored: NDArray[np.uint8]


def lay_laps(mappings: LongMappings, text_offsets: NDArray[np.int64], margins: NDArray[np.int64]) -> Laps:
    """Pieces on contigs that `unroll` gave these margins."""
    length = (np.diff(text_offsets) - 2 * margins)[mappings.contig]
    margin = margins[mappings.contig]
    first_lap = (mappings.contig_start - margin) // length
    laps = (mappings.contig_end + margin - 1) // length - first_lap + 1
    row = np.repeat(np.arange(len(laps)), laps)
    low, high = text_offsets[mappings.contig[row]], text_offsets[mappings.contig[row] + 1]
    origin = low + margin[row] - ranges(first_lap, laps) * length[row]
    start, end = origin + mappings.contig_start[row], origin + mappings.contig_end[row]
    return Laps(row, origin, np.maximum(start, low), np.minimum(end, high), low, high)


def align_laps(
    text: Codes, pieces: Laps, mappings: LongMappings, reads: Sequences, limits: NDArray[np.float64] | None = None
) -> tuple[Blocks, Differences]:
    """Align each piece's read, which `reads` holds on the strand of the text.

    A piece is given up, and has no blocks, once it is sure to have more differences per base than its limit.
    """
    rows, limits = pieces.row, np.full(len(pieces.row), np.inf) if limits is None else limits
    guides = _Guides(mappings.strand[rows], mappings.first_anchor[rows], mappings.end_anchor[rows], mappings.anchors)
    points = guides.end_anchor - guides.first_anchor + 2
    scratch = _AlignmentScratch(
        new_fronts(), np.empty((points.max(initial=0), 2), np.int64), np.empty((2, MAX_EXTENSION), np.uint8)
    )
    blocks = Blocks(*np.empty((len(Blocks._fields), points.sum()), np.int64))
    room = len(reads.codes) // 16 + MAX_DIFFERENCES
    while True:
        differences = Differences.room_for(room)
        count = _align_pieces(text, pieces, limits, guides, reads, scratch, blocks, differences)
        if count >= 0:
            return Blocks._make(column[:count] for column in blocks), differences
        room *= 4


@kernel
def _align_pieces(
    text: Codes,
    pieces: Laps,
    limits: NDArray[np.float64],
    guides: _Guides,
    reads: Sequences,
    scratch: _AlignmentScratch,
    blocks: Blocks,
    found: Differences,
) -> int:
    """Returns the number of blocks, or -1 if `found` has too little room."""
    count = used = 0
    points = scratch.points
    for piece in range(len(pieces.row)):
        read = reads.codes[reads.offsets[piece] : reads.offsets[piece + 1]]
        last = _find_points(text, pieces, guides, piece, read, scratch) - 1
        is_open, before = False, (count, used)
        for point in range(last):
            if used + MAX_DIFFERENCES > len(found.positions):
                return -1
            target, query = text[points[point, 0] : points[point + 1, 0]], read[points[point, 1] : points[point + 1, 1]]
            budget = abs(len(target) - len(query)) + len(target) // BASES_PER_DIFFERENCE + SPARE_DIFFERENCES
            edits = align_within(target, query, budget, np.int64(MAX_LAG), scratch.fronts, found, np.int64(used))  # type: ignore[arg-type]
            if edits >= 0:
                if not is_open:
                    blocks.piece[count], blocks.start[count] = piece, points[point, 0]
                    blocks.query_start[count] = reads.offsets[piece] + points[point, 1]
                    blocks.first_difference[count] = used
                    count += 1
                for edit in range(used, used + edits):
                    found.positions[edit] += points[point, 0]
                used += edits
                blocks.end[count - 1], blocks.end_difference[count - 1] = points[point + 1, 0], used
            is_open = edits >= 0
            if used - before[1] > limits[piece] * (points[last, 0] - points[0, 0]) + 1:
                count, used = before
                break
    return count


@kernel
def _find_points(
    text: Codes, pieces: Laps, guides: _Guides, piece: int, read: Codes, scratch: _AlignmentScratch
) -> int:
    """List the piece's anchors between the two points to which it extends, and return their number."""
    points, low, high = scratch.points, pieces.low[piece], pieces.high[piece]
    count = 1
    for anchor in range(guides.first_anchor[piece], guides.end_anchor[piece]):
        on_read, on_text = int(guides.anchors[anchor, 0]), guides.anchors[anchor, 1] + pieces.origin[piece]
        if low <= on_text < high:
            if guides.strand[piece]:  # The anchor marks where a homopolymer began before the read was turned.
                on_read = len(read) - 1 - on_read
                while on_read > 0 and read[on_read - 1] == read[on_read]:
                    on_read -= 1
            points[count, 0], points[count, 1] = on_text, on_read
            count += 1
    if count == 1:
        return 0
    on_text, on_read = points[count - 1, 0], points[count - 1, 1]
    ahead = extend(text[on_text : min(high, on_text + MAX_EXTENSION)], read[on_read:], scratch.fronts)
    points[count, 0], points[count, 1] = on_text + ahead[0], on_read + ahead[1]
    on_text, on_read = points[1, 0], points[1, 1]
    read_span = min(on_read, MAX_EXTENSION)
    text_span = min(on_text - low, min(read_span + MAX_DIFFERENCES, MAX_EXTENSION))
    for back in range(text_span):
        scratch.mirrored[0, back] = text[np.uint64(on_text - 1 - back)]
    for back in range(read_span):
        scratch.mirrored[1, back] = read[np.uint64(on_read - 1 - back)]
    behind = extend(scratch.mirrored[0][:text_span], scratch.mirrored[1][:read_span], scratch.fronts)
    points[0, 0], points[0, 1] = on_text - behind[0], on_read - behind[1]
    return count + 1
