"""Where each minimizer occurs in the contigs."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.arrays.indexing import BATCH, gather
from hybridasm.arrays.ordering import distinct, order_by
from hybridasm.arrays.ragged import batches, offsets_of, owners_of, ranges
from hybridasm.arrays.sorting import directory_of
from hybridasm.runtime import memory
from hybridasm.runtime.kernel import kernel
from hybridasm.runtime.workers import Workers, slices
from hybridasm.sequence.bases import Sequences
from hybridasm.sequence.minimizers import Scheme, sketch_sequences

MAX_OCCURRENCES = 32
"""A minimizer found more often is left out, which bounds the work per read minimizer."""
JOIN_OVERLAP = 256
"""Bases from a circle's other end that let the k-mers across its join be seen, homopolymers and all."""
MIN_BARE = 400
"""Bases without an indexed minimizer. Chance leaves one such stretch in 25 kb."""
BASES_PER_TASK = 2_000_000


class ContigIndex(NamedTuple):
    """Occurrences sorted by key, in buckets named by the key's top bits."""

    bucket_starts: NDArray[np.uint32]
    shift: int
    """`key >> shift` is the bucket."""
    occurrences: NDArray[np.uint32]
    """Rows of key, contig and position, side by side so that a look-up touches little memory."""
    lengths: NDArray[np.int64]
    offsets: NDArray[np.int64]
    circular: NDArray[np.bool_]
    bare: NDArray[np.int64]
    """Rows of start and end, on the contigs laid end to end, of the stretches in which no read can match."""

    def bare_before(self, place: NDArray[np.int64]) -> NDArray[np.float64]:
        """The bases of those stretches."""
        totals = offsets_of(self.bare[:, 1] - self.bare[:, 0])
        return np.interp(place, np.append(0, self.bare), np.repeat(totals, 2)[:-1])


def index_contigs(contigs: Sequences, circular: NDArray[np.bool_], scheme: Scheme, workers: Workers) -> ContigIndex:
    parts = workers.map(_occurrences, batches(contigs.offsets, BASES_PER_TASK) or [(0, 0)], contigs, circular, scheme)
    (rows,) = memory.join([part] for part in parts)
    words = rows[:, 0] >> 1
    order = order_by(words)
    keys = gather(words, order)
    common = keys[MAX_OCCURRENCES:][keys[MAX_OCCURRENCES:] == keys[:-MAX_OCCURRENCES]]
    low, high = (np.searchsorted(keys, distinct(common), side) for side in ("left", "right"))
    left_out = ranges(low, high - low)
    indexed = np.delete(order, left_out)
    bare = _bare_stretches(contigs, rows, order[left_out])
    (rows,) = memory.join(
        workers.map(lambda part: [rows.take(indexed[part], 0)], slices(len(indexed), BATCH)), len(indexed)
    )
    bits = min(len(rows).bit_length() + 1, 30)
    bucket_starts = directory_of(np.delete(keys, left_out), bits)
    return ContigIndex(
        bucket_starts, 32 - bits, rows, contigs.lengths, offsets_of(contigs.lengths), np.array(circular, bool), bare
    )


def _bare_stretches(contigs: Sequences, rows: NDArray[np.uint32], left_out: NDArray[np.int64]) -> NDArray[np.int64]:
    """Such as telomeres, whose few words are either no minimizers or too common. The rows run along the contigs."""
    kept, offsets = np.ones(len(rows), bool), contigs.offsets - contigs.offsets[0]
    kept[left_out] = False
    bare = np.empty((offsets[-1] // MIN_BARE + 1, 2), np.int64)
    return bare[: _list_bare(offsets, rows, kept, bare)].copy()


@kernel
def _list_bare(
    offsets: NDArray[np.int64], rows: NDArray[np.uint32], kept: NDArray[np.bool_], bare: NDArray[np.int64]
) -> int:
    count = row = 0
    for contig in range(len(offsets) - 1):
        start = offsets[contig]
        while start < offsets[contig + 1]:
            while row < len(rows) and not kept[row]:
                row += 1
            is_own = row < len(rows) and rows[row, 1] == contig
            end = offsets[contig] + rows[row, 2] if is_own else offsets[contig + 1]
            bare[count, 0], bare[count, 1] = start, end
            count, start, row = count + (end - start >= MIN_BARE), end, row + is_own
    return count


def unroll(contigs: Sequences, margins: NDArray[np.int64]) -> Sequences:
    """Each contig with that many bases of its own other end on both sides, as a circle continues."""
    return contigs.around(np.arange(len(margins)), -margins, contigs.lengths + margins)


def _occurrences(
    batch: tuple[int, int], contigs: Sequences, circular: NDArray[np.bool_], scheme: Scheme
) -> NDArray[np.uint32]:
    first, end = batch
    own = Sequences(contigs.codes, contigs.offsets[first : end + 1])
    margins = np.where(circular[first:end] & (own.lengths > 0), JOIN_OVERLAP, 0)
    sketch = sketch_sequences(unroll(own, margins), scheme)
    owners = owners_of(sketch.offsets)
    positions = sketch.positions - margins[owners]
    inside = (positions >= 0) & (positions < own.lengths[owners])
    return np.stack([sketch.keys, owners + first, positions], axis=1)[inside].astype(np.uint32)
