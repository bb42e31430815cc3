"""The k-mer spectrum: how often the assembly has the k-mers that the reads have. It is drawn from a hash sample."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.findings import MissingPeak, Spectrum
from hybridasm.reads.store import ReadStore, StoredFile
from hybridasm.runtime.kernel import kernel
from hybridasm.runtime.ragged import batches, offsets_of, owners_of
from hybridasm.runtime.workers import Workers
from hybridasm.sequence.bases import UNKNOWN, Sequences

K = 31
SAMPLE = 1 << 23
MIN_SAMPLING, MAX_SAMPLING = 64, 1024
"""One k-mer in so many is sampled that the reads give about SAMPLE, within limits: a denser sample tells no more,
and a genome must keep a thousand or so."""
BATCH = 1 << 22
"""Bases per task."""
MAX_COPIES = 3
"""K-mers that the assembly has more often are counted with those that it has so often."""
GROWTH = 1.15
"""The factor between the counts of successive rows, once that is more than a step of one."""
MIN_PEAK = 100_000
"""Bases. Less is no organism, and may be the errors that reads of a deep genome share."""
PROMINENCE = 1.5
"""The factor by which a peak stands above the valleys beside it."""
_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)


class ReadKmers(NamedTuple):
    sampling: int
    kmers: NDArray[np.uint64]
    """Distinct and sorted."""
    counts: NDArray[np.int64]
    rows: NDArray[np.int32]
    offsets: NDArray[np.int64]
    """Read i, counting on from file to file, has the k-mers `rows[offsets[i] : offsets[i + 1]]`."""


class ContigKmers(NamedTuple):
    """The same sample of an assembly, in its order."""

    contig: NDArray[np.int64]
    row: NDArray[np.int64]
    """Among the reads' k-mers, or -1 if no read has it."""


def count_read_kmers(files: list[tuple[ReadStore, StoredFile]], workers: Workers) -> ReadKmers:
    bases = sum(int(store.offsets[file.end] - store.offsets[file.first]) for store, file in files)
    sampling = min(MAX_SAMPLING, max(MIN_SAMPLING, 1 << (bases // SAMPLE).bit_length()))
    tasks = [
        (store, file.first + first, file.first + end)
        for store, file in files
        for first, end in batches(store.offsets[file.first : file.end + 1], BATCH)
    ]
    parts = list(workers.map(_of_reads, tasks, sampling, label="Counting k-mers"))
    kmers = np.concatenate([np.empty(0, np.uint64), *(kmers for kmers, _ in parts)])
    offsets = offsets_of(np.concatenate([np.empty(0, np.int64), *(np.diff(offsets) for _, offsets in parts)]))
    order, rows = np.argsort(kmers), np.empty(len(kmers), np.int32)
    kmers = kmers[order]
    firsts = np.flatnonzero(np.append(True, kmers[1:] != kmers[:-1])[: len(kmers)])
    counts = np.diff(firsts, append=len(kmers))
    rows[order] = np.repeat(np.arange(len(firsts), dtype=np.int32), counts)
    return ReadKmers(sampling, kmers[firsts], counts, rows, offsets)


def find_contig_kmers(contigs: Sequences, reads: ReadKmers) -> ContigKmers:
    kmers, offsets = _sample(contigs, reads.sampling)
    order, row = np.argsort(kmers), np.full(len(kmers), -1)
    if len(reads.kmers):
        row[order] = np.searchsorted(reads.kmers, kmers[order]).clip(max=len(reads.kmers) - 1)
        row[reads.kmers[row] != kmers] = -1
    return ContigKmers(owners_of(offsets), row)


def spectrum_of(reads: ReadKmers, found: ContigKmers, in_genome: NDArray[np.bool_]) -> Spectrum:
    most = int(reads.counts.max(initial=1))
    least = np.unique((GROWTH ** np.arange(np.log(most) / np.log(GROWTH) + 1)).round().astype(np.int64))
    least = least[least <= most]
    level = np.searchsorted(least, reads.counts, "right") - 1

    def table(rows: NDArray[np.int64]) -> NDArray[np.int64]:
        copies = np.bincount(rows[rows >= 0], minlength=len(level)).clip(max=MAX_COPIES)
        cells = np.bincount(level * (MAX_COPIES + 1) + copies, minlength=len(least) * (MAX_COPIES + 1))
        return np.cumsum(cells.reshape(len(least), -1)[::-1], axis=0)[::-1].copy()

    return Spectrum(K, reads.sampling, least, table(found.row), table(found.row[in_genome[found.contig]]))


def missing_peaks(spectrum: Spectrum, kmers_per_base: float) -> list[MissingPeak]:
    """The humps among the absent k-mers, beyond the slope that read errors make. `kmers_per_base` are free of error."""
    absent = -np.diff(spectrum.assembly[:, 0], append=0) * spectrum.sampling
    widths = np.diff(spectrum.least, append=spectrum.least[-1] * GROWTH).clip(1)
    density, middles = np.append(absent / widths, 0), spectrum.least + (widths - 1) / 2
    valleys, low, high = [], 0, None
    for row, height in enumerate(density.tolist()):
        if high is None and height > PROMINENCE * density[low]:
            valleys.append(low)
            high = row
        elif high is None:
            low = row if height <= density[low] else low
        elif PROMINENCE * height < density[high]:
            low, high = row, None
        elif height > density[high]:
            high = row
    humps = [slice(*bounds) for bounds in pairwise([*valleys, len(absent)])]
    return [
        MissingPeak(float(np.average(middles[hump], weights=absent[hump]) / kmers_per_base), int(absent[hump].sum()))
        for hump in reversed(humps)
        if absent[hump].sum() >= MIN_PEAK
    ]


def _of_reads(task: tuple[ReadStore, int, int], sampling: int) -> tuple[NDArray[np.uint64], NDArray[np.int64]]:
    store, first, end = task
    return _sample(store.sequences(first, end), sampling)


def _sample(sequences: Sequences, sampling: int) -> tuple[NDArray[np.uint64], NDArray[np.int64]]:
    """The sampled canonical k-mers, and the offsets of each sequence's."""
    room, offsets = 2 * len(sequences.codes) // sampling + 1, np.zeros_like(sequences.offsets)
    while True:
        kmers = np.empty(room, np.uint64)
        if _choose(sequences, np.uint64((2**64 - 1) // sampling), kmers, offsets):
            return kmers[: offsets[-1]].copy(), offsets
        room *= 4


@kernel
def _choose(sequences: Sequences, threshold: np.uint64, kmers: NDArray[np.uint64], offsets: NDArray[np.int64]) -> bool:
    """False if `kmers` has too little room."""
    one, two, three = np.uint64(1), np.uint64(2), np.uint64(3)
    mask, top, count = np.uint64((1 << 2 * K) - 1), np.uint64(2 * K - 2), 0
    for index in range(len(offsets) - 1):
        codes = sequences.codes[sequences.offsets[index] : sequences.offsets[index + 1]]
        forward = backward = np.uint64(0)
        first_whole = K - 1
        for at in range(len(codes)):
            code = np.uint64(codes[at])
            if code == UNKNOWN:
                first_whole = at + K
            forward = (forward << two | code & three) & mask
            backward = backward >> two | (~code & three) << top
            canonical = min(forward, backward)
            if (canonical + one) * _MULTIPLIER <= threshold and at >= first_whole:
                if count == len(kmers):
                    return False
                kmers[count] = canonical
                count += 1
        offsets[index + 1] = count
    return True
