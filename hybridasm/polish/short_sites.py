"""Finds the sites at which short reads have another base than their contig. A site counts along all contigs."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.arrays.ragged import kept_offsets, owners_at
from hybridasm.assembly import Assembly
from hybridasm.mapping.coverage import TILE
from hybridasm.mapping.short_reads import ShortMappings, read_batches
from hybridasm.reads.store import ReadStore
from hybridasm.runtime.workers import Workers
from hybridasm.sequence.bases import UNKNOWN, Sequences
from hybridasm.species.collapse import SPECIES_IDENTITY

ENOUGH_DEPTH = 60
"""Reads that tell an allele's share to within about 5 points. A contig with twice as many is subsampled."""


class OtherAlleles(NamedTuple):
    """A row for each base that reads of both strands have and the contig lacks, by rising site."""

    site: NDArray[np.int64]
    base: NDArray[np.int64]
    carriers: NDArray[np.int64]
    reads: NDArray[np.int64]
    """At the site, with any base."""


class _CoveredContigs(NamedTuple):
    sequences: Sequences
    lengths: NDArray[np.int64]
    depth: NDArray[np.float64]
    wanted: NDArray[np.bool_]


def covered_depth(assembly: Assembly) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    """The bases of each contig that short reads cover, and their coverage. Gaps do not lower it."""
    coverage = assembly.summary.coverage
    covered = TILE * np.diff(kept_offsets(coverage.offsets, coverage.bases > 0))
    return covered, coverage.depth * coverage.lengths / covered.clip(1)


def find_other_alleles(
    assembly: Assembly, wanted: NDArray[np.bool_], store: ReadStore, workers: Workers
) -> OtherAlleles:
    """On the wanted contigs. The reads must be mapped."""
    assert assembly.mappings
    contigs = _CoveredContigs(assembly.sequences, assembly.sequences.lengths, covered_depth(assembly)[1], wanted)
    batches = list(_batches(assembly.mappings.short, store))
    alleles, carriers = _recurring(np.concatenate(list(workers.map(_mismatches, batches, contigs, store))))
    sites, reads = alleles >> 2, np.zeros(len(alleles), np.int64)
    for bounds in workers.map(_sites_covered, batches if len(sites) else [], contigs, sites):
        np.add.at(reads, bounds[0][bounds[0] < len(sites)], 1)
        np.add.at(reads, bounds[1][bounds[1] < len(sites)], -1)
    return OtherAlleles(sites, alleles & 3, carriers, np.cumsum(reads))


def _batches(libraries: list[ShortMappings], store: ReadStore) -> Iterator[ShortMappings]:
    for rows, file in zip(libraries, store.files, strict=True):
        yield from (rows.of_reads(*part) for part in read_batches(store, file))


def _voters(rows: ShortMappings, contigs: _CoveredContigs) -> ShortMappings:
    """A sample of the reads that map to one place, at the identity of one species, on a wanted contig."""
    contig = rows.oriented >> 1
    alike = rows.mismatches <= (1 - SPECIES_IDENTITY) * (rows.read_end - rows.read_start)
    sampled = (rows.read >> 1) % (contigs.depth[contig] // ENOUGH_DEPTH).astype(np.int64).clip(1) == 0
    return rows.where(np.flatnonzero(rows.best & ~rows.ambiguous & alike & sampled & contigs.wanted[contig]))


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
    """Each allele that both strands show, and its reads. Illumina's systematic errors keep to one strand."""
    mismatches.sort()
    on_both = mismatches[:-1][mismatches[:-1] ^ mismatches[1:] == 1]
    return on_both >> 1, np.searchsorted(mismatches, on_both + 2) - np.searchsorted(mismatches, on_both)


def _sites_covered(rows: ShortMappings, contigs: _CoveredContigs, sites: NDArray[np.int64]) -> NDArray[np.int64]:
    """Where in `sites` the reads start, and where they end, each in rising order."""
    return np.searchsorted(sites, np.sort(_spans(_voters(rows, contigs), contigs)))
