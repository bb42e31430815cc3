"""From sketched long reads to draft contigs."""

import logging
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from hybridasm.assembly import Assembly, Flag, Links
from hybridasm.reads.store import ReadStore
from hybridasm.runtime.ragged import offsets_of
from hybridasm.runtime.workers import Workers
from hybridasm.settings import MinimizerSettings
from hybridasm.stages.mdbg.bridges import join_bridged
from hybridasm.stages.mdbg.contigs import MinimizerContigs
from hybridasm.stages.mdbg.correction.corrector import CorrectedReads, correct_reads
from hybridasm.stages.mdbg.correction.pile import MIN_ANCHORS, Reads
from hybridasm.stages.mdbg.draft import spell_draft
from hybridasm.stages.mdbg.links import find_links, join_unambiguous, trim_overlaps
from hybridasm.stages.mdbg.matches import Matches, find_matches
from hybridasm.stages.mdbg.multik import assemble_minimizers, largest_useful_k
from hybridasm.stages.mdbg.redundancy import needed_contigs
from hybridasm.stages.mdbg.repeats import cut_unbridged
from hybridasm.stages.mdbg.solid import keep_solid
from hybridasm.stages.mdbg.survey import SketchedReads

BEST_SURVIVAL = 0.97
"""No read is trusted beyond this: some minimizers are hard to read even for the best."""
MIN_CONTIG = 1000
"""Bases. A shorter piece with no link is a repeat that two stray reads share, or a tandem repeat's unit."""

log = logging.getLogger("hybridasm")


def assemble_draft(
    store: ReadStore, sketched: SketchedReads, settings: MinimizerSettings, workers: Workers
) -> Assembly:
    lengths = np.diff(store.offsets)
    density = max(1, len(sketched.sketch.keys)) / max(1, store.offsets[-1])
    reads, survival = _corrected(store, sketched, density, workers)
    shortest = min(MIN_ANCHORS, settings.min_k_prime)
    duplicate_share = settings.purge_identity ** (sketched.scheme.length * sketched.scheme.density / density)

    def match(contigs: MinimizerContigs) -> Matches:
        return find_matches(reads.sketch.keys, reads.sketch.offsets, contigs, shortest, workers)

    def needed(contigs: MinimizerContigs) -> NDArray[np.int64]:
        return needed_contigs(contigs, match(contigs), find_links(contigs, shortest, workers), duplicate_share, density)

    last_k = settings.max_k_prime or largest_useful_k(np.diff(reads.sketch.offsets))
    contigs = assemble_minimizers(reads.sketch, last_k, density, settings, workers)
    contigs = contigs.take(needed(contigs))
    contigs = join_unambiguous(contigs, shortest, workers)
    contigs = join_bridged(contigs, match(contigs), reads.sketch, 2 * last_k)
    contigs, was_cut = cut_unbridged(contigs, match(contigs), reads, lengths, density)
    kept = needed(contigs)
    contigs = contigs.take(kept)
    contigs, links = trim_overlaps(contigs, find_links(contigs, shortest, workers), shortest)

    linked = np.isin(np.arange(2 * len(kept)), np.append(links.source, links.target ^ 1))
    dead_ends = ~linked & np.repeat(~contigs.circular, 2)
    draft = spell_draft(contigs, dead_ends, reads, match(contigs), survival, store, workers)
    assembly = replace(
        Assembly.of(draft.sequences, contigs.circular),
        flags=np.where(was_cut[kept], Flag.REPEAT_CUT, 0),
        links=_in_bases(links, contigs, draft.step_lengths),
    )
    return assembly.take(np.flatnonzero((draft.sequences.lengths >= MIN_CONTIG) | linked[::2] | linked[1::2]))


def _corrected(
    store: ReadStore, sketched: SketchedReads, density: float, workers: Workers
) -> tuple[CorrectedReads, NDArray[np.float64]]:
    solid = keep_solid(sketched.sketch, workers)
    survival = _survival(solid.survival, store.kinds)
    reads = Reads(solid.sketch, np.diff(store.offsets), np.minimum(survival, BEST_SURVIVAL), density)
    return correct_reads(reads, solid.token_count, workers), survival


def _survival(measured: NDArray[np.float64], kinds: NDArray[np.uint8]) -> NDArray[np.float64]:
    survival = measured.copy()
    for kind in np.unique(kinds):
        known = measured[(kinds == kind) & ~np.isnan(measured)]
        survival[(kinds == kind) & np.isnan(measured)] = np.mean(known) if len(known) else (0.95, 0.7)[kind]
    return survival


def _in_bases(links: Links, contigs: MinimizerContigs, step_lengths: NDArray[np.int64]) -> Links:
    positions = offsets_of(step_lengths)
    target = links.target >> 1
    first = np.where(links.target & 1, contigs.offsets[target + 1] - links.overlap, contigs.offsets[target])
    return links._replace(overlap=positions[first + links.overlap - 1] - positions[first])
