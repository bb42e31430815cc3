"""Counts a few given k-mers in all reads."""

import numpy as np
from numpy.typing import NDArray

from hybridasm.kmers.gate import BATCH
from hybridasm.reads.store import ReadStore
from hybridasm.runtime.kernel import kernel
from hybridasm.runtime.ragged import batches
from hybridasm.runtime.workers import Workers
from hybridasm.sequence.bases import Sequences
from hybridasm.sequence.kmers import NO_KMER, roll_kmers

FILTER_BYTES = 16
"""Per wanted k-mer, in a table that turns most others away with one look."""


def count_sightings(words: Sequences, k: int, store: ReadStore, workers: Workers) -> NDArray[np.int64]:
    """How often the reads hold each word of k bases, on either strand."""
    kmers = np.empty(len(words.codes), np.int64)
    roll_kmers(words.codes, k, kmers)
    wanted, rows = np.unique(kmers[words.offsets[:-1]] >> 1, return_inverse=True)
    bits = min(2 * k, (FILTER_BYTES * len(wanted)).bit_length())
    marked, counts = np.zeros(1 << bits, bool), np.zeros(len(wanted), np.int64)
    marked[wanted & (1 << bits) - 1] = True
    for found in workers.map(_sight_batch, batches(store.offsets, BATCH), store, k, marked, wanted):
        np.add.at(counts, found, 1)
    return counts[rows]


def _sight_batch(
    part: tuple[int, int], store: ReadStore, k: int, marked: NDArray[np.bool_], wanted: NDArray[np.int64]
) -> NDArray[np.int64]:
    reads = store.sequences(*part)
    found = np.empty(len(reads.codes), np.int64)
    found = np.sort(found[: _sight(reads, k, marked, np.empty(reads.lengths.max(initial=0), np.int64), found)])
    rows = np.searchsorted(wanted, found).clip(0, len(wanted) - 1)
    return rows[wanted[rows] == found]


@kernel
def _sight(
    reads: Sequences, k: int, marked: NDArray[np.bool_], kmers: NDArray[np.int64], found: NDArray[np.int64]
) -> int:
    count, mask = np.uint64(0), len(marked) - 1
    for read in range(len(reads.offsets) - 1):
        for kmer in kmers[: roll_kmers(reads.codes[reads.offsets[read] : reads.offsets[read + 1]], k, kmers)]:
            found[count] = kmer >> 1
            count += np.uint64(marked[np.uint64(kmer >> 1 & mask)] & (kmer != NO_KMER))
    return int(count)
