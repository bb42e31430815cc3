"""Gathers all that the reads say of a finished assembly."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from hybridasm.assembly import NO_BIN, Assembly, Circular
from hybridasm.check.findings import Findings, LibraryFigures, Quality
from hybridasm.check.spectrum import (
    ContigKmers,
    K,
    missing_peaks,
    spectrum_of,
)
from hybridasm.check.tally import ReadTally, counted_libraries, kmer_yield, tally_reads
from hybridasm.genes.results import Ribosomal
from hybridasm.mapping.mappings import Reads
from hybridasm.reads.screening import MAX_ERROR_RATE
from hybridasm.runtime.workers import Workers

LONG_CONTIG = 1_000_000
"""Bases from which a contig counts as a genome where there are no bins."""
NOISY = 0.005
"""Errors per base from which reads share enough of them to hide the consensus's."""


def check_assembly(assembly: Assembly, reads: Reads, ribosomal: Ribosomal, workers: Workers) -> Findings:
    return findings_of(tally_reads(assembly, reads, workers), assembly, ribosomal)


def findings_of(tally: ReadTally, assembly: Assembly, ribosomal: Ribosomal) -> Findings:
    in_genome = with_genomes(assembly).bins != NO_BIN
    counted = [tally.libraries[row] for row in counted_libraries(tally.libraries)]
    spectrum = spectrum_of(tally.sampling, tally.kmer_counts, tally.found, in_genome)
    kmers_per_base = np.average(list(map(kmer_yield, counted)), weights=[library.bases + 1 for library in counted])
    mapped = tally.mapped_bases / max(1, sum(library.bases for library in tally.libraries))
    return Findings(
        faults=tally.faults,
        spectrum=spectrum,
        libraries=tally.libraries,
        ribosomal=ribosomal,
        missing_share=max(0.0, float(1 - mapped.sum())),
        missing_from_genomes=max(0.0, float(1 - mapped[in_genome[: len(mapped)]].sum())),
        missing_peaks=missing_peaks(spectrum, float(kmers_per_base)),
        quality=_quality(tally.found, tally.deep, counted),
        in_genome=in_genome,
        leads=tally.leads,
    )


def with_genomes(assembly: Assembly) -> Assembly:
    """Where there are no bins, each circle and each long contig is one."""
    if (assembly.bins != NO_BIN).any():
        return assembly
    alone = (assembly.circular == Circular.YES) | (assembly.sequences.lengths >= LONG_CONTIG)
    return replace(assembly, bins=np.where(alone, np.cumsum(alone) - 1, NO_BIN))


def _quality(found: ContigKmers, deep: NDArray[np.bool_], libraries: list[LibraryFigures]) -> Quality:
    """An error makes K k-mers that no read has."""
    rows, error_rate = found.row[deep], min(library.error_rate or 0 for library in libraries)
    if error_rate > MAX_ERROR_RATE:
        return Quality(
            None, f"With {error_rate:.0%} errors, too few of the reads' {K}-mers are right to judge bases by."
        )
    if len(rows) < 2:
        return Quality(None, "No contig was read deeply enough to tell its errors from k-mers that chance left out.")
    absent = int((rows < 0).sum())
    errors = 1 - (1 - max(absent, 1) / len(rows)) ** (1 / K)
    judged = len(rows) / len(found.row)
    note = f"From the {K}-mers that no read has, in the {judged:.0%} of the assembly that is deep enough."
    if not absent:
        note += " The sample has none, so the quality may be higher still."
    if error_rate > NOISY:
        note += " These reads are noisy: an error that several share goes unseen, so the true quality may be far lower."
    return Quality(abs(10 * math.log10(errors)), note)
