"""Drops contigs that only repeat longer ones: what errors and resolved repeats leave behind."""

import numpy as np
from numpy.typing import NDArray

from hybridasm.runtime.ragged import kept_offsets, owners_of
from hybridasm.stages.mdbg.contigs import MinimizerContigs
from hybridasm.stages.mdbg.matches import Matches

MIN_OWN_DEPTH = 3.0
"""Reads that fit a contig better than any other. With fewer, a variant cannot be told from errors."""
MIN_NEW_SHARE = 0.5
"""Of a shallower contig's minimizers, the share that no longer contig may have."""


def needed_contigs(contigs: MinimizerContigs, reads: Matches) -> NDArray[np.int64]:
    """The contigs that have reads of their own or new sequence, longest first."""
    lengths = contigs.lengths
    best = reads.where(reads.best(lengths))
    own_depth = np.bincount(best.contig, best.length, len(lengths)) / lengths

    order = np.lexsort((-own_depth, -lengths))
    ordered = contigs.take(order)
    minimizers, owners = ordered.tokens >> 1, owners_of(ordered.offsets)
    first_owner = np.full(minimizers.max(initial=0) + 1, len(lengths))
    np.minimum.at(first_owner, minimizers, owners)
    new = np.diff(kept_offsets(ordered.offsets, first_owner[minimizers] == owners))
    kept = (own_depth[order] >= MIN_OWN_DEPTH) | (new >= MIN_NEW_SHARE * ordered.lengths)
    return order[kept]
