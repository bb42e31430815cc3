"""A sample of the k-mers that the reads have twice or more, counted in buckets on disk.

Each stands for a few bases of some genome. A fragment, which is a read or a pair, is then a path of these landmarks.
"""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.arrays.buckets import BUCKET, KeyBuckets, Run
from hybridasm.arrays.hashing import mix
from hybridasm.arrays.ragged import batches, kept_offsets, offsets_of
from hybridasm.arrays.sorting import directory_of
from hybridasm.reads.kinds import Kind
from hybridasm.reads.store import ReadStore
from hybridasm.runtime import memory
from hybridasm.runtime.intrinsics import prefetch
from hybridasm.runtime.kernel import kernel
from hybridasm.runtime.workers import Workers
from hybridasm.sequence.bases import Sequences
from hybridasm.sequence.kmer_sample import sample_sequences
from hybridasm.sequence.kmers import roll_kmers

K = 25
"""Bases. Gigabases of GC-rich genomes hardly share so many by chance, and most are right in a Nanopore read."""
SHORT_SPACING, LONG_SPACING = 16, 48
"""Bases per sampled k-mer in a run with short reads, and without: a few on the shortest overlap that is assembled."""
BATCH = 1 << 22
"""Bases that are unpacked at a time."""
KEYS_PER_ENTRY = 4
"""Of the directory."""
MAX_COUNT = np.iinfo(np.uint16).max
_AHEAD = 16
_ABSENT = np.uint32(0xFFFFFFFF)


class Fragments(NamedTuple):
    """A range of one library's reads."""

    store: ReadStore
    library: int
    first: int
    end: int

    @property
    def mates(self) -> int:
        return 2 if self.store.files[self.library].kind in (Kind.PE, Kind.MP) else 1

    @property
    def is_long(self) -> bool:
        return self.store.files[self.library].kind in (Kind.HIFI, Kind.ONT, Kind.CLR)

    def split(self, bases: int) -> list["Fragments"]:
        ranges = batches(self.store.offsets[self.first : self.end + 1 : self.mates], bases)
        return [self._replace(first=self.first + self.mates * a, end=self.first + self.mates * b) for a, b in ranges]

    def reads(self) -> Sequences:
        return self.store.sequences(self.first, self.end)


def fragments_of(stores: Sequence[ReadStore], bases: int) -> list[Fragments]:
    """All of them, about so many bases at a time."""
    libraries = (Fragments(store, at, file.first, file.end) for store in stores for at, file in enumerate(store.files))
    return [part for library in libraries for part in library.split(bases)]


class Landmarks(NamedTuple):
    spacing: int
    keys: NDArray[np.uint64]
    """Rising. A landmark's number is its place here."""
    directory: NDArray[np.uint32]
    """Where the keys start that have each value of the top bits."""
    shift: int

    def along(self, reads: Sequences, mates: int) -> tuple[NDArray[np.uint32], NDArray[np.int64]]:
        """The landmarks of each fragment, and their offsets."""
        keys, counts = _sample(reads, self.spacing)
        numbers = np.empty(len(keys), np.uint32)
        _look_up(keys, self, numbers)
        known = numbers != _ABSENT
        return numbers[known], kept_offsets(offsets_of(counts)[::mates].copy(), known)

    def locate(self, numbers: NDArray[np.uint32], reads: Sequences) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """Where each of these landmarks starts and ends in its read."""
        starts = np.zeros(len(numbers), np.int64)
        _locate(self.keys[numbers], reads, np.empty(reads.lengths.max(initial=0), np.int64), starts)
        return starts, starts + K


def count_landmarks(
    stores: Sequence[ReadStore], spacing: int, folder: Path, workers: Workers
) -> tuple[Landmarks, NDArray[np.uint16]]:
    """With a row for each, of how often short and long reads have it."""
    tasks = fragments_of(stores, BUCKET * spacing // 2)
    with KeyBuckets(folder, sum(int(store.offsets[-1]) for store in stores) / spacing) as buckets:
        buckets.fill(workers.map(_sample_run, tasks, spacing, buckets, label="Sampling k-mers"))
        keys, counts = memory.join(workers.map(_count_bucket, buckets, buckets, label="Counting k-mers"))
    bits = max(1, (len(keys) // KEYS_PER_ENTRY).bit_length())
    return Landmarks(spacing, keys, directory_of(keys, bits, 64), 64 - bits), counts


def batches_of(fragments: Fragments) -> Iterator[Sequences]:
    return (batch.reads() for batch in fragments.split(BATCH))


def _sample(reads: Sequences, spacing: int) -> tuple[NDArray[np.uint64], NDArray[np.int64]]:
    kmers, counts = sample_sequences(reads, K, spacing)
    _hash(kmers)
    return kmers, counts


def _sample_run(fragments: Fragments, spacing: int, buckets: KeyBuckets) -> Run:
    keys = np.concatenate([_sample(reads, spacing)[0] for reads in batches_of(fragments)])
    keys |= np.uint64(fragments.is_long)
    return buckets.arrange(keys)


def _count_bucket(bucket: int, buckets: KeyBuckets) -> tuple[NDArray[np.uint64], NDArray[np.uint16]]:
    keys = buckets.sorted(bucket)
    counts = np.zeros((len(keys) // 2 + 1, 2), np.uint16)
    repeated = _count_repeated(keys, counts)
    return keys[:repeated].copy(), counts[:repeated].copy()


@kernel(inline=True)
def _key(kmer: np.int64) -> np.uint64:
    """The lowest bit is left free for the kind of read."""
    return mix(kmer) & ~np.uint64(1)  # type: ignore[arg-type]


@kernel
def _hash(kmers: NDArray[np.uint64]) -> None:
    for at in range(len(kmers)):
        kmers[at] = _key(np.int64(kmers[at]))


@kernel
def _locate(keys: NDArray[np.uint64], reads: Sequences, kmers: NDArray[np.int64], starts: NDArray[np.int64]) -> None:
    for read in range(len(keys)):
        for at in range(roll_kmers(reads.codes[reads.offsets[read] : reads.offsets[read + 1]], K, kmers)):
            if _key(kmers[at] >> 1) == keys[read]:
                starts[read] = at


@kernel
def _count_repeated(keys: NDArray[np.uint64], counts: NDArray[np.uint16]) -> int:
    """Move the repeated keys to the front, and return their number."""
    one, repeated, first, long = np.uint64(1), 0, 0, np.int64(0)
    for at in range(len(keys)):
        long += np.int64(keys[at] & one)
        if at + 1 == len(keys) or keys[at + 1] >> one != keys[at] >> one:
            if at > first:
                keys[repeated] = keys[at] & ~one
                counts[repeated, 0] = np.minimum(at + 1 - first - long, MAX_COUNT)
                counts[repeated, 1] = np.minimum(long, MAX_COUNT)
                repeated += 1
            first, long = at + 1, np.int64(0)
    return repeated


@kernel
def _look_up(keys: NDArray[np.uint64], landmarks: Landmarks, numbers: NDArray[np.uint32]) -> None:
    directory, shift = landmarks.directory, np.uint64(landmarks.shift)
    for at in range(len(keys)):
        prefetch(directory, np.int64(keys[min(at + 2 * _AHEAD, len(keys) - 1)] >> shift))
        prefetch(landmarks.keys, directory[keys[min(at + _AHEAD, len(keys) - 1)] >> shift])
        entry, found = keys[at] >> shift, np.int64(_ABSENT)
        for number in range(directory[entry], directory[entry + np.uint64(1)]):
            found = np.int64(number) if landmarks.keys[number] == keys[at] else found
        numbers[at] = found
