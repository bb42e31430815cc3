"""A de Bruijn graph of bases."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.graph.bidirected import NONE, Graph
from hybridasm.graph.cleaning import Reduced
from hybridasm.graph.junctions import junctions_of
from hybridasm.graph.spelling import Words, spell
from hybridasm.sequence.bases import Sequences
from hybridasm.sequence.kmers import end_kmers


class Unitigs(NamedTuple):
    """Unitig u has `graph.size[u] + k - 1` bases. Neighbours share k - 1, and so do the two ends of a circle."""

    k: int
    graph: Graph
    """Abundance is the depth of k-mers."""
    sequences: Sequences

    @classmethod
    def of(cls, k: int, sequences: Sequences, abundance: NDArray[np.float64]) -> "Unitigs":
        return cls(
            k, Graph(junctions_of(*end_kmers(sequences, k - 1)), sequences.lengths - (k - 1), abundance), sequences
        )

    @property
    def words(self) -> Words:
        return Words(self.sequences.codes, self.sequences.offsets[:-1], self.sequences.lengths, 3)

    def reduced_to(self, reduced: Reduced) -> "Unitigs":
        """With the unitigs of a graph that was made from this one."""
        spelt = spell(reduced.paths, self.words, self.k - 1)
        offsets = np.append(spelt.starts, len(spelt.letters))
        return Unitigs(self.k, reduced.graph, Sequences(spelt.letters, offsets))

    def ways_out(self) -> NDArray[np.int64]:
        """By oriented junction and next base, the oriented unitig that starts so, or NONE."""
        codes, offsets = self.sequences
        bases = np.column_stack([codes[offsets[:-1] + self.k - 1], 3 - codes[offsets[1:] - self.k]]).ravel()
        ways = np.full((len(self.graph.arrivals()), 4), NONE)
        ways[self.graph.starts, bases] = np.arange(len(bases))
        return ways
