"""From short reads to contigs: a graph at growing k, then the repeats that reads, pairs and depth resolve."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.assembly import Assembly, Circular
from hybridasm.joining.building import build_scaffolds, filled_only
from hybridasm.joining.choice import Contigs, Terms, lay_out
from hybridasm.joining.closing import close_gaps
from hybridasm.joining.crossings import cut_crossings
from hybridasm.joining.evidence import log_inserts
from hybridasm.joining.gaps import Gaps
from hybridasm.joining.overlaps import tidy
from hybridasm.joining.survey import Survey, survey_short_reads
from hybridasm.joining.tangles import resolve_tangles
from hybridasm.joining.walking import extend_ends
from hybridasm.kmers.depth import DepthGraph
from hybridasm.kmers.threading import Loom
from hybridasm.reads.kinds import Kind
from hybridasm.reads.store import ReadStore
from hybridasm.runtime.workers import Workers
from hybridasm.sequence.bases import Sequences
from hybridasm.settings import Settings
from hybridasm.stages.dbg.first_graph import build_first_graph
from hybridasm.stages.dbg.rounds import assemble_graph

FIRST_CUTOFFS = [200, 200, 400, 800]
SECOND_CUTOFFS = [1000, 1000]
"""Bases under which a contig is not joined, by round. After extension only long ones are, since the short
ones that are left are mostly copies of repeats."""


class ShortGraph(NamedTuple):
    contigs: Sequences
    kmers: DepthGraph


def build_graph(store: ReadStore, settings: Settings, workers: Workers) -> ShortGraph:
    unitigs = build_first_graph(store, settings.short.min_k, workers)
    return ShortGraph(
        *assemble_graph(unitigs, store, settings.short.max_k, settings.minimizers.abundance_ratio, workers)
    )


def disentangle(graph: ShortGraph, store: ReadStore, wanted: bool, workers: Workers) -> Assembly:
    """Join the graph's contigs wherever the bases between them can be spelt. Mate pairs are left for scaffolding."""
    loom = Loom.of(graph.kmers.unitigs, workers)
    assembly = cut_crossings(Assembly.of(graph.contigs), graph.kmers, loom, workers)
    survey = survey_short_reads(assembly.sequences, store, workers)
    log_inserts(survey.libraries)
    if wanted:
        assembly, repeats = _join(assembly, survey, FIRST_CUTOFFS, loom, None, workers)
        survey = survey_short_reads(assembly.sequences, store, workers)
        assembly, _ = _join(assembly, survey, SECOND_CUTOFFS, loom, repeats, workers)
        assembly = tidy(resolve_tangles(tidy(assembly, workers)), workers)
    else:
        assembly = tidy(replace(assembly, depth=survey.depth), workers)
    return assembly


def _join(
    assembly: Assembly,
    survey: Survey,
    cutoffs: list[int],
    loom: Loom,
    repeats: NDArray[np.bool_] | None,
    workers: Workers,
) -> tuple[Assembly, NDArray[np.bool_]]:
    """The joined contigs, and which are repeats. The first pass knows of none, and extends the free ends."""
    libraries = [evidence for evidence in survey.libraries if evidence.file.kind is not Kind.MP]
    linear = assembly.circular == Circular.NO
    contigs = Contigs(assembly.sequences.lengths, survey.depth, linear if repeats is None else linear & ~repeats)
    joins, rounds = lay_out(contigs, libraries, list(map(Terms, cutoffs)))
    gaps = Gaps.of(assembly.sequences, joins)
    fills = close_gaps(gaps, joins, libraries, loom, workers).fills
    assembly = replace(assembly, depth=survey.depth)
    if repeats is None:
        assembly = extend_ends(assembly, filled_only(joins, gaps, fills), libraries, workers)
    joined = build_scaffolds(assembly, joins, gaps, fills)
    return joined, np.isin(joined.ids, assembly.ids[rounds[-1].repeats])
