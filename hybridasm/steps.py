"""The work of the stages that draw on all of a run's reads. pipeline.py says when each runs."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hybridasm.assembly import Assembly, Flag
from hybridasm.findings import Findings
from hybridasm.genomes import Genomes, Rescued
from hybridasm.joining.circles import prove_circles
from hybridasm.joining.depths import Depths
from hybridasm.joining.evidence import log_inserts
from hybridasm.joining.survey import Reads, Surveyor
from hybridasm.reads.store import ReadStore
from hybridasm.ribosomal import Ribosomal
from hybridasm.runtime.workers import Workers
from hybridasm.settings import Settings
from hybridasm.stages.binning.binner import bin_contigs
from hybridasm.stages.binning.genomes import gather_genomes, origins_of
from hybridasm.stages.dbg.assembler import ShortGraph
from hybridasm.stages.polish.short_reads import polish_with_short_reads
from hybridasm.stages.quality.faults import doubt_circles, judge_circles, mend
from hybridasm.stages.quality.given import Judged
from hybridasm.stages.quality.measures import measure, with_genomes
from hybridasm.stages.quality.ribosomal import measure_ribosomal
from hybridasm.stages.report.outputs import assembly_of
from hybridasm.stages.scaffold.collapse import collapse_strains
from hybridasm.stages.scaffold.edges import correct_edges
from hybridasm.stages.scaffold.given import Given
from hybridasm.stages.scaffold.merging import merge_contigs
from hybridasm.stages.scaffold.scaffolder import scaffold, scaffold_in_bins


class Run(NamedTuple):
    """The reads, their graph, and the tools of a run."""

    reads: Reads
    graph: ShortGraph | None
    settings: Settings
    surveyor: Surveyor
    workers: Workers


def combine(run: Run, long: Assembly | None, short: Assembly) -> Assembly:
    contigs = _correct_edges(run, short)
    if long:
        contigs = merge_contigs(_correct_edges(run, _polish(run, long)), contigs, run.workers)
    return _measure(run, contigs)


def _correct_edges(run: Run, assembly: Assembly) -> Assembly:
    ratio = run.settings.scaffolds.edge_depth_ratio
    return correct_edges(assembly, run.graph.kmers, ratio, run.workers) if run.graph else assembly


def improve(run: Run, given: Given) -> Assembly:
    contigs = _correct_edges(run, _polish(run, given.assembly))
    log_inserts(run.surveyor.survey(contigs, run.reads).libraries)
    return _measure(run, contigs)


def keep_one_strain(run: Run, assembly: Assembly) -> Assembly:
    return _measure(run, collapse_strains(assembly))


def join(run: Run, contigs: Assembly) -> Assembly:
    """What the reads contradict is cut first, so that scaffolding can join the pieces as the reads have them."""
    contigs = _mend(run, contigs)
    survey, kmers = run.surveyor.survey(contigs, run.reads), run.graph and run.graph.kmers
    scaffolds = _finish(run, contigs, scaffold(contigs, survey, kmers, run.settings.scaffolds, run.workers))
    return scaffolds if scaffolds.sequences is contigs.sequences else _mend(run, scaffolds)


def _mend(run: Run, assembly: Assembly) -> Assembly:
    mended = mend(assembly, run.surveyor.survey(assembly, run.reads), run.workers)
    return mended if mended.sequences is assembly.sequences else _measure(run, mended)


def bin_and_join(run: Run, assembly: Assembly, short: ReadStore | None, long: ReadStore | None) -> Genomes:
    settings, kmers = run.settings, run.graph and run.graph.kmers
    other_samples = Surveyor(run.workers)

    def depths() -> Depths:
        others = [other_samples.survey(assembly, Reads(short, long))] if short or long else []
        return Depths.of([run.surveyor.survey(assembly, run.reads), *others], settings.depth_columns)

    if not settings.bins:
        assembly = replace(assembly, bins=bin_contigs(assembly, depths(), settings.binning.min_bin_size, run.workers))
    if not settings.binning.no_rescaffold:
        survey = run.surveyor.survey(assembly, run.reads)
        assembly = _finish(run, assembly, scaffold_in_bins(assembly, survey, kmers, settings.scaffolds, run.workers))
    return gather_genomes(assembly, depths(), settings.binning, bool(settings.bins), run.workers)


def place(run: Run, given: Judged, short: ReadStore | None, long: ReadStore | None) -> Genomes:
    survey = run.surveyor.survey(given.assembly, run.reads)
    log_inserts(survey.libraries)
    others = [Surveyor(run.workers).survey(given.assembly, Reads(short, long))] if short or long else []
    assembly = judge_circles(replace(given.assembly, depth=survey.depth), survey)
    depths = Depths.of([survey, *others], run.settings.depth_columns)
    return Genomes(assembly, depths, origins_of(assembly, 0), Rescued.of([]))


def find_otus(run: Run, result: Assembly | Genomes) -> Ribosomal:
    return measure_ribosomal(with_genomes(assembly_of(result)), run.reads, run.workers)


def check(run: Run, result: Assembly | Genomes, ribosomal: Ribosomal) -> Findings:
    """Copies of repeats would only share their original's reads, so the last survey, which is without them, serves."""
    assembly = assembly_of(result)
    is_copy = assembly.flags & Flag.REPEAT_COPY != 0
    own = assembly.take(np.flatnonzero(~is_copy)) if is_copy.any() else assembly
    return measure(assembly, own, run.surveyor.survey(own, run.reads), ribosomal, run.workers)


def _finish(run: Run, contigs: Assembly, scaffolds: Assembly) -> Assembly:
    if scaffolds.sequences is contigs.sequences:
        return scaffolds
    return _measure(run, _polish(run, scaffolds) if run.reads.long else scaffolds)


def _polish(run: Run, assembly: Assembly) -> Assembly:
    if not (run.graph and run.reads.short):
        return assembly
    return polish_with_short_reads(assembly, run.graph.kmers, run.reads.short, run.workers)


def _measure(run: Run, assembly: Assembly) -> Assembly:
    survey = run.surveyor.survey(assembly, run.reads)
    return doubt_circles(prove_circles(replace(assembly, depth=survey.depth), survey), survey)
