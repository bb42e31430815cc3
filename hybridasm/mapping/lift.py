"""Carries positions through an edit of the contigs, as a liftover does.

before   ======a======>   ====b====>
after    <====b====..=====a======>        two blocks; the bases between them are new
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.arrays.ordering import order_by
from hybridasm.arrays.ragged import ranges
from hybridasm.arrays.sorting import first_above
from hybridasm.mapping.spans import on_axis
from hybridasm.runtime.kernel import kernel
from hybridasm.runtime.workers import share, slices

BATCH = 1 << 17
"""Positions per task."""


class Lift(NamedTuple):
    """A row for each block of bases that an edit has kept, in order along the old contigs."""

    contig: NDArray[np.int64]
    start: NDArray[np.int64]
    end: NDArray[np.int64]
    target: NDArray[np.int64]
    """The new contig, doubled, plus 1 if the block runs backwards along it."""
    target_start: NDArray[np.int64]
    """Its lowest position there."""

    @classmethod
    def of(cls, *columns: np.ndarray) -> "Lift":
        """From the same columns in any order of rows, empty blocks included."""
        contig, start, end = columns[:3]
        rows = np.flatnonzero(start < end)
        rows = rows[order_by(contig[rows], start[rows])]
        return cls._make(column[rows].astype(np.int64) for column in columns)

    @classmethod
    def taking(cls, contigs: NDArray[np.int64], lengths: NDArray[np.int64]) -> "Lift":
        """These contigs, whole and in this order. `lengths` is of all."""
        return cls.of(contigs, 0 * contigs, lengths[contigs], 2 * np.arange(len(contigs)), 0 * contigs)

    @classmethod
    def trimming(cls, start: NDArray[np.int64], end: NDArray[np.int64], added: np.ndarray | int = 0) -> "Lift":
        """One stretch of each contig, after so many new bases."""
        contigs = np.arange(len(start))
        return cls.of(contigs, start, end, 2 * contigs, 0 * contigs + added)

    @classmethod
    def none(cls, lengths: NDArray[np.int64]) -> "Lift":
        """Of no edit."""
        return cls.trimming(0 * lengths, lengths)

    @property
    def target_end(self) -> NDArray[np.int64]:
        return self.target_start + self.end - self.start

    def where(self, rows: np.ndarray) -> "Lift":
        return Lift._make(column[rows] for column in self)

    def then(self, later: "Lift") -> "Lift":
        """This edit and a later one as one."""
        first = np.searchsorted(on_axis(later.contig, later.end), on_axis(self.target >> 1, self.target_start), "right")
        counts = np.searchsorted(on_axis(later.contig, later.start), on_axis(self.target >> 1, self.target_end)) - first
        own, later = self.where(np.repeat(np.arange(len(first)), counts)), later.where(ranges(first, counts))
        low, high = np.maximum(own.target_start, later.start), np.minimum(own.target_end, later.end)
        start = own.start + np.where(own.target & 1, own.target_end - high, low - own.target_start)
        target_start = later.target_start + np.where(later.target & 1, later.end - high, low - later.start)
        return Lift.of(own.contig, start, start + high - low, later.target ^ own.target & 1, target_start)

    def move(self, contig: np.ndarray, position: np.ndarray, slack: int) -> tuple[np.ndarray, np.ndarray]:
        """The `target` and new position of each base, or -1 for one over `slack` beyond the block before it."""
        if not len(self.contig):
            return np.full(len(contig), -1), position
        starts, (target, moved) = on_axis(self.contig, self.start), np.empty((2, len(contig)), np.int64)

        def move_part(part: slice) -> None:
            _move(self, starts, on_axis(contig[part], position[part]), slack, target[part], moved[part])

        share(move_part, slices(len(contig), BATCH))
        return target, moved


@kernel
def _move(
    lift: Lift,
    starts: NDArray[np.int64],
    places: NDArray[np.int64],
    slack: int,
    target: NDArray[np.int64],
    moved: NDArray[np.int64],
) -> None:
    """`starts` are the blocks' on the axis of the places. Most places lie in the same block as the one before."""
    block = 0
    for at in range(len(places)):
        if not (block + 1 < len(starts) and starts[block] <= places[at] < starts[block + 1]):
            block = max(0, first_above(starts, places[at]) - 1)
        along, size = places[at] - starts[block], lift.end[block] - lift.start[block]
        target[at] = lift.target[block] if 0 <= along < size + slack else -1
        moved[at] = lift.target_start[block] + (size - 1 - along if lift.target[block] & 1 else along)
