"""What the mappings say of the contigs: coverage, links, inserts and spanning reads."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.arrays.ordering import distinct_rows, order_by
from hybridasm.arrays.ragged import offsets_of, split_rows
from hybridasm.mapping.coverage import Coverage
from hybridasm.mapping.inserts import SAMPLE, measure_inserts
from hybridasm.mapping.links import EndMappings, LibraryLinks, long_links, short_end_mappings
from hybridasm.mapping.long_reads import LongMappings
from hybridasm.mapping.short_reads import ShortMappings, read_batches, stretch_of
from hybridasm.mapping.span_tracks import LongSpanTracks, ShortSpanTracks
from hybridasm.mapping.unique import outside_repeats
from hybridasm.reads.kinds import Kind
from hybridasm.reads.screening import stored_error_rates
from hybridasm.reads.store import ReadStore, StoredFile
from hybridasm.runtime import memory
from hybridasm.runtime.intrinsics import atomic_add
from hybridasm.runtime.kernel import kernel
from hybridasm.runtime.workers import Workers

MIN_SHORT_IDENTITY = 0.97
MIN_LONG_MATCHES = 0.4
"""A read counts towards depth with this identity; a long one with this share of the matches that is usual for its
file, which is about 3 points of identity less."""
HOLDS_READS = 1.3
"""Read lengths. A shorter contig has too few reads wholly inside to give its depth."""
BATCH = 1 << 24
"""Bases of long reads per task."""
PLACE = 1000
"""Bases within which fragments count as going to the same place. A shorter contig may be a mere variant."""


class FileDepth(NamedTuple):
    """What one file's reads cover, of those that match as well as reads of their kind should."""

    mean: NDArray[np.float32]
    variance: NDArray[np.float32]
    """By contig."""


class MappedBases(NamedTuple):
    """How much of one library is mapped."""

    reads: int
    read: NDArray[np.int64]
    contig: NDArray[np.int64]
    bases: NDArray[np.int64]
    """A row for each part of a long read, in which no base counts twice. Short reads, as read -1, have one a contig."""
    error_rate: float | None
    """For short reads, the mismatches per mapped base."""


class Leaving(NamedTuple):
    """For each contig, the most fragments of one library that go from it to one place on another."""

    short: NDArray[np.int64]
    long: NDArray[np.int64]


class MappingSummary(NamedTuple):
    libraries: list[LibraryLinks]
    """Short reads first."""
    files: list[FileDepth]
    mapped: list[MappedBases]
    """Both in the same order."""
    inner_depth: NDArray[np.float64]
    """What tells a repeat from its flanks: coverage by all reads, of any identity, without the loss at contig ends."""
    coverage: Coverage
    """Of the short reads, if there are any: they sample depth far more finely."""
    leaving: Leaving
    short: ShortSpanTracks | None
    long: LongSpanTracks | None

    @property
    def depth(self) -> NDArray[np.float64]:
        """Each contig's depth: its mean coverage by all libraries."""
        return np.sum([file.mean for file in self.files], axis=0).astype(np.float64)


class _LibrarySummary(NamedTuple):
    links: LibraryLinks
    depth: FileDepth
    mapped: MappedBases
    inner_depth: NDArray[np.float64]
    leaving: NDArray[np.int64]


def summarise(
    lengths: NDArray[np.int64],
    short_store: ReadStore | None,
    short_rows: list[ShortMappings],
    long_store: ReadStore | None,
    long_rows: LongMappings | None,
    workers: Workers,
) -> MappingSummary:
    """Of the mappings on contigs of these lengths."""
    coverage, short, long, short_tracks, long_tracks = Coverage.empty(lengths), [], [], None, []
    if short_store:
        short_tracks = ShortSpanTracks.empty(lengths)
        for file, own in zip(short_store.files, short_rows, strict=True):
            short.append(_short_library(own, short_store, file, short_tracks, coverage, workers))
    if long_store and long_rows:
        for file, error_rate in zip(long_store.files, stored_error_rates(long_store), strict=True):
            rows = long_rows.where(np.arange(*np.searchsorted(long_rows.read, [file.first, file.end])))
            long.append(_long_library(rows, long_store, file, error_rate, coverage, not short, workers))
            long_tracks.append(LongSpanTracks.of(rows, workers))
    links, files, mapped, inner_depths, _ = map(list, zip(*short, *long, strict=True))
    return MappingSummary(
        outside_repeats(links, coverage) if short else links,
        files,
        mapped,
        np.sum(inner_depths, axis=0),
        coverage,
        Leaving(*(np.max([0 * lengths, *(one.leaving for one in kind)], axis=0) for kind in (short, long))),
        short_tracks,
        LongSpanTracks.join(long_tracks) if long else None,
    )


def _short_library(
    mappings: ShortMappings,
    store: ReadStore,
    file: StoredFile,
    tracks: ShortSpanTracks,
    total: Coverage,
    workers: Workers,
) -> _LibrarySummary:
    """Its reads are also added to `tracks` and `total`."""
    lengths = total.lengths
    inserts = [] if file.kind is Kind.SE else measure_inserts(mappings.where(slice(SAMPLE)), file.first, lengths)
    typical = (store.offsets[file.end] - store.offsets[file.first]) / max(1, file.end - file.first)
    coverage, inside = Coverage.empty(lengths), np.zeros(len(lengths), np.int64)

    def digest(part: tuple[int, int]) -> tuple[np.ndarray, ...]:
        """Add a batch to the sums. Returns its steps, a row of its reads and their mismatches, and its end mappings."""
        rows = mappings.of_reads(*part)
        tracks.add(rows, store, file, inserts)
        ends_mapped = short_end_mappings(store, file, rows, inserts, lengths)
        aligned = np.empty((4, len(rows.read)), np.int64)
        count, reads, mismatches = _list_aligned(rows, typical, lengths, inside, aligned)
        read, contig, start, end = aligned[:, :count]
        coverage.add(contig, start, end)
        steps = _steps((read - file.first) >> 1, contig, start, lengths)
        return steps.T, np.array([[reads, mismatches]]), *ends_mapped

    steps, counts, *ends_mapped = memory.join(workers.map(digest, read_batches(store, file)))
    steps = steps if file.kind is Kind.PE else steps[:0]  # Mate pairs have too many chimeras to count.
    bases, (reads, mismatches) = np.diff(offsets_of(coverage.bases)[coverage.offsets]), counts.sum(axis=0).tolist()
    error_rate = mismatches / int(bases.sum()) if reads else None
    total.bases[:] += coverage.bases
    return _LibrarySummary(
        LibraryLinks(store, file, inserts, 0.0, EndMappings(*ends_mapped), int(typical)),
        FileDepth(*coverage.moments()),
        MappedBases(reads, np.full(len(bases), -1), np.arange(len(bases)), bases, error_rate),
        inside / np.where(lengths >= HOLDS_READS * typical, lengths - typical + 1, lengths.clip(1)),
        _most_leaving(steps.T, len(lengths)),
    )


@kernel
def _list_aligned(
    rows: ShortMappings,
    typical: float,
    lengths: NDArray[np.int64],
    inside: NDArray[np.int64],
    aligned: NDArray[np.int64],
) -> tuple[int, int, int]:
    """A column of read, contig, start and end for each row that counts towards depth. Returns their number, reads and
    mismatches. `inside` gets the bases of the reads wholly in a contig: those across an end may go to its neighbour."""
    count = reads = mismatches = 0
    for row in range(len(rows.read)):
        contig, start, end = stretch_of(rows, row, lengths)
        best, shift, length = rows.best[row], rows.shift[row], lengths[contig]
        if length < HOLDS_READS * typical or (best and shift >= 0 and shift + typical <= length):
            atomic_add(inside, contig, end - start)
        # A further part counts beyond an indel, or a circle's join.
        goes_on = row > 0 and rows.read[row - 1] == rows.read[row] and rows.oriented[row - 1] == rows.oriented[row]
        if (best or goes_on) and rows.mismatches[row] <= (1 - MIN_SHORT_IDENTITY) * (end - start):
            aligned[0, count], aligned[1, count], aligned[2, count], aligned[3, count] = (
                rows.read[row],
                contig,
                start,
                end,
            )
            count, reads, mismatches = count + 1, reads + best, mismatches + rows.mismatches[row]
    return count, reads, mismatches


def _long_library(
    rows: LongMappings,
    store: ReadStore,
    file: StoredFile,
    error_rate: float,
    total: Coverage,
    counts_in_total: bool,
    workers: Workers,
) -> _LibrarySummary:
    lengths, coverage = total.lengths, Coverage.empty(total.lengths)
    alike = rows.where(rows.matched_share >= MIN_LONG_MATCHES * np.median(rows.matched_share if len(rows.read) else 0))
    stretches = np.column_stack([alike.contig, alike.contig_start, alike.contig_end])
    workers.run(_cover, split_rows(stretches, alike.contig_end - alike.contig_start, BATCH), coverage)
    if counts_in_total:
        total.bases[:] += coverage.bases
    clips = np.where(rows.clipped_left, rows.contig_start, rows.contig_end)
    return _LibrarySummary(
        long_links(store, file, rows, error_rate, lengths),
        FileDepth(*coverage.moments()),
        _mapped_bases(rows, error_rate),
        coverage.depth,
        _most_leaving(_steps(rows.read, rows.contig, clips, lengths), len(lengths)),
    )


def _cover(stretches: NDArray[np.int64], coverage: Coverage) -> None:
    coverage.add(*stretches.T)


def new_bases(rows: LongMappings) -> NDArray[np.int64]:
    """Of rows in order of read and along it: the bases that no earlier one has."""
    start, end = (rows.read << 32) + rows.read_start, (rows.read << 32) + rows.read_end
    return (end - np.maximum(start, np.append(0, np.maximum.accumulate(end))[:-1])).clip(0)


def _mapped_bases(rows: LongMappings, error_rate: float) -> MappedBases:
    rows = rows.where(order_by(rows.read, rows.read_start))
    reads = np.count_nonzero(np.diff(rows.read, prepend=-1))
    return MappedBases(int(reads), rows.read, rows.contig, new_bases(rows), error_rate)


def _most_leaving(steps: NDArray[np.int64], contigs: int) -> NDArray[np.int64]:
    (firsts, kinds), most = distinct_rows(*steps), np.zeros(contigs, np.int64)
    np.maximum.at(most, steps[0, firsts], np.bincount(kinds))
    return most


def _steps(
    fragments: np.ndarray, contig: np.ndarray, position: np.ndarray, lengths: NDArray[np.int64]
) -> NDArray[np.int64]:
    """A column for each way that a fragment leaves a contig: that contig, the next, and the place on it."""
    steps = np.flatnonzero((np.diff(fragments) == 0) & (np.diff(contig) != 0))
    own, other = np.append(steps, steps + 1), np.append(steps + 1, steps)
    kept = lengths[contig[other]] >= PLACE
    return np.array([contig[own], contig[other], position[other] // PLACE], np.int64)[:, kept]
