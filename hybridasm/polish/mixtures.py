"""Says how diverse each contig's reads are, and flags those whose short reads are of several strains."""

from dataclasses import replace

import numpy as np

from hybridasm.arrays.ordering import distinct
from hybridasm.arrays.ragged import kept_offsets, owners_at
from hybridasm.assembly import Assembly, Flag
from hybridasm.mapping.coverage import REPEAT_DEPTH, TILE
from hybridasm.mapping.mappings import Reads
from hybridasm.polish.diversity import MIN_COVERAGE, MIN_JUDGED_SHARE, is_variable, long_read_diversity, per_kb
from hybridasm.polish.long_reads import MIN_MIXED_SITES, MIXED_RATE
from hybridasm.polish.short_sites import covered_depth, find_other_alleles
from hybridasm.reads.store import ReadStore
from hybridasm.runtime.workers import Workers

SPACING = 1000
"""Bases in which at most one site counts. Strains differ all along a contig, a repeat's copies only in a few kb."""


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
    """The reads must be mapped."""
    coverage, offsets = assembly.summary.coverage, assembly.sequences.offsets
    lengths, (covered, depth) = coverage.lengths, covered_depth(assembly)
    may_be_flagged = lengths > SPACING * (MIN_MIXED_SITES - 1)
    piled = may_be_flagged | ((depth >= MIN_JUDGED_SHARE * MIN_COVERAGE) & (lengths >= SPACING))
    sites, _, other, reads = find_other_alleles(assembly, piled, store, workers)

    contig = owners_at(offsets, sites)
    position = sites - offsets[contig]
    tile = coverage.offsets[contig] + position // TILE
    single_copy = coverage.bases <= REPEAT_DEPTH * TILE * np.repeat(depth, np.diff(coverage.offsets))
    mixed = is_variable(other, reads) & single_copy[tile]
    spaced = distinct((sites - position % SPACING)[mixed])
    counts = np.diff(np.searchsorted(spaced, offsets))
    is_mixture = counts >= np.maximum(MIN_MIXED_SITES, MIXED_RATE * lengths)

    judged = single_copy & (coverage.bases >= MIN_COVERAGE * TILE)
    variable = np.diff(np.searchsorted(distinct(sites[mixed & judged[tile]]), offsets))
    judged_bases = TILE * np.diff(kept_offsets(coverage.offsets, judged)) * piled
    diversity = per_kb(variable, judged_bases, covered)
    return replace(assembly, flags=assembly.flags | Flag.MIXTURE * is_mixture, diversity=diversity)
