"""The depth of contigs in a sample whose reads are not mapped, from a sample of its k-mers.

Mapping every sample of a study to every assembly would cost the square of their number. Each is counted once instead.
"""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hybridasm.arrays.buckets import KeyBuckets, Run
from hybridasm.arrays.hashing import GOLDEN
from hybridasm.arrays.ordering import starts_of_runs
from hybridasm.arrays.ragged import batches, offsets_of, owners_of
from hybridasm.mapping.depths import Depths
from hybridasm.reads.store import ReadStore, StoredFile
from hybridasm.runtime.workers import Workers
from hybridasm.sequence.bases import Sequences
from hybridasm.sequence.kmer_sample import sample_sequences

K = 27
"""Bases. A relative at 90% identity has 6% of them, and a strain at 99% three quarters."""
SAMPLING = 50
"""One k-mer in so many, which leaves the shortest contig of a bin 20."""
REPEAT = 4
"""Times a contig's mean. A k-mer counts for no more."""
BATCH = 1 << 23
"""Bases in a task."""
_KEYS, _COUNTS, _ABOUT = "keys.u64", "counts.u16", "about.json"


def count_kmers(
    column: str, store: ReadStore, files: list[StoredFile], error_rate: float, folder: Path, workers: Workers
) -> None:
    """Leave the counts of these libraries in a folder, for the column of depth.tsv with this name."""

    def sample(part: NDArray[np.int64]) -> Run:
        return buckets.arrange(_keys(store.sequences(*part))[0])

    def tally(bucket: int) -> tuple[NDArray[np.uint64], NDArray[np.uint16]]:
        keys = buckets.sorted(bucket)
        firsts = np.flatnonzero(starts_of_runs(keys))
        return keys[firsts], np.diff(firsts, append=len(keys)).clip(0, 0xFFFF).astype(np.uint16)

    offsets = [store.offsets[file.first : file.end + 1] for file in files]
    bases, reads = sum(int(own[-1] - own[0]) for own in offsets), sum(len(own) - 1 for own in offsets)
    parts = [
        file.first + np.array(part) for file, own in zip(files, offsets, strict=True) for part in batches(own, BATCH)
    ]
    folder.mkdir()
    with (
        KeyBuckets(folder, bases / SAMPLING) as buckets,
        (folder / _KEYS).open("wb") as keys,
        (folder / _COUNTS).open("wb") as counts,
    ):
        buckets.fill(workers.map(sample, parts, label="Counting k-mers"))
        for own_keys, own_counts in workers.map(tally, buckets):
            keys.write(own_keys.data)
            counts.write(own_counts.data)
        keys.write(np.array(~np.uint64(0)).data)  # So that every search ends on a row, and the files are not empty.
        counts.write(np.zeros(1, np.uint16).data)
    length = max(K, bases / max(1, reads))
    per_base = (length - K + 1) / length * (1 - error_rate) ** K
    (folder / _ABOUT).write_text(json.dumps([column, length, per_base]))


def _keys(sequences: Sequences) -> tuple[NDArray[np.uint64], NDArray[np.int64]]:
    """The sampled k-mers, scrambled so that they fill buckets evenly, and how many each sequence has."""
    kmers, counts = sample_sequences(sequences, K, SAMPLING)
    return kmers * GOLDEN, counts


def kmer_depths(contigs: Sequences, folders: Sequence[Path], workers: Workers) -> Depths:
    """A column for each folder of `count_kmers`."""
    names, lengths, per_base = zip(*(json.loads((folder / _ABOUT).read_text()) for folder in folders), strict=True)
    parts = (contigs.between(*part) for part in batches(contigs.offsets, 4 * BATCH) or [(0, 0)])
    mean, variance = np.concatenate(list(workers.map(_moments, parts, folders, label="Depth in other samples")), axis=1)
    scale = np.array(per_base, np.float32)
    return Depths(list(names), mean / scale, variance / scale**2, np.array(lengths))


def _moments(contigs: Sequences, folders: Sequence[Path]) -> NDArray[np.float32]:
    """The mean and variance of each contig's counts in each sample."""
    keys, sampled = _keys(contigs)
    order, moments = np.argsort(keys), np.empty((2, len(sampled), len(folders)), np.float32)
    owners = owners_of(offsets_of(sampled))[order]

    def mean_of(values: np.ndarray) -> NDArray[np.float64]:
        return np.bincount(owners, values, len(sampled)) / sampled.clip(1)

    for column, counts in enumerate(_counts_of(keys[order], folders)):
        counts = np.minimum(counts, REPEAT * (mean_of(counts)[owners] + 1))
        mean, present = mean_of(counts), mean_of(counts > 0)
        # Where most are absent, the rest may be a deep relative's. The absent ones give the depth by Poisson's law.
        moments[0, :, column] = np.where(present < 0.5, np.minimum(mean, -np.log1p(-present.clip(0, 0.5))), mean)
        moments[1, :, column] = (mean_of(counts**2) - mean**2).clip(0)
    return moments


def _counts_of(keys: NDArray[np.uint64], folders: Sequence[Path]) -> Iterator[np.ndarray]:
    for folder in folders:
        known = np.memmap(folder / _KEYS, np.uint64, "r")
        rows = np.searchsorted(known, keys)
        yield np.where(known[rows] == keys, np.memmap(folder / _COUNTS, np.uint16, "r")[rows], 0)
