"""Says how diverse each contig's reads are, and flags those whose short reads are of several strains."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.arrays.ordering import distinct
from hybridasm.arrays.ragged import kept_offsets, owners_at
from hybridasm.assembly import Assembly, Flag
from hybridasm.mapping.coverage import REPEAT_DEPTH, TILE
from hybridasm.mapping.mappings import Reads
from hybridasm.mapping.short_reads import ShortMappings, read_batches
from hybridasm.polish.diversity import MIN_COVERAGE, MIN_JUDGED_SHARE, is_variable, long_read_diversity, per_kb
from hybridasm.polish.long_reads import MIN_MIXED_SITES, MIXED_RATE
from hybridasm.reads.store import ReadStore
from hybridasm.runtime.workers import Workers
from hybridasm.sequence.bases import UNKNOWN, Sequences
from hybridasm.species.collapse import SPECIES_IDENTITY

SPACING = 1000
"""Bases in which at most one site counts. Strains differ all along a contig, a repeat's copies only in a few kb."""
ENOUGH_DEPTH = 60
"""Reads that tell an allele's share to within about 5 points. A contig with twice as many is subsampled."""


class _CoveredContigs(NamedTuple):
    sequences: Sequences
    lengths: NDArray[np.int64]
    depth: NDArray[np.float64]
    """By short reads, outside gaps."""


def measure_mixtures(assembly: Assembly, reads: Reads, workers: Workers) -> Assembly:
    """The reads must be mapped. Long reads give the diversity of the contigs that have too few short ones."""
    if reads.short:
        assembly = flag_mixtures(assembly, reads.short, workers)
    if not reads.long:
        return assembly
    unknown = np.isnan(assembly.snvs_per_kb)
    by_long_reads = long_read_diversity(assembly, unknown, reads.long, workers)
    is_mixture = by_long_reads >= 1000 * np.maximum(MIXED_RATE, MIN_MIXED_SITES / assembly.sequences.lengths.clip(1))
    diversity = np.where(unknown, by_long_reads, assembly.snvs_per_kb)
    return replace(assembly, diversity=diversity, flags=assembly.flags | Flag.MIXTURE * (is_mixture & unknown))


def flag_mixtures(assembly: Assembly, store: ReadStore, workers: Workers) -> Assembly:
    """The reads must be mapped. A site is a position in the contigs laid end to end."""
    assert assembly.mappings
    coverage, offsets = assembly.summary.coverage, assembly.sequences.offsets
    covered = TILE * np.diff(kept_offsets(coverage.offsets, coverage.bases > 0))
    contigs = _CoveredContigs(assembly.sequences, coverage.lengths, coverage.depth * coverage.lengths / covered.clip(1))
    batches = list(_batches(assembly.mappings.short, store))

    sites, other = _recurring(np.concatenate(list(workers.map(_mismatches, batches, contigs, store))))
    reads = np.zeros(len(sites), np.int64)
    for bounds in workers.map(_sites_covered, batches if len(sites) else [], contigs, sites):
        np.add.at(reads, bounds[0][bounds[0] < len(sites)], 1)
        np.add.at(reads, bounds[1][bounds[1] < len(sites)], -1)
    reads = np.cumsum(reads)

    contig = owners_at(offsets, sites)
    position = sites - offsets[contig]
    tile = coverage.offsets[contig] + position // TILE
    single_copy = coverage.bases <= REPEAT_DEPTH * TILE * np.repeat(contigs.depth, np.diff(coverage.offsets))
    mixed = is_variable(other, reads) & single_copy[tile]
    spaced = distinct((sites - position % SPACING)[mixed])
    counts = np.diff(np.searchsorted(spaced, offsets))
    is_mixture = counts >= np.maximum(MIN_MIXED_SITES, MIXED_RATE * contigs.lengths)

    judged = single_copy & (coverage.bases >= MIN_COVERAGE * TILE)
    variable = np.diff(np.searchsorted(distinct(sites[mixed & judged[tile]]), offsets))
    judged_bases = TILE * np.diff(kept_offsets(coverage.offsets, judged)) * _is_piled(contigs, slice(None))
    diversity = per_kb(variable, judged_bases, covered)
    return replace(assembly, flags=assembly.flags | Flag.MIXTURE * is_mixture, diversity=diversity)


def _is_piled(contigs: _CoveredContigs, rows: np.ndarray | slice) -> NDArray[np.bool_]:
    """Whether each is long enough to be flagged, or else has the length and coverage to give its diversity."""
    lengths, deep = contigs.lengths[rows], contigs.depth[rows] >= MIN_JUDGED_SHARE * MIN_COVERAGE
    return (lengths > SPACING * (MIN_MIXED_SITES - 1)) | (deep & (lengths >= SPACING))


def _batches(libraries: list[ShortMappings], store: ReadStore) -> Iterator[ShortMappings]:
    for rows, file in zip(libraries, store.files, strict=True):
        yield from (rows.of_reads(*part) for part in read_batches(store, file))


def _voters(rows: ShortMappings, contigs: _CoveredContigs) -> ShortMappings:
    """A sample of the reads that map to one place, at the identity of one species, on a contig that can be judged."""
    contig = rows.oriented >> 1
    alike = rows.mismatches <= (1 - SPECIES_IDENTITY) * (rows.read_end - rows.read_start)
    sampled = (rows.read >> 1) % (contigs.depth[contig] // ENOUGH_DEPTH).astype(np.int64).clip(1) == 0
    return rows.where(np.flatnonzero(rows.best & ~rows.ambiguous & alike & sampled & _is_piled(contigs, contig)))


def _spans(rows: ShortMappings, contigs: _CoveredContigs) -> NDArray[np.int64]:
    """The first site of each row, and the one after its last."""
    contig, start, end = rows.stretches(contigs.lengths)
    return np.array([start, end], np.int64) + contigs.sequences.offsets[contig]


def _mismatches(rows: ShortMappings, contigs: _CoveredContigs, store: ReadStore) -> NDArray[np.int64]:
    """Each as its site, then two bits of the read's base on the forward strand, then one of the read's strand."""
    rows = _voters(rows.where(np.flatnonzero(rows.mismatches)), contigs)
    if not len(rows.read):
        return np.empty(0, np.int64)
    reads = store.sequences(int(rows.read[0]), int(rows.read[-1]) + 1)
    read, reverse, (first, end) = rows.read - rows.read[0], rows.oriented & 1, _spans(rows, contigs)
    start = np.where(reverse, reads.lengths_of(read) - rows.read_end, rows.read_start)
    seen = reads.stretches(2 * read + reverse, start, start + end - first)
    expected = contigs.sequences.cut(first, end).codes
    at = np.flatnonzero(seen.codes != expected)
    at = at[(seen.codes[at] != UNKNOWN) & (expected[at] != UNKNOWN)]
    row = owners_at(seen.offsets, at)
    keys: NDArray[np.int64] = (first[row] + at - seen.offsets[row]) << 3 | seen.codes[at] << 1 | reverse[row]
    return keys


def _recurring(mismatches: NDArray[np.int64]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The site and reads of each allele that both strands show. Illumina's systematic errors keep to one."""
    mismatches.sort()
    on_both = mismatches[:-1][mismatches[:-1] ^ mismatches[1:] == 1]
    return on_both >> 3, np.searchsorted(mismatches, on_both + 2) - np.searchsorted(mismatches, on_both)


def _sites_covered(rows: ShortMappings, contigs: _CoveredContigs, sites: NDArray[np.int64]) -> NDArray[np.int64]:
    """Where in `sites` the reads start, and where they end, each in rising order."""
    return np.searchsorted(sites, np.sort(_spans(_voters(rows, contigs), contigs)))
