"""The reads aligned to one stretch of the text."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.mapping.anchored import Blocks, align_laps
from hybridasm.polish.layout import ReadLayout
from hybridasm.reads.store import ReadStore
from hybridasm.runtime.kernel import kernel
from hybridasm.sequence.alignment import SUBSTITUTION, Differences, diagonal_step
from hybridasm.sequence.bases import UNKNOWN, Codes, Sequences, orient


class Pile(NamedTuple):
    text: Codes
    reads: Sequences
    """One for each piece, on the strand of the text."""
    levels: NDArray[np.uint8]
    """The quality level of each of their bases."""
    classes: NDArray[np.int64]
    """For each piece."""
    blocks: Blocks
    differences: Differences

    def aligned_bases(self) -> NDArray[np.float64]:
        """For each piece."""
        return np.bincount(self.blocks.piece, self.blocks.end - self.blocks.start, len(self.classes)).astype(float)

    def coverage(self) -> NDArray[np.int64]:
        """Of each position."""
        starts, ends = (
            np.bincount(side, minlength=len(self.text) + 1) for side in (self.blocks.start, self.blocks.end)
        )
        return np.cumsum(starts - ends)[:-1]

    def coverage_at(self, positions: NDArray[np.int64]) -> NDArray[np.int64]:
        starts, ends = (
            np.searchsorted(np.sort(side), positions, "right") for side in (self.blocks.start, self.blocks.end)
        )
        return starts - ends

    def forward(self) -> "Pile":
        return self.keeping(self.classes % 2 == 0)

    def substitutions(self) -> NDArray[np.int32]:
        """The reads that have another base than the text, by position, that base and strand."""
        counts = np.zeros((len(self.text), 4, 2), np.int32)
        _count_substitutions(self, counts)
        return counts

    def divergence(self) -> NDArray[np.float64]:
        """Each piece's differences per aligned base."""
        edits = self.blocks.end_difference - self.blocks.first_difference
        return np.bincount(self.blocks.piece, edits, len(self.classes)) / np.maximum(self.aligned_bases(), 1)

    def keeping(self, pieces: NDArray[np.bool_]) -> "Pile":
        return self._replace(blocks=self.blocks.where(pieces[self.blocks.piece]))


def pile_up(
    layout: ReadLayout, start: int, end: int, store: ReadStore, max_divergence: NDArray[np.float64] | None = None
) -> Pile:
    """Positions in the pile count from `start`. Reads that diverge more than their class may are left unaligned."""
    pieces = layout.pieces_over(start, end).within(start, end)
    numbers, strands = layout.mappings.read[pieces.row], layout.mappings.strand[pieces.row]
    reads, levels = store.take(numbers), store.take_qualities(numbers)
    orient(reads, strands)
    orient(Sequences(levels, reads.offsets), strands, complement=False)
    text, classes = layout.text.codes[start:end], layout.classes[pieces.row]
    limits = None if max_divergence is None else max_divergence[classes]
    pile = Pile(text, reads, levels, classes, *align_laps(text, pieces, layout.mappings, reads, limits))
    return pile if limits is None else pile.keeping(pile.divergence() <= limits)


@kernel(inline=True)
def run_level(codes: Codes, levels: NDArray[np.uint8], at: int) -> int:
    """The lowest quality level in the homopolymer at a position and the base on either side.

    Instruments differ in which base of a doubtful homopolymer they mark, and reads are turned around.
    """
    left = right = min(at, len(codes) - 1)
    base, level = codes[left], levels[left]
    while left > 0 and codes[left] == base:
        left -= 1
        level = min(level, levels[left])
    while right < len(codes) - 1 and codes[right] == base:
        right += 1
        level = min(level, levels[right])
    return int(level)


@kernel
def _count_substitutions(pile: Pile, counts: NDArray[np.int32]) -> None:
    blocks, (positions, operations) = pile.blocks, pile.differences
    for block in range(len(blocks.piece)):
        shift, strand = blocks.query_start[block] - blocks.start[block], pile.classes[blocks.piece[block]] & 1
        for edit in range(blocks.first_difference[block], blocks.end_difference[block]):
            at = positions[edit]
            if operations[edit] == SUBSTITUTION and pile.reads.codes[at + shift] != UNKNOWN:
                counts[at, pile.reads.codes[at + shift], strand] += 1
            shift += diagonal_step(operations[edit])
