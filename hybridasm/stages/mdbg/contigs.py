"""Contigs as lists of minimizers."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.graph.bidirected import Graph, compact
from hybridasm.graph.spelling import Words, spell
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

    def is_unique(self) -> NDArray[np.bool_]:
        """Whether each token's minimizer occurs nowhere else in these contigs."""
        return np.bincount(self.tokens >> 1)[self.tokens >> 1] == 1

    def take(self, indices: NDArray[np.int64]) -> "MinimizerContigs":
        return self.stretches(indices, np.zeros(len(indices), np.int64), self.lengths[indices])

    def stretches(
        self, indices: NDArray[np.int64], starts: NDArray[np.int64], ends: NDArray[np.int64]
    ) -> "MinimizerContigs":
        """New contigs from parts of these. Positions in a circle may run past its length."""
        sizes = ends - starts
        within = ranges(starts, sizes) % np.repeat(self.lengths[indices], sizes)
        tokens = self.tokens[np.repeat(self.offsets[indices], sizes) + within]
        return MinimizerContigs(tokens, offsets_of(sizes), self.circular[indices])


def chain_up(
    contigs: MinimizerContigs, sources: NDArray[np.int64], targets: NDArray[np.int64], overlap: int
) -> MinimizerContigs:
    """Join the end of each oriented source to the start of its target. No end may be named twice."""
    ends = 2 * np.arange(2 * len(contigs.circular))
    ends[targets ^ 1] = ends[sources] ^ 1
    _, paths = compact(Graph(ends, contigs.lengths, np.ones(len(contigs.circular))))
    words = spell(paths, Words(contigs.tokens, contigs.offsets[:-1], contigs.lengths, 1), overlap)
    circular = paths.circular | contigs.circular[paths.steps[paths.offsets[:-1]] >> 1]
    return MinimizerContigs(*words._replace(lengths=words.lengths - overlap * paths.circular).flat(), circular)
