"""Gives long homopolymers the length that the short reads across them have. No k-mer of their graph spans one."""

import numpy as np
from numpy.typing import NDArray

from hybridasm.arrays.ordering import distinct_rows, order_by, starts_of_runs
from hybridasm.arrays.ragged import batches, offsets_of, owners_at
from hybridasm.edits.replace import Edits
from hybridasm.kmers.counts import BATCH
from hybridasm.reads.store import ReadStore
from hybridasm.runtime.intrinsics import VECTOR_BYTES, unequal_bytes
from hybridasm.runtime.kernel import kernel
from hybridasm.runtime.workers import Workers
from hybridasm.sequence.bases import UNKNOWN, Codes, Sequences

MIN_RUN = 12
"""Bases. Long reads may call a run so short that is as long as a k-mer."""
FLANK = 15
"""Bases on each side that tell one run from another."""
MIN_READS, MIN_RATIO = 3, 3
"""Reads with the commonest length, and so many for each with the contig's, which another strain may have."""


def homopolymer_edits(contigs: Sequences, store: ReadStore, workers: Workers) -> Edits:
    key, start, length = _runs(contigs).T
    if not len(key):
        return Edits.join([])
    seen = np.concatenate(list(workers.spread(_runs_in_reads, batches(store.offsets, BATCH), store, np.unique(key))))
    firsts, kinds = distinct_rows(*seen.T)
    (keys, lengths), reads = seen[firsts].T, np.bincount(kinds, minlength=len(firsts))
    order = order_by(keys, -reads)
    best = np.append(order[starts_of_runs(keys[order])], -1)
    best = best[np.searchsorted(keys[best[:-1]], key)]
    keys, lengths, reads = (np.append(column, -1) for column in (keys, lengths, reads))
    _, kinds = distinct_rows(np.append(key, keys), np.append(length, lengths))
    own = np.bincount(kinds[len(key) :], reads, len(kinds))[kinds[: len(key)]]
    wrong = (keys[best] == key) & (reads[best] >= np.maximum(MIN_READS, MIN_RATIO * own))
    start, length, wanted = start[wrong], length[wrong], lengths[best[wrong]]
    contig, bases = (
        owners_at(contigs.offsets, start),
        Sequences(np.repeat(contigs.codes[start], wanted), offsets_of(wanted)),
    )
    return Edits(contig, start - contigs.offsets[contig], start + length - contigs.offsets[contig], bases)


def _runs_in_reads(part: tuple[int, int], store: ReadStore, keys: NDArray[np.int64]) -> NDArray[np.int64]:
    runs = _runs(store.sequences(*part))
    return runs[np.isin(runs[:, 0], keys)][:, ::2]


def _runs(sequences: Sequences) -> NDArray[np.int64]:
    """A row for each: its base and flanks on the strand where it is A or C, its place among the codes, its length."""
    found = np.empty((len(sequences.codes) // MIN_RUN + 1, 3), np.int64)
    return found[: _find_runs(sequences, found)].copy()


@kernel(inline=True)
def _has_run(codes: Codes, start: int) -> bool:
    """Whether MIN_RUN bases in a row are equal among the VECTOR_BYTES + 1 from a position on."""
    equal, width = np.int64(unequal_bytes(codes, start, codes, start + 1)) ^ (1 << VECTOR_BYTES) - 1, 1
    while 2 * width < MIN_RUN:
        equal, width = equal & equal >> width, 2 * width
    return bool(equal & equal >> MIN_RUN - 1 - width)


@kernel
def _find_runs(sequences: Sequences, found: NDArray[np.int64]) -> int:
    codes, count = sequences.codes, 0
    for row in range(len(sequences.offsets) - 1):
        end, limit = sequences.offsets[row], sequences.offsets[row + 1]
        while end + MIN_RUN <= limit:
            if end + VECTOR_BYTES < len(codes) and not _has_run(codes, end):
                end += VECTOR_BYTES + 2 - MIN_RUN
                continue
            start = end = end + MIN_RUN - 1
            base = codes[start]
            while start > sequences.offsets[row] and codes[start - 1] == base:
                start -= 1
            while end < limit and codes[end] == base:
                end += 1
            if end - start < MIN_RUN or start - FLANK < sequences.offsets[row] or end + FLANK > limit:
                continue
            forward = backward = 0
            known = base != UNKNOWN
            for step in range(2 * FLANK):
                code = np.int64(codes[start - FLANK + step if step < FLANK else end - FLANK + step])
                forward, backward = forward << 2 | code & 3, backward | (3 - code & 3) << 2 * step  # type: ignore[assignment]
                known &= code != UNKNOWN
            key = forward << 1 | base if base < 2 else backward << 1 | 3 - base
            found[count, 0], found[count, 1], found[count, 2] = key, start, end - start
            count += known
    return count
