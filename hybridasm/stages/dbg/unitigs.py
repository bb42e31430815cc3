"""A de Bruijn graph of bases."""

from typing import NamedTuple

import numpy as np

from hybridasm.graph.bidirected import Graph
from hybridasm.graph.cleaning import Reduced
from hybridasm.graph.spelling import Words, spell
from hybridasm.sequence.bases import Sequences


class Unitigs(NamedTuple):
    """Unitig u has `graph.size[u] + k - 1` bases. Neighbours share k - 1, and so do the two ends of a circle."""

    k: int
    graph: Graph
    """Abundance is the depth of the first, shortest k-mers."""
    sequences: Sequences

    @property
    def words(self) -> Words:
        return Words(self.sequences.codes, self.sequences.offsets[:-1], self.sequences.lengths, 3)

    def reduced_to(self, reduced: Reduced) -> "Unitigs":
        """With the unitigs of a graph that was made from this one."""
        spelt = spell(reduced.paths, self.words, self.k - 1)
        offsets = np.append(spelt.starts, len(spelt.letters))
        return Unitigs(self.k, reduced.graph, Sequences(spelt.letters, offsets))
