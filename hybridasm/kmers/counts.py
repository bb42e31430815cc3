"""Counts a few given k-mers in all reads.

Every copy of a k-mer has a 16-mer that starts at a multiple of a few bases. Only those are looked at.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.arrays.hashing import mix
from hybridasm.arrays.indexing import add_at
from hybridasm.arrays.numbering import ABSENT, Numbering
from hybridasm.arrays.ragged import batches
from hybridasm.reads.store import ReadStore
from hybridasm.runtime.intrinsics import prefetch
from hybridasm.runtime.kernel import kernel
from hybridasm.runtime.workers import Workers
from hybridasm.sequence.bases import Codes, Sequences, reverse_complement
from hybridasm.sequence.kmers import NO_KMER, eight_bases, roll_kmers

BATCH = 1 << 21
"""Bases per task."""
FILTER_BITS = 32
"""Per wanted 16-mer, in a table that turns nearly all others away with one look."""
FILTER_SEED = 16
_AHEAD = 32


class _Wanted(NamedTuple):
    k: int
    stride: int
    kmers: Numbering
    seeds: NDArray[np.int64]
    """A Bloom filter of the 16-mers at the first `stride` positions of each, on both strands."""


def count_kmers(words: Sequences, k: int, store: ReadStore, workers: Workers) -> NDArray[np.int64]:
    """How often the reads hold each word of k bases, on either strand. k is at least 16."""
    kmers, count, stride = np.empty(len(words.codes), np.int64), len(words.offsets) - 1, k - FILTER_SEED + 1
    seeds = np.zeros(1 << (FILTER_BITS * 2 * stride * count // 64).bit_length(), np.int64)
    wanted = _Wanted(k, stride, Numbering.sized(count + 1), seeds)
    roll_kmers(words.codes, k, kmers)
    rows = wanted.kmers.number((kmers[words.offsets[:-1]] >> 1).view(np.uint64))
    _mark(np.append(words.codes, reverse_complement(words.codes)), wanted)
    counts = np.zeros(count, np.int64)
    found = workers.spread(_find_in_batch, batches(store.offsets, BATCH), store, wanted, label="Looking for k-mers")
    workers.run(lambda seen: add_at(counts, seen), found)
    return counts[rows]


def _find_in_batch(part: tuple[int, int], store: ReadStore, wanted: _Wanted) -> NDArray[np.int64]:
    reads = store.sequences(*part)
    seeds = np.empty(len(reads.codes) // wanted.stride + 2, np.int64)
    seeds = seeds[: _sift(reads.codes, wanted, np.zeros((_AHEAD, 2), np.int64), seeds)]
    kmers = np.empty(len(seeds) * wanted.stride, np.int64)
    kmers = kmers[: _list_around(reads, seeds, wanted, kmers)]
    found = wanted.kmers.find((kmers[kmers != NO_KMER] >> 1).view(np.uint64))
    return found[found != ABSENT]


@kernel(inline=True)
def filter_bits_at(codes: Codes, start: int, seeds: NDArray[np.int64]) -> tuple[np.uint64, int]:
    """For the 16-mer at a position: a word of the filter, and two bits in it."""
    seed = eight_bases(codes, start) << np.uint64(16) | eight_bases(codes, start + 8)
    hashed = np.int64(mix(int(np.int64(seed))))
    return np.uint64(hashed >> 20 & len(seeds) - 1), int(1 << (hashed >> 58 & 63) | 1 << (hashed >> 52 & 63))


@kernel
def _mark(words: Codes, wanted: _Wanted) -> None:
    for first in range(0, len(words), wanted.k):
        for start in range(first, first + wanted.stride):
            word, bits = filter_bits_at(words, start, wanted.seeds)
            wanted.seeds[word] |= bits


@kernel
def _sift(codes: Codes, wanted: _Wanted, coming: NDArray[np.int64], passed: NDArray[np.int64]) -> int:
    """List the positions that pass the filter, and return their number. Its words are fetched a few ahead."""
    count, seeds = 0, (len(codes) - FILTER_SEED) // wanted.stride + 1
    for number in range(-_AHEAD, seeds):
        ring = number & _AHEAD - 1
        word, bits = np.uint64(coming[ring, 0]), coming[ring, 1]
        passed[np.uint64(count)] = number * wanted.stride
        count += (wanted.seeds[word] & bits == bits) & (number >= 0)
        if number + _AHEAD < seeds:
            coming[ring, 0], coming[ring, 1] = filter_bits_at(codes, (number + _AHEAD) * wanted.stride, wanted.seeds)
            prefetch(wanted.seeds, coming[ring, 0])
    return count


@kernel
def _list_around(reads: Sequences, seeds: NDArray[np.int64], wanted: _Wanted, kmers: NDArray[np.int64]) -> int:
    """The k-mers that have one of these seeds among their first `stride` positions. Returns their number."""
    count = read = 0
    for seed in seeds:
        while reads.offsets[read + 1] <= seed:
            read += 1
        first, end = max(seed - wanted.stride + 1, reads.offsets[read]), min(seed + wanted.k, reads.offsets[read + 1])
        count += roll_kmers(reads.codes[first:end], wanted.k, kmers[count:])
    return count
