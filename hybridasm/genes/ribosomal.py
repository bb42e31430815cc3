"""The RNA genes, and the 16S measure: the organisms in the reads, and whether the assembly has each."""

import numpy as np
from numpy.typing import NDArray

from hybridasm.arrays.ragged import split_rows
from hybridasm.assembly import NO_BIN, Assembly
from hybridasm.genes.otus import NONE, RADIUS, Signed, cluster, nearest
from hybridasm.genes.results import MIN_COPIES, Held, Otus, Ribosomal, RnaGenes, RnaKind
from hybridasm.genes.ribosomal_genes import find_genes
from hybridasm.genes.ribosomal_words import GENE_LENGTHS, GeneWindows, GeneWords, find_windows, gene_words
from hybridasm.genes.rna_genes import find_rna, gene_sequences
from hybridasm.mapping.spans import Spans, on_axis
from hybridasm.reads.screening import stored_error_rates
from hybridasm.reads.store import ReadStore
from hybridasm.runtime.workers import Workers
from hybridasm.sequence.bases import Sequences

MAX_EXACT_ERROR_RATE = 0.005
"""Errors per base. Up to this, nearly all copies of a gene lie within the usual radius of their consensus."""
MAX_USABLE_ERROR_RATE = 0.04
"""Errors per base. Beyond it an OTU would be wider than a genus."""
ERROR_ALLOWANCE = 1.5
"""The radius grows by this many times a file's error rate, as many reads are worse than the mean."""
MAX_RELATIVE = 0.1
"""Differences per base up to which a contig's gene is named as the nearest to a missing OTU."""
BATCH = 1 << 23
"""Bases in a task."""


def measure_ribosomal(assembly: Assembly, stores: list[ReadStore], workers: Workers) -> Ribosomal:
    """The genomes are the contigs that have a bin. The stores hold the long reads of each of the sample's parts."""
    words, rates = gene_words(RnaKind.RRNA_16S), stored_error_rates(stores[0]) if stores else []
    in_contigs = Ribosomal.without_otus(find_rna(assembly, workers), _why_absent(rates))
    skipped = _reads_without_gene(assembly, in_contigs.rna, stores)
    in_files = [found for store in stores for found in _read_windows(store, skipped, rates, words, workers)]
    if not in_files:
        return in_contigs
    windows = GeneWindows.join([part for part, _ in in_files])
    radii = np.concatenate([np.full(len(part.words), radius) for part, radius in in_files])

    bounds, genes = find_genes(windows, workers), in_contigs.genes
    copies = np.flatnonzero(bounds[:, 1] > 0)
    centres, sizes = cluster(windows.sequences.stretches(2 * copies, *bounds[copies].T), radii[copies])
    large = np.flatnonzero(sizes >= MIN_COPIES)
    assembled = gene_sequences(assembly.sequences, genes)
    otus = _find_holders(centres.take(large), sizes[large], assembled, genes.contig, assembly.bins)
    return Ribosomal(in_contigs.rna, otus, len(copies), 1 - max(radius for _, radius in in_files), "")


def _why_absent(rates: list[float]) -> str:
    if not rates:
        return "Only long reads hold a whole 16S gene, and this run has none."
    return (
        f"The long reads have {min(rates):.1%} errors or more. Telling organisms apart by their 16S genes takes "
        f"reads with at most {MAX_USABLE_ERROR_RATE:.0%}."
    )


def _reads_without_gene(assembly: Assembly, rna: RnaGenes, stores: list[ReadStore]) -> NDArray[np.int64]:
    """Those that are mapped from end to end, away from the contigs' genes. A sample in parts keeps no mappings."""
    if len(stores) != 1 or not (assembly.is_mapped and assembly.mappings and (rows := assembly.mappings.long)):
        return np.empty(0, np.int64)
    genes = rna.where(rna.kind == RnaKind.RRNA_16S)
    spans = Spans.around(assembly.sequences.lengths, assembly.circular, genes.contig, genes.start, genes.end)
    ends = on_axis(rows.contig, rows.contig_start), on_axis(rows.contig, rows.contig_end)
    unmatched = stores[0].lengths[rows.read] - (rows.read_end - rows.read_start)
    clear = (unmatched < GENE_LENGTHS[RnaKind.RRNA_16S] / 2) & ~spans.touch(*ends)
    return rows.read[clear & ~Spans.gaps(assembly.sequences).touch(*ends)]


def _read_windows(
    store: ReadStore, skipped: NDArray[np.int64], rates: list[float], words: GeneWords, workers: Workers
) -> list[tuple[GeneWindows, float]]:
    """Of each file that is accurate enough, with the radius for its genes."""
    files = []
    for file, rate in zip(store.files, rates, strict=True):
        if rate <= MAX_USABLE_ERROR_RATE and file.end > file.first:
            reads = np.setdiff1d(np.arange(file.first, file.end), skipped)
            parts = split_rows(reads, store.lengths[reads], BATCH)
            windows = GeneWindows.join(list(workers.spread(_search_reads, parts, store, words, label="16S genes")))
            files.append((windows, RADIUS + (ERROR_ALLOWANCE * rate if rate > MAX_EXACT_ERROR_RATE else 0)))
    return files


def _search_reads(reads: NDArray[np.int64], store: ReadStore, words: GeneWords) -> GeneWindows:
    return find_windows(store.take(reads), words)


def _find_holders(
    centres: Sequences,
    copies: NDArray[np.int64],
    genes: Sequences,
    contigs: NDArray[np.int64],
    bins: NDArray[np.int64],
) -> Otus:
    def nearest_contig(rows: NDArray[np.int64], radius: float) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
        gene, distance = nearest(Signed.of(centres), Signed.of(genes.take(rows)), np.full(len(copies), radius))
        return np.append(contigs[rows], NONE)[gene], np.where(gene == NONE, np.nan, distance)

    binned, binned_distance = nearest_contig(np.flatnonzero(bins[contigs] != NO_BIN), RADIUS)
    contig, distance = nearest_contig(np.arange(len(contigs)), MAX_RELATIVE)
    in_genome = binned != NONE
    held = np.select([in_genome, distance <= RADIUS], [Held.GENOME, Held.UNBINNED], Held.MISSING)
    identity = 1 - np.where(in_genome, binned_distance, distance)
    return Otus(centres, copies, held, np.where(in_genome, binned, contig), identity)
