"""Contigs as lists of minimizers."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.runtime.ragged import offsets_of, ranges


class MinimizerContigs(NamedTuple):
    """Contig i is `tokens[offsets[i] : offsets[i + 1]]`. A circle holds each of its tokens once."""

    tokens: NDArray[np.uint32]
    offsets: NDArray[np.int64]
    circular: NDArray[np.bool_]

    @classmethod
    def join(cls, parts: Iterable["MinimizerContigs"]) -> "MinimizerContigs":
        groups = [cls(np.empty(0, np.uint32), np.zeros(1, np.int64), np.empty(0, bool)), *parts]
        return cls(
            np.concatenate([group.tokens for group in groups]),
            offsets_of(np.concatenate([group.lengths for group in groups])),
            np.concatenate([group.circular for group in groups]),
        )

    @property
    def lengths(self) -> NDArray[np.int64]:
        return np.diff(self.offsets)

    def take(self, indices: NDArray[np.int64]) -> "MinimizerContigs":
        return self.stretches(indices, np.zeros(len(indices), np.int64), self.lengths[indices])

    def stretches(self, indices: NDArray[np.int64], starts: NDArray[np.int64], ends: NDArray[np.int64]) -> "MinimizerContigs":
        """New contigs from parts of these. Positions in a circle may run past its length."""
        sizes = ends - starts
        within = ranges(starts, sizes) % np.repeat(self.lengths[indices], sizes)
        tokens = self.tokens[np.repeat(self.offsets[indices], sizes) + within]
        return MinimizerContigs(tokens, offsets_of(sizes), self.circular[indices])
