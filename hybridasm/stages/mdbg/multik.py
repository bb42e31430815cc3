"""Assembles in rounds of growing k'. Each round's contigs join the reads of the next."""

import logging
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.graph.bidirected import Graph, Paths, median_abundance
from hybridasm.graph.cleaning import Reduced, filter_progressively, simplify
from hybridasm.graph.rules import Rules
from hybridasm.graph.spelling import Words, extend, spell
from hybridasm.graph.support import unsupported_ends
from hybridasm.runtime.ragged import kept_offsets
from hybridasm.runtime.workers import Workers
from hybridasm.sequence.minimizers import Sketch
from hybridasm.settings import MinimizerSettings
from hybridasm.stages.mdbg.contigs import MinimizerContigs
from hybridasm.stages.mdbg.kminmers import Kminmers, Strings, count_kminmers

K_GROWTH = 1.15
"""Per round. Contigs carry what is already joined, so finer steps cost time and gain next to nothing."""
MIN_DEPTH_LEFT = 0.01
"""The share of the reads' depth that k'-min-mers must keep. A round without reads only hardens guesses."""
ERROR_RATIO = 0.01
ERROR_FLOOR = 2.0
"""A short branch is an error if it has no more than two reads, or a hundredth of its rival's abundance.
A bolder ratio would take the one copy that differs out of a family of repeats."""
EARLY_CAUTION = 0.5
"""Before the last round the filter's ratio is scaled by this: a larger k' may yet tell the branches apart."""
TIP_RATIO = 2.0
"""In the filter a dead end yields to a way through of half its abundance. Short unitigs' figures are that rough."""
SOLID_ABUNDANCE = 2.0

log = logging.getLogger("hybridasm")


class _Round(NamedTuple):
    k: int
    nodes: Kminmers
    cleaned: Reduced
    """The graph without its errors, before any abundance filter."""
    unitigs: Words
    contigs: Paths
    """Walks through the cleaned graph."""
    abundance: NDArray[np.float64]
    disowned: NDArray[np.int64]
    """k'-min-mers that end a contig at a junction which they were cut from."""


def largest_useful_k(read_sizes: NDArray[np.int64]) -> int:
    """Twice the reads' N50 in minimizers, or less if hardly a read is left by then."""
    if not read_sizes.sum():
        return 0
    sizes = np.sort(read_sizes)[::-1]
    held = np.cumsum(sizes)
    beyond = held - sizes * np.arange(1, len(sizes) + 1)
    n50 = sizes[np.searchsorted(held, held[-1] / 2)]
    return int(min(2 * n50, sizes[min(len(sizes) - 1, np.searchsorted(beyond, MIN_DEPTH_LEFT * held[-1]))]))


def k_values(first: int, last: int) -> list[int]:
    """Even after the first: a junction then has an odd length and is never its own reverse complement."""
    values = [first]
    while (following := max(values[-1] + 1, int(values[-1] * K_GROWTH))) <= last:
        values.append(following + following % 2)
    return values


def assemble_minimizers(
    sketch: Sketch, last_k: int, density: float, settings: MinimizerSettings, workers: Workers
) -> MinimizerContigs:
    """Contigs from corrected reads with `density` minimizers a base. They overlap where they branch."""
    ks = k_values(settings.min_k_prime, last_k)
    reads = Strings(sketch.keys, np.ones(len(sketch.keys), np.float32), sketch.offsets)
    carried = reads.where(np.zeros(len(sketch.offsets) - 1, bool))
    finished = []
    for number, k in enumerate(ks):
        last = k == ks[-1] or not len(reads.tokens)
        nodes = count_kminmers(carried, reads, k, ks[max(0, number - 1)])
        graph = _counted_graph(nodes, reads, settings.read_filter_ratio) if number == 0 else Reduced.of(nodes.graph)
        done = _clean(k, nodes, graph, _filter_rules(k, density, settings), settings, last)
        words = spell(done.contigs, done.unitigs, k - 1)
        if not last:
            open_ended = done.contigs.total(done.cleaned.graph.is_linked().astype(np.int64)) > 0
            carried, fits = _carry_contigs(done, words, open_ended, ks[number + 1])
            reads = _carry_reads(done, reads, ks[number + 1])
        retired = (done.abundance > 0) & (True if last else ~(open_ended & fits))
        finished.append(_as_contigs(words.where(retired), done.contigs.circular[retired], k))
        log.debug(
            "k'=%d: %d contigs, %d finished, %d reads left", k, len(retired), retired.sum(), len(reads.offsets) - 1
        )
        workers.report("Building the graph", number + 1, len(ks))
        if last or not len(carried.tokens) + len(reads.tokens):
            break
    workers.report("Building the graph", len(ks), len(ks))
    return MinimizerContigs.join(finished)


def _counted_graph(nodes: Kminmers, reads: Strings, ratio: float) -> Reduced:
    """The first graph, by plain counts, without the single k'-min-mers of reads that are otherwise deep.

    Such k'-min-mers stay where they lie within a unitig: one read then bridges two dead ends that
    have no other candidate.
    """
    counts = np.append(nodes.reads.astype(np.int32), np.int32(0))[nodes.at]
    deep = np.diff(kept_offsets(reads.offsets, counts > 1 / ratio if ratio else counts < 0))
    deep_read = 2 * deep > np.diff(kept_offsets(reads.offsets, counts > 0))
    sound = np.ones(len(nodes.reads), np.int64)
    sound[nodes.at[(counts == 1) & np.repeat(deep_read, np.diff(reads.offsets))]] = 0
    graph = Reduced.of(nodes.graph._replace(abundance=nodes.reads.astype(np.float64)))
    return graph.keep(graph.paths.total(sound) > 0)


def _filter_rules(k: int, density: float, settings: MinimizerSettings) -> Rules:
    return Rules(int(settings.max_tip_length * density), int(settings.max_bubble_length * density) + k, TIP_RATIO)


def _clean(k: int, nodes: Kminmers, graph: Reduced, rules: Rules, settings: MinimizerSettings, last: bool) -> _Round:
    """Remove the errors, and draw contigs from what is left."""
    errors = Rules(2 * k, 3 * k, ERROR_RATIO, ERROR_FLOOR)
    graph = simplify(graph, errors)
    last_nodes = graph.paths.last_steps >> 1
    unsupported = unsupported_ends(graph.graph, nodes.reads[last_nodes])
    if len(unsupported):
        kept = np.ones(len(graph.graph.size), bool)
        kept[unsupported >> 1] = graph.graph.size[unsupported >> 1] > k
        graph = simplify(Reduced(graph.graph.detach(unsupported), graph.paths).keep(kept), errors)
    contigs = filter_progressively(graph.graph, rules, settings.abundance_ratio * (1 if last else EARLY_CAUTION))
    unitigs = spell(graph.paths, nodes.words, k - 1)
    return _Round(k, nodes, graph, unitigs, contigs, _refined(graph.graph, contigs, k), last_nodes[unsupported])


def _refined(graph: Graph, contigs: Paths, k: int) -> NDArray[np.float64]:
    """Each contig's median abundance. A long contig that is seen once is rescued; a short one gets 0."""
    abundance = median_abundance(graph, contigs)
    rescued = np.where(contigs.total(graph.size) > 2 * k, SOLID_ABUNDANCE, 0)
    return np.where(abundance >= SOLID_ABUNDANCE, abundance, rescued)


def _carry_contigs(
    done: _Round, words: Words, open_ended: NDArray[np.bool_], next_k: int
) -> tuple[Strings, NDArray[np.bool_]]:
    """The contigs that may still grow, and which contigs are long enough for the next round."""
    successors = done.cleaned.graph.forced_successors()
    longer = extend(words, done.contigs, done.unitigs, successors, done.k - 1, next_k - done.k)
    fits = longer.lengths >= next_k
    chosen = open_ended & fits & (done.abundance > 0)
    tokens, offsets = longer.where(chosen).flat()
    return Strings(tokens, np.repeat(done.abundance[chosen].astype(np.float32), np.diff(offsets)), offsets), fits


def _carry_reads(done: _Round, reads: Strings, next_k: int) -> Strings:
    """The reads that cross a fork, with smoothed abundances. The rest say nothing that contigs do not."""
    graph, paths = done.cleaned
    count = len(done.nodes.reads) + 1  # One more, for the -1 of tokens that start no k'-min-mer.
    smoothed = paths.spread(done.contigs.spread(done.abundance.astype(np.float32), len(graph.size)), count)
    smoothed[done.disowned] = 0
    at_fork = np.zeros(count, bool)
    at_fork[paths.last_steps[graph.leads_on() & np.repeat(graph.is_linked(), 2)] >> 1] = True
    crosses = np.diff(kept_offsets(reads.offsets, at_fork[done.nodes.at])) > 0
    return reads._replace(abundance=smoothed[done.nodes.at]).where(crosses & (np.diff(reads.offsets) >= next_k))


def _as_contigs(words: Words, circular: NDArray[np.bool_], k: int) -> MinimizerContigs:
    return MinimizerContigs(*words._replace(lengths=words.lengths - (k - 1) * circular).flat(), circular)
