"""Decides which of the circles that joining closed are proven by the reads."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from hybridasm.assembly import Assembly, Circular
from hybridasm.joining.choice import MIN_CIRCLE
from hybridasm.joining.evidence import Evidence
from hybridasm.reads.kinds import Kind
from hybridasm.sequence.bases import UNKNOWN

MIN_JOIN_READS = 2
"""One fragment may be a chimera."""
SMALL_CIRCLE = 100_000
"""Bases. A larger circle is no tandem repeat."""
MIN_LEAVING = 3
LEAVING_SHARE = 0.03
"""A small circle is a repeat if so many fragments, and this share of those across its join, go to one other contig."""


def prove_circles(assembly: Assembly, libraries: list[Evidence]) -> Assembly:
    """A possible circle is proven if fragments cross its join, it has no gap, and they do not leave it."""
    sequences, leaving = assembly.sequences, np.zeros(len(assembly), np.int64)
    for evidence in libraries:
        leaving = np.maximum(leaving, _most_leaving(evidence, sequences.lengths))
    gapped = np.zeros(len(assembly), bool)
    gapped[np.searchsorted(sequences.offsets, np.flatnonzero(sequences.codes == UNKNOWN), "right") - 1] = True
    is_repeat = (sequences.lengths <= SMALL_CIRCLE) & (
        leaving >= np.maximum(MIN_LEAVING, LEAVING_SHARE * assembly.join_reads)
    )
    proven = (assembly.circular == Circular.POSSIBLE) & (assembly.join_reads >= MIN_JOIN_READS) & ~gapped & ~is_repeat
    return replace(assembly, circular=np.where(proven, Circular.YES, assembly.circular).astype(np.int8))


def _most_leaving(evidence: Evidence, lengths: NDArray[np.int64]) -> NDArray[np.int64]:
    """For each contig, the most fragments that it shares with any one other that is more than a variant."""
    marks = evidence.marks.where(lengths[evidence.marks.oriented >> 1] >= MIN_CIRCLE)
    most, contig = np.zeros(len(lengths), np.int64), marks.oriented >> 1
    if evidence.file.kind is not Kind.MP:  # Mate pairs have too many chimeras to count.
        steps = np.flatnonzero((np.diff(evidence.fragments(marks.read)) == 0) & (np.diff(contig) != 0))
        pairs, counts = np.unique(np.sort([contig[steps], contig[steps + 1]], axis=0), axis=1, return_counts=True)
        np.maximum.at(most, pairs.ravel(), np.tile(counts, 2))
    return most
