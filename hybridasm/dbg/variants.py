"""Drops the scraps that a population's rarer lineages leave where the graph could not merge them."""

import numpy as np
from numpy.typing import NDArray

from hybridasm.assembly import Assembly, Circular
from hybridasm.dbg.populations import MAX_VARIANT
from hybridasm.mapping.short_reads import SEED
from hybridasm.runtime.kernel import kernel
from hybridasm.runtime.workers import Workers, slices
from hybridasm.sequence.kmer_index import MAX_COPIES, KmerIndex, find_places, index_kmers
from hybridasm.sequence.kmers import roll_kmers

LONGEST = 5000
"""Bases. Reads that keep a longer contig apart have phased a strain."""
MIN_HELD = 0.65
"""Of the bases, in listed k-mers of the backbone: about 95% identity."""
DEPTH_RATIO = 2.0
"""The backbone is so much deeper. Another copy of a repeat is as deep as the one that holds it."""
LONGEST_SCRAP, SCRAP_HELD, SCRAP_RATIO = 500, 1 / 3, 20.0
"""Bases, share held and ratio of depth. At great depth, reads with the same errors form contigs of a read or two."""
BATCH = 1024
"""Contigs per task."""


def drop_variants(assembly: Assembly, workers: Workers) -> Assembly:
    """Their reads then map to the backbone. A contig stays if any long stretch of it is its own."""
    index, depth = index_kmers(assembly.sequences, SEED, workers), assembly.depth
    contigs = np.flatnonzero((assembly.sequences.lengths <= LONGEST) & (assembly.circular == Circular.NO))
    is_variant = np.zeros(len(assembly), bool)

    def mark(part: slice) -> None:
        _mark(contigs[part], index, depth, np.empty(LONGEST, np.int64), np.empty((MAX_COPIES, 2), np.int64), is_variant)

    workers.run(mark, slices(len(contigs), BATCH))
    return assembly.take(np.flatnonzero(~is_variant)) if is_variant.any() else assembly


@kernel
def _mark(
    contigs: NDArray[np.int64],
    index: KmerIndex,
    depth: NDArray[np.float64],
    kmers: NDArray[np.int64],
    places: NDArray[np.int64],
    is_variant: NDArray[np.bool_],
) -> None:
    codes, offsets = index.text
    for contig in contigs:
        length, held, reach = offsets[contig + 1] - offsets[contig], 0, 0
        longest_own, deepest = 0, 0.0
        for at in range(roll_kmers(codes[offsets[contig] : offsets[contig + 1]], index.k, kmers)):
            longest_own = max(longest_own, at - reach)
            if longest_own > MAX_VARIANT and length > LONGEST_SCRAP:
                break
            for oriented in places[: find_places(index, kmers[at], places), 0]:
                other = oriented >> 1
                if offsets[other + 1] - offsets[other] > length and depth[other] >= DEPTH_RATIO * depth[contig]:
                    held += at + index.k - max(at, reach)
                    reach, deepest = at + index.k, max(deepest, depth[other])
        is_scrap = length <= LONGEST_SCRAP and held >= SCRAP_HELD * length and deepest >= SCRAP_RATIO * depth[contig]
        is_variant[contig] = is_scrap or (max(longest_own, length - reach) <= MAX_VARIANT and held >= MIN_HELD * length)
