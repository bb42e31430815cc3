"""Places every read on the contigs, and keeps what joining them needs."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.assembly import Assembly, Circular
from hybridasm.joining.choice import REPEAT_DEPTH
from hybridasm.joining.evidence import Evidence, long_evidence, short_evidence
from hybridasm.reads.coverage import TILE, Coverage
from hybridasm.reads.inserts import measure_inserts
from hybridasm.reads.kinds import Kind
from hybridasm.reads.placement import place_reads, place_stored
from hybridasm.reads.screening import MAX_ERROR_RATE, stored_error_rates
from hybridasm.reads.short_placement import SEED, ShortPlacements, place_short_reads
from hybridasm.reads.store import ReadStore
from hybridasm.runtime.ragged import offsets_of, owners_of
from hybridasm.runtime.workers import Workers
from hybridasm.sequence.bases import Sequences
from hybridasm.sequence.kmer_index import index_kmers
from hybridasm.sequence.minimizers import Scheme, Sketch

NOISY_SCHEME = Scheme(17, 0.1)
"""At 14% errors it leaves a match every 150 bases or so."""
SMOOTHING = 5
"""Tiles on each side over which depth is averaged, so that chance hardly ever makes a repeat."""
PLACE = 1000
"""Bases within which fragments count as going to the same place. A shorter contig may be a mere variant."""


class Reads(NamedTuple):
    """All that a run has. The sketch is of the long reads that are accurate."""

    short: ReadStore | None
    long: ReadStore | None = None
    sketch: Sketch | None = None
    scheme: Scheme | None = None


class Survey(NamedTuple):
    libraries: list[Evidence]
    depth: NDArray[np.float64]
    """Of all reads."""
    coverage: Coverage
    """Of the short reads, if there are any: they sample depth far more finely."""
    leaving: NDArray[np.int64]
    """For each contig, the most fragments of one library that go from it to one place on another."""


class Surveyor:
    """Remembers its last survey, so that a stage which changed no base does not cause another."""

    def __init__(self, workers: Workers) -> None:
        self.workers = workers
        self._last: tuple[Sequences, Survey] | None = None

    def survey(self, assembly: Assembly, reads: Reads) -> Survey:
        if self._last is None or self._last[0] is not assembly.sequences:
            self._last = None
            self._last = assembly.sequences, _survey(assembly, reads, self.workers)
        return self._last[1]


def _survey(assembly: Assembly, reads: Reads, workers: Workers) -> Survey:
    parts = [survey_short_reads(assembly.sequences, reads.short, workers)] if reads.short else []
    if reads.long:
        parts.append(_survey_long_reads(assembly, reads, workers))
    libraries = [evidence for part in parts for evidence in part.libraries]
    if reads.short:
        libraries = _outside_repeats(libraries, parts[0].coverage)
    return Survey(
        libraries,
        np.sum([part.depth for part in parts], axis=0),
        parts[0].coverage,
        np.max([part.leaving for part in parts], axis=0),
    )


def _outside_repeats(libraries: list[Evidence], coverage: Coverage) -> list[Evidence]:
    """Without the marks that lie in a stretch far deeper than its contig. Those reads may be from any copy."""
    owners, tiles, totals = owners_of(coverage.offsets), np.arange(len(coverage.bases)), offsets_of(coverage.bases)
    low, high = (
        np.maximum(tiles - SMOOTHING, coverage.offsets[owners]),
        np.minimum(tiles + SMOOTHING + 1, coverage.offsets[owners + 1]),
    )
    ordinary = offsets_of(totals[high] - totals[low] <= REPEAT_DEPTH * TILE * (high - low) * coverage.depth[owners])
    kept = []
    for evidence in libraries:
        marks = evidence.marks
        bounds = np.array([marks.start, marks.end - 1]) - marks.shift
        lengths = coverage.lengths[marks.oriented >> 1]
        bounds = np.where(marks.oriented & 1, lengths - 1 - bounds[::-1], bounds).clip(0, lengths - 1)
        first, last = coverage.offsets[marks.oriented >> 1] + bounds // TILE
        needed = np.minimum(SMOOTHING, (last - first + 2) // 2)
        kept.append(evidence._replace(marks=marks.where(ordinary[last + 1] - ordinary[first] >= needed)))
    return kept


def survey_short_reads(contigs: Sequences, store: ReadStore, workers: Workers) -> Survey:
    rows, lengths = place_short_reads(index_kmers(contigs, SEED), store, workers), contigs.lengths
    libraries, depth, coverage = [], np.zeros(len(lengths)), Coverage.empty(lengths)
    leaving = np.zeros(len(lengths), np.int64)
    for file in store.files:
        own = rows.between(file.first, file.end)
        populations = [] if file.kind is Kind.SE else measure_inserts(own, file.first, lengths)
        libraries.append(short_evidence(store, file, own, populations, lengths))
        depth += _depth(own, lengths)
        own = own.where(own.best)
        coverage.add(*own.stretches(lengths))
        if file.kind is Kind.PE:  # Mate pairs have too many chimeras to count.
            _count_leaving((own.read - file.first) >> 1, *own.stretches(lengths)[:2], lengths, leaving)
    return Survey(libraries, depth, coverage, leaving)


def _survey_long_reads(assembly: Assembly, reads: Reads, workers: Workers) -> Survey:
    assert reads.long and reads.sketch and reads.scheme
    contigs, circular, store = assembly.sequences, assembly.circular != Circular.NO, reads.long
    accurate = place_reads(contigs, circular, reads.sketch, store.lengths, reads.scheme, workers)
    libraries, coverage, leaving = [], Coverage.empty(contigs.lengths), np.zeros(len(assembly), np.int64)
    for file, error_rate in zip(store.files, stored_error_rates(store), strict=True):
        if error_rate > MAX_ERROR_RATE:
            own = place_stored(contigs, circular, store, file, NOISY_SCHEME, workers)
        else:
            own = accurate.where(np.arange(*np.searchsorted(accurate.read, [file.first, file.end])))
        libraries.append(long_evidence(store, file, own, error_rate, contigs.lengths))
        coverage.add(own.contig, own.contig_start, own.contig_end)
        breaks = np.where(own.clipped_left, own.contig_start, own.contig_end)
        _count_leaving(own.read, own.contig, breaks, contigs.lengths, leaving)
    return Survey(libraries, coverage.depth, coverage, leaving)


def _count_leaving(
    fragments: np.ndarray, contig: np.ndarray, position: np.ndarray, lengths: NDArray[np.int64], most: NDArray[np.int64]
) -> None:
    steps = np.flatnonzero((np.diff(fragments) == 0) & (np.diff(contig) != 0))
    own, other = np.append(steps, steps + 1), np.append(steps + 1, steps)
    own, other = (rows[lengths[contig[other]] >= PLACE] for rows in (own, other))
    places, counts = np.unique([contig[own], contig[other], position[other] // PLACE], axis=1, return_counts=True)
    np.maximum.at(most, places[0], counts)


def _depth(rows: ShortPlacements, lengths: NDArray[np.int64]) -> NDArray[np.float64]:
    """From the reads that lie wholly inside, since those across an end may have gone to the neighbour."""
    contig, size = rows.oriented >> 1, rows.read_end - rows.read_start
    typical = float(size[rows.best].mean()) if len(size) else 0.0
    long_enough = lengths >= 1.3 * typical
    inside = (rows.shift >= 0) & (rows.shift + typical <= lengths.astype(np.int32)[contig])
    counted = np.where(long_enough[contig], inside & rows.best, True)
    places = np.where(long_enough, lengths - typical + 1, lengths.clip(1))
    return np.bincount(contig[counted], size[counted], len(lengths)) / places
