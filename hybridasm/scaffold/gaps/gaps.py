"""The gaps between joined contigs, and what fills them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.scaffold.layout import Joins
from hybridasm.sequence.bases import Sequences

TOLERANCE_ERRORS = 4.0
MIN_TOLERANCE = 30
"""A filling may be off the estimate by this many standard errors, and bases on top."""


class Gaps(NamedTuple):
    """Each lies beyond the end `left`, and before the oriented contig `right ^ 1`."""

    contigs: Sequences
    left: NDArray[np.int64]
    right: NDArray[np.int64]
    width: NDArray[np.int64]
    error: NDArray[np.float64]
    left_room: NDArray[np.int64]
    right_room: NDArray[np.int64]
    """How many bases a filling may take off each side. The rest may be needed at the contig's other end."""
    depth: NDArray[np.float64] | None = None
    """The coverage of the contigs, if it is known."""

    @classmethod
    def of(cls, contigs: Sequences, joins: Joins, depth: NDArray[np.float64] | None = None) -> "Gaps":
        left = joins.left_ends()
        right, lengths = joins.partner[left], contigs.lengths
        left_room, right_room = (
            lengths[end >> 1] // np.where(joins.partner[end ^ 1] >= 0, 2, 1) for end in (left, right)
        )
        return cls(contigs, left, right, joins.gap[left], joins.error[left], left_room, right_room, depth)

    def where(self, rows: np.ndarray) -> "Gaps":
        return Gaps._make([self.contigs, *(column[rows] for column in self[1:-1]), self.depth])

    @property
    def tolerance(self) -> NDArray[np.int64]:
        return (TOLERANCE_ERRORS * self.error).astype(np.int64) + MIN_TOLERANCE

    @property
    def side_depth(self) -> NDArray[np.float64]:
        """That of the shallower side."""
        if self.depth is None:
            return np.full(len(self.left), np.inf)
        return np.minimum(self.depth[self.left >> 1], self.depth[self.right >> 1])

    def flanks(self, sizes: NDArray[np.int64] | int) -> tuple[Sequences, Sequences]:
        """Up to so many bases before each gap and after it."""
        before, after = (np.diff(self.contigs.offsets)[end >> 1] for end in (self.left, self.right))
        return (
            self.contigs.stretches(self.left, (before - sizes).clip(0), before),
            self.contigs.stretches(self.right ^ 1, 0 * after, np.minimum(after, sizes)),
        )


class Fills(NamedTuple):
    """Bases that replace a gap and the nearest bases on its two sides."""

    gap: NDArray[np.int64]
    left_trim: NDArray[np.int64]
    right_trim: NDArray[np.int64]
    bases: Sequences

    @classmethod
    def join(cls, parts: list["Fills"]) -> "Fills":
        columns = zip([np.empty(0, np.int64)] * 3, *(part[:3] for part in parts), strict=True)
        gap, left_trim, right_trim = map(np.concatenate, columns)
        return cls(gap, left_trim, right_trim, Sequences.join(part.bases for part in parts))

    def take(self, rows: NDArray[np.int64]) -> "Fills":
        return Fills(self.gap[rows], self.left_trim[rows], self.right_trim[rows], self.bases.take(rows))
