"""Read depth along contigs, in tiles."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.arrays.ragged import offsets_of, owners_of
from hybridasm.runtime.intrinsics import atomic_add, prefetch
from hybridasm.runtime.kernel import kernel

TILE = 100
"""Bases. A contig's last tile may have fewer."""
MIN_TRIMMED = 4
"""Tiles."""
REPEAT_DEPTH = 1.55
"""Sequence with this many times the coverage of its surroundings is a repeat."""
_AHEAD = 8


class Coverage(NamedTuple):
    """Contig i has tiles `offsets[i] : offsets[i + 1]`."""

    lengths: NDArray[np.int64]
    offsets: NDArray[np.int64]
    bases: NDArray[np.int64]
    """Read bases in each tile."""

    @classmethod
    def empty(cls, lengths: NDArray[np.int64]) -> "Coverage":
        offsets = offsets_of(-(-lengths // TILE))
        return cls(lengths, offsets, np.zeros(offsets[-1], np.int64))

    def add(self, contig: np.ndarray, start: np.ndarray, end: np.ndarray) -> None:
        """Count stretches of contigs. One that runs past the end goes on from the start, as on a circle.

        Several threads may do so at once.
        """
        _add(self, *(np.ascontiguousarray(column, np.int64) for column in (contig, start, end)))

    @property
    def widths(self) -> NDArray[np.int64]:
        widths, filled = np.full(len(self.bases), TILE), self.lengths > 0
        widths[self.offsets[1:][filled] - 1] = (self.lengths[filled] - 1) % TILE + 1
        return widths

    @property
    def depth(self) -> NDArray[np.float64]:
        """Each contig's mean."""
        return np.diff(offsets_of(self.bases)[self.offsets]) / np.maximum(self.lengths, 1)

    def along(self, contig: NDArray[np.int64], start: NDArray[np.int64], end: NDArray[np.int64]) -> NDArray[np.float64]:
        """The mean of the tiles that each stretch touches."""
        first, last, totals = (
            self.offsets[contig] + start // TILE,
            self.offsets[contig] - (-end // TILE),
            offsets_of(self.bases),
        )
        return (totals[last] - totals[first]) / (TILE * (last - first).clip(1))

    def moments(self) -> NDArray[np.float32]:
        """Each contig's mean and variance. The tiles at the ends, which lose reads, count only in a short one."""
        weights, long_enough = self.widths, np.diff(self.offsets) > MIN_TRIMMED
        depth, owners = self.bases / weights, owners_of(self.offsets)
        weights[self.offsets[:-1][long_enough]] = weights[self.offsets[1:][long_enough] - 1] = 0
        size, total, squares = (np.bincount(owners, weights * depth**power, len(self.lengths)) for power in range(3))
        mean = total / size.clip(1)
        return np.array([mean, (squares / size.clip(1) - mean**2).clip(0)], np.float32)


@kernel
def _add(coverage: Coverage, contig: NDArray[np.int64], start: NDArray[np.int64], end: NDArray[np.int64]) -> None:
    for row in range(len(contig)):
        coming = min(row + _AHEAD, len(contig) - 1)
        prefetch(coverage.bases, coverage.offsets[contig[coming]] + start[coming] // TILE)
        length, at, left = coverage.lengths[contig[row]], start[row], end[row] - start[row]
        while left > 0:
            step = min(left, min(TILE - at % TILE, length - at))
            atomic_add(coverage.bases, coverage.offsets[contig[row]] + at // TILE, step)
            at, left = at + step if at + step < length else 0, left - step
