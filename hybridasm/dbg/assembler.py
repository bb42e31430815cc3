"""From short reads to contigs: a graph at growing k, then the repeats that reads, pairs and depth resolve."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.assembly import Assembly, Circular
from hybridasm.dbg.crossings import cut_crossings, cut_unheld
from hybridasm.dbg.first_graph import build_first_graph
from hybridasm.dbg.populations import merge_populations
from hybridasm.dbg.rounds import assemble_graph
from hybridasm.dbg.tangles import resolve_tangles
from hybridasm.dbg.variants import drop_variants
from hybridasm.edits.overlaps import close_lone_overlaps, purge_contained, turn_masked_joins
from hybridasm.kmers.depth import DepthGraph
from hybridasm.kmers.read_paths import GraphIndex
from hybridasm.mapping.links import log_inserts
from hybridasm.mapping.mappings import Reads
from hybridasm.reads.kinds import Kind
from hybridasm.reads.store import ReadStore
from hybridasm.runtime.workers import Workers
from hybridasm.scaffold.building import build_scaffolds, filled_only
from hybridasm.scaffold.choice import Contigs, RoundParameters, lay_out
from hybridasm.scaffold.gaps.closing import close_gaps
from hybridasm.scaffold.gaps.gaps import Gaps
from hybridasm.scaffold.gaps.walking import extend_ends
from hybridasm.sequence.bases import Sequences
from hybridasm.settings import Settings

FIRST_CUTOFFS = [200, 200, 400, 800]
SECOND_CUTOFFS = [1000, 1000]
"""Bases under which a contig is not joined, by round. After extension only long ones are, since the short
ones that are left are mostly copies of repeats."""


class ShortGraph(NamedTuple):
    contigs: Sequences
    kmers: DepthGraph
    variants: int = 0
    """The unitigs that merging the lineages of populations has removed."""


def build_graph(store: ReadStore, settings: Settings, workers: Workers) -> ShortGraph:
    unitigs = build_first_graph(store, settings.short.min_k, workers)
    before, unitigs = len(unitigs.graph.size), merge_populations(unitigs)
    graph = assemble_graph(unitigs, store, settings.short.max_k, settings.minimizers.abundance_ratio, workers)
    return ShortGraph(*graph, before - len(unitigs.graph.size))


def disentangle(graph: ShortGraph, store: ReadStore, wanted: bool, workers: Workers) -> Assembly:
    """Join the graph's contigs wherever the bases between them can be spelt. Mate pairs are left for scaffolding."""
    reads, index = Reads(store), graph.kmers.index
    assembly = cut_crossings(Assembly.of(graph.contigs), graph.kmers, store.full_length(), workers)
    assembly = cut_unheld(assembly.mapped(reads, workers), store.full_length()).mapped(reads, workers)
    log_inserts(assembly.summary.libraries)
    if wanted:
        assembly, repeats = _join(assembly, FIRST_CUTOFFS, index, None, workers)
        assembly, _ = _join(assembly.mapped(reads, workers), SECOND_CUTOFFS, index, repeats, workers)
        assembly = resolve_tangles(purge_contained(drop_variants(assembly, workers), workers))
        assembly = close_lone_overlaps(purge_contained(assembly, workers))
        return turn_masked_joins(assembly, store.full_length(), workers)
    return purge_contained(assembly, workers)


def _join(
    assembly: Assembly, cutoffs: list[int], graph_index: GraphIndex, repeats: NDArray[np.bool_] | None, workers: Workers
) -> tuple[Assembly, NDArray[np.bool_]]:
    """The joined contigs, and which are repeats. The first pass knows of none, and extends the free ends."""
    summary = assembly.summary
    libraries = [library for library in summary.libraries if library.file.kind is not Kind.MP]
    linear = assembly.circular == Circular.NO
    contigs = Contigs(assembly.sequences.lengths, summary.inner_depth, linear if repeats is None else linear & ~repeats)
    joins, rounds = lay_out(contigs, libraries, list(map(RoundParameters, cutoffs)))
    gaps = Gaps.of(assembly.sequences, joins, summary.coverage.depth)
    fills = close_gaps(gaps, joins, libraries, graph_index, workers).fills
    assembly = replace(assembly, depth=summary.inner_depth)
    if repeats is None:
        assembly = extend_ends(assembly, filled_only(joins, gaps, fills), libraries, workers)
    joined = build_scaffolds(assembly, joins, gaps, fills)
    return joined, np.isin(joined.ids, assembly.ids[rounds[-1].repeats])
