"""The method. plan.py runs these steps in this order, and keeps a checkpoint after each.

long reads  -> sketch -> draft -> polish ------+
                                               +-> contigs -> scaffolds -> bins -> check
short reads -> graph -> disentangle -> strains +

Each set of mappings is as large as the packed reads, so no name is kept for an assembly that has been replaced.
"""

from dataclasses import replace
from pathlib import Path

from hybridasm.assembly import Assembly
from hybridasm.binning.binner import bin_contigs
from hybridasm.binning.genomes import gather_genomes
from hybridasm.binning.results import Genomes
from hybridasm.check.single_reads import flag_thin_joins
from hybridasm.dbg.assembler import build_graph, disentangle
from hybridasm.edits.misjoins import break_misjoins
from hybridasm.edits.short_contigs import drop_short
from hybridasm.genes.marker_search import Markers
from hybridasm.hybrid.merging import merge_contigs
from hybridasm.mapping.mappings import Reads
from hybridasm.mdbg.assembler import assemble_draft
from hybridasm.mdbg.sketch import sketch_reads
from hybridasm.polish.lineages import set_aside_lineages
from hybridasm.polish.long_reads import polish, polish_given
from hybridasm.polish.species_joins import cut_species_joins
from hybridasm.sample import Sample
from hybridasm.scaffold.inference import infer_joins
from hybridasm.scaffold.scaffolder import scaffold, scaffold_in_bins
from hybridasm.strains.separation import separate_strains, with_strains


def polish_draft(sample: Sample, draft: Assembly, is_hybrid: bool = False) -> Assembly:
    draft = sample.deep_enough(draft) if is_hybrid else draft
    return sample.measure(set_aside_lineages(polish(draft, sample.reads, sample.workers), sample.workers))


def assemble_strains(sample: Sample, short: Assembly, scratch: Path) -> Assembly:
    """The strains that the short reads' contigs have merged. Each is a small sample of its own."""
    settings, workers = sample.settings, sample.workers

    def assemble(reads: Reads) -> Assembly:
        assert reads.short
        graph, long = build_graph(reads.short, settings, workers), None
        contigs = disentangle(graph, reads.short, not settings.short.no_disentangle, workers)
        if reads.long:
            sketched = sketch_reads(reads.long, settings.minimizers, workers)
            draft = assemble_draft(reads.long, sketched, settings.minimizers, workers)
            long = polish_draft(Sample(sketched.reads(reads.long), None, settings, workers), draft, is_hybrid=True)
            reads = sketched.reads(reads.long)._replace(short=reads.short)
        strain = Sample(reads, graph.kmers, settings, workers)
        contigs = combine_contigs(strain, long, contigs)
        return contigs if settings.stop_after == "contigs" else make_scaffolds(strain, contigs)

    return separate_strains(short, sample.reads, assemble, scratch, workers)


def combine_contigs(
    sample: Sample, long: Assembly | None, short: Assembly, strains: Assembly | None = None
) -> Assembly:
    contigs = sample.correct_edges(short)
    del short
    if long:
        contigs = merge_contigs(sample.correct_edges(sample.cut_guesses(sample.polish(long))), contigs, sample.workers)
    if strains:
        contigs = with_strains(contigs, strains, sample.workers)
    return sample.measure(contigs)


def improve_given(sample: Sample, given: Assembly) -> Assembly:
    given = polish_given(given, sample.reads, sample.workers)
    return sample.measure(sample.correct_edges(sample.polish(given)))


def make_scaffolds(sample: Sample, contigs: Assembly) -> Assembly:
    """Misjoins are broken first, so that scaffolding can join the pieces as the reads have them."""
    contigs = sample.measure(contigs)
    contigs = sample.measure(break_misjoins(contigs, sample.workers, sample.kmers))
    scaffolds = scaffold(contigs, sample.kmers, sample.settings.scaffolds, sample.workers)
    del contigs
    scaffolds = sample.finish(scaffolds)
    scaffolds = sample.measure(break_misjoins(scaffolds, sample.workers, sample.kmers))
    scaffolds = sample.measure(set_aside_lineages(scaffolds, sample.workers))
    scaffolds = sample.measure(cut_species_joins(scaffolds, sample.workers))
    if not sample.settings.scaffolds.no_species_filter:
        threshold = sample.settings.scaffolds.species_threshold
        scaffolds = sample.measure(infer_joins(scaffolds, sample.reads.long, sample.workers, threshold))
    return flag_thin_joins(sample.open_linear(scaffolds))


def make_bins(sample: Sample, scaffolds: Assembly, markers: Markers, other_samples: Reads) -> Assembly:
    assembly, depths = sample.depths(scaffolds, other_samples)
    if sample.settings.bins:
        return assembly
    least = sample.settings.binning.min_bin_size
    return replace(assembly, bins=bin_contigs(assembly, depths, markers, least, sample.workers))


def make_genomes(sample: Sample, assembly: Assembly, other_samples: Reads) -> Genomes:
    settings, workers = sample.settings, sample.workers
    assembly = drop_short(assembly, settings.min_contig_length)
    assembly, depths = sample.depths(assembly, other_samples)
    genomes = gather_genomes(sample.flag_mixtures(assembly), depths, settings.binning, bool(settings.bins), workers)
    return genomes._replace(counts=sample.read_counts(assembly))


def join_within_bins(sample: Sample, assembly: Assembly) -> Assembly:
    if sample.settings.binning.no_rescaffold:
        return assembly
    assembly = scaffold_in_bins(sample.measure(assembly), sample.kmers, sample.settings.scaffolds, sample.workers)
    assembly = sample.finish(assembly)
    assembly = sample.measure(break_misjoins(assembly, sample.workers, sample.kmers))
    return sample.open_linear(assembly)
