"""Finds the strains that long reads or mate pairs phase, and has each assembled from its own reads."""

import logging
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hybridasm.assembly import Assembly
from hybridasm.hybrid.merging import merge_contigs
from hybridasm.mapping.mappings import Reads
from hybridasm.parts.split import copy_reads
from hybridasm.polish.lineages import LONGEST_ALTERNATE
from hybridasm.reads.screening import MAX_ERROR_RATE, stored_error_rates
from hybridasm.reads.store import ReadStore
from hybridasm.runtime.log import in_file_only
from hybridasm.runtime.workers import Workers
from hybridasm.sequence.bases import Sequences
from hybridasm.strains.alleles import call_alleles, coverage_by_all, find_sites
from hybridasm.strains.dealing import StrainReads, deal_reads
from hybridasm.strains.phasing import SEED_SITES, phase_blocks

MIN_PHASED, MIN_FOLLOWED = LONGEST_ALTERNATE, 100_000
"""Bases of a block whose strains all come out, and of one that gives only its commonest, in the place of a mosaic.
The lineages of a population stay apart for less."""
MIN_DEPTH, GOOD_DEPTH = 5, 10
"""Coverage by short reads with which a strain is assembled at all, and with which it comes out in long contigs."""
MOSAIC_RATIO = 3
"""Beside a strain that is so many times rarer, the consensus is the commoner one's."""
MIN_TAGGED = 0.1
"""Of the reads on a strain's scaffold, those that fit only that strain. With fewer, the sequence may be another's."""
MIN_MATCHED_LENGTH = 0.5
"""Of a contig, the share that the strains must have if it is to give way to them."""
ENOUGH_LONG = 15
"""Coverage by accurate long reads with which the long-read graph assembles a strain whole."""

log = logging.getLogger("hybridasm")


def separate_strains(
    contigs: Assembly, reads: Reads, assemble: Callable[[Reads], Assembly], scratch: Path, workers: Workers
) -> Assembly:
    """The scaffolds of the strains that the short reads' contigs have merged. `assemble` leaves its reads mapped."""
    assert reads.short
    strains, dealt = [Assembly.of(Sequences.of([]))], list(_reads_by_strain(contigs, reads, workers))
    for number, own in enumerate(dealt):
        short = copy_reads(reads.short, own.short, scratch / f"short {number}")
        long = copy_reads(reads.long, own.long, scratch / f"long {number}") if reads.long and len(own.long) else None
        tagged = own.tagged[reads.short.offsets[own.short + 1] > reads.short.offsets[own.short]]
        with in_file_only():
            strains.append(_own_scaffolds(assemble(Reads(short, long)), tagged, short).unmapped())
    return Assembly.join(strains)


def with_strains(contigs: Assembly, strains: Assembly, workers: Workers) -> Assembly:
    """The strains in the place of their consensus. Another species keeps its copy of an element that they have too."""
    merged = merge_contigs(strains, contigs, workers, MIN_MATCHED_LENGTH)
    return replace(merged, alternates=Sequences.join([contigs.alternates, strains.alternates]))


def _reads_by_strain(contigs: Assembly, reads: Reads, workers: Workers) -> Iterator[StrainReads]:
    assert reads.short
    if not len(contigs):
        return
    contigs = contigs.mapped(Reads(reads.short), workers)
    coverage = coverage_by_all(contigs, reads.short, workers)
    sites = find_sites(contigs, coverage, MIN_DEPTH + GOOD_DEPTH, reads.short, workers)
    if np.bincount(sites.contig).max(initial=0) < SEED_SITES:
        return
    contigs = contigs.mapped(reads, workers)
    calls = call_alleles(contigs, sites, reads.short, reads.long, workers)
    for block in phase_blocks(sites.measured_by(calls, reads.short), calls, min(MIN_FOLLOWED, MIN_PHASED)):
        deep = np.sort(block.depths[block.depths >= MIN_DEPTH])[::-1]
        gains = len(deep) > 1 and deep[1] >= min(GOOD_DEPTH, deep[0] / MOSAIC_RATIO)
        if gains and deep[-1] * _long_per_short(contigs, sites.contig[block.sites], reads) < ENOUGH_LONG:
            depths = ", ".join(f"{depth:.0f}x" for depth in block.depths)
            log.info("Strains of %s are phased over %s bases", depths, f"{block.length:,}")
            strains = sorted(
                deal_reads(contigs, coverage, reads, sites, calls, block, workers), key=lambda own: -own.depth
            )
            yield from strains[: len(deep) if block.length >= MIN_PHASED else 1]


def _long_per_short(contigs: Assembly, rows: NDArray[np.int64], reads: Reads) -> float:
    """How many times the coverage by short reads that by accurate long reads is, on these contigs."""
    assert reads.short
    depths, first = np.array([file.mean[rows].sum() for file in contigs.summary.files]), len(reads.short.files)
    accurate = np.array(stored_error_rates(reads.long) if reads.long else []) <= MAX_ERROR_RATE
    return float(depths[first:][accurate].sum() / depths[:first].sum())


def _own_scaffolds(scaffolds: Assembly, tagged: NDArray[np.bool_], store: ReadStore) -> Assembly:
    """Without the islands that nothing ties to this strain. `tagged` is for the store's reads that are not empty."""
    if not len(scaffolds):
        return scaffolds
    assert scaffolds.mappings
    excess, by_read = np.zeros(len(scaffolds)), np.zeros(len(store))
    by_read[store.lengths > 0] = tagged - MIN_TAGGED
    for rows in scaffolds.mappings.short:
        excess += np.bincount(rows.oriented >> 1, by_read[rows.read], len(scaffolds))
    return scaffolds.take(np.flatnonzero(excess > 0))
