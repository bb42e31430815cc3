"""Polishes with short reads: a stretch whose k-mers they lack is spelt anew from their graph.

A k-mer that any reads hold is left alone, whichever copy of a repeat or whichever strain they come from.
Where the reads are too few to make a graph, they are aligned.
"""

import logging
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.arrays.ragged import batches
from hybridasm.assembly import Assembly, Circular
from hybridasm.edits.replace import Edits, edit_assembly
from hybridasm.kmers.counts import count_kmers
from hybridasm.kmers.depth import DepthGraph
from hybridasm.kmers.read_paths import GraphIndex, find_read_paths
from hybridasm.kmers.routes import PathQueries, find_routes
from hybridasm.mapping.contig_index import unroll
from hybridasm.mapping.mappings import Reads
from hybridasm.polish.dissent import find_divided
from hybridasm.polish.homopolymers import homopolymer_edits
from hybridasm.polish.shallow import shallow_variants
from hybridasm.reads.store import ReadStore
from hybridasm.runtime.kernel import kernel
from hybridasm.runtime.workers import Workers
from hybridasm.sequence.alignment import MAX_DIFFERENCES, SUBSTITUTION, Differences, Fronts, align, new_fronts
from hybridasm.sequence.bases import UNKNOWN, Sequences

SHORTEST_RUNS = (1, 10)
"""K-mers in a row that count as sound, by round. An error may make a k-mer that lies elsewhere in the graph."""
MAX_STRETCH = 1000
BASES_PER_DIFFERENCE = 6
"""A way through the graph that is less alike is another sequence."""
MAX_OLD_READS = 1
"""More short reads than this bear the contig out. Against substitutions alone, any does: beside a deeper
relative, a shallow genome's own alleles are often read only once."""
MAX_OLD_SHARE = 0.1
"""Of the reads for a proposal, if the long reads are divided too. So few may be errors."""
RECURRENCE = 0.01
"""Further reads allowed per read of the proposal: in deep sequence the short reads make the same error."""
MIN_NEW_READS = 2
"""For a substitution. Short reads hardly ever make an indel, so for that one read is enough."""
MAX_SUBSTITUTIONS = 2
"""In one stretch, and STRAIN_RATIO more for each indel. A denser cluster is a relative's sequence."""
STRAIN_RATIO, STRAIN_SPARE, STRAIN_RATE = 3, 5, 1e-4
"""A contig is of a strain that the short reads lack if they would substitute three times as many bases as they
would insert or delete, plus five, and over one in 10,000. Long-read errors are half indels."""
BATCH = 1 << 21

log = logging.getLogger("hybridasm")


class _Proposals(NamedTuple):
    edits: Edits
    substitutions: NDArray[np.int64]
    indels: NDArray[np.int64]
    old: Sequences
    new: Sequences
    """For each, a k-mer that only the contig has and one that only the proposal has."""


def polish_with_short_reads(assembly: Assembly, kmers: DepthGraph, reads: Reads, workers: Workers) -> Assembly:
    graph_index, store, changed = kmers.index, reads.short, []
    assert store
    other_strain = np.zeros(len(assembly), bool)
    for shortest in SHORTEST_RUNS:
        tasks = batches(assembly.sequences.offsets, BATCH)
        parts = list(
            workers.spread(_propose, tasks, assembly, graph_index, shortest, label="Polishing with short reads")
        )
        edits = Edits.join(part.edits for part in parts)
        if not len(edits.start):
            continue
        substitutions, indels = (np.concatenate(column) for column in zip(*(part[1:3] for part in parts), strict=True))
        words = Sequences.join([*(part.old for part in parts), *(part.new for part in parts)])
        old, new = count_kmers(words, graph_index.kmers.k, store, workers).reshape(2, -1)
        sound = (old <= MAX_OLD_READS * (indels > 0) + RECURRENCE * new) & (new > 2 * old)
        sound &= (indels > 0) | (new >= MIN_NEW_READS)

        # Where many substitutions suggest another strain, those at which the long reads are divided are no sign of it.
        doubted = _is_other_strain(assembly, edits.contig[sound], substitutions[sound], indels[sound]) | other_strain
        outnumbered = (old > 0) & (old <= MAX_OLD_SHARE * new)
        asked = np.flatnonzero((sound & doubted[edits.contig] | ~sound & outnumbered) & (substitutions > 0))
        site = edits.start[asked] % assembly.sequences.lengths[edits.contig[asked]]
        miscalled = asked[find_divided(assembly, edits.contig[asked], site, reads, workers)]
        substitutions[miscalled], sound[miscalled] = 0, True
        other_strain |= _is_other_strain(assembly, edits.contig[sound], substitutions[sound], indels[sound])
        sound &= ~other_strain[edits.contig] | (substitutions == 0)
        sound &= substitutions <= MAX_SUBSTITUTIONS + STRAIN_RATIO * indels
        changed.append(int(sound.sum()))
        if sound.any():
            assembly = edit_assembly(assembly, edits.take(np.flatnonzero(sound)))
    edits = Edits.join(
        [
            homopolymer_edits(assembly.sequences, store, workers),
            _shallow_edits(assembly, other_strain, kmers, store, workers),
        ]
    )
    changed.append(len(edits.start))
    if len(edits.start):
        assembly = edit_assembly(assembly, edits)
    if sum(changed):
        log.info("Short reads changed %d places", sum(changed))
    return assembly


def _is_other_strain(
    assembly: Assembly, contig: NDArray[np.int64], substitutions: np.ndarray, indels: np.ndarray
) -> NDArray[np.bool_]:
    swapped, slipped = (np.bincount(contig, count, len(assembly)) for count in (substitutions, indels))
    return swapped > np.maximum(STRAIN_RATIO * slipped + STRAIN_SPARE, STRAIN_RATE * assembly.sequences.lengths)


def _shallow_edits(
    assembly: Assembly, other_strain: NDArray[np.bool_], kmers: DepthGraph, store: ReadStore, workers: Workers
) -> Edits:
    """A contig of another strain gets none: one read cannot tell that strain's indel from an error."""
    edits, new, old = shallow_variants(assembly.sequences, ~other_strain, kmers, store, workers)
    indel = edits.bases.lengths != edits.end - edits.start
    sound = np.where(indel, (old <= MAX_OLD_READS) & (new > 2 * old), (old == 0) & (new >= MIN_NEW_READS))
    other_strain = _is_other_strain(assembly, edits.contig[sound], ~indel[sound], indel[sound])
    return edits.take(np.flatnonzero(sound & ~other_strain[edits.contig]))


def _propose(part: tuple[int, int], assembly: Assembly, graph_index: GraphIndex, shortest: int) -> _Proposals:
    contigs, k = (
        Sequences(assembly.sequences.codes, assembly.sequences.offsets[part[0] : part[1] + 1]),
        graph_index.kmers.k,
    )
    margins = np.where((assembly.circular[slice(*part)] != Circular.NO) & (contigs.lengths > 0), MAX_STRETCH, 0)
    text = unroll(contigs, margins)
    read_paths = find_read_paths(graph_index, text)
    firsts = np.flatnonzero(read_paths.continues == 0)
    heads, tails = read_paths.where(firsts), read_paths.where(np.append(firsts, len(read_paths.read))[1:] - 1)
    long_enough = np.flatnonzero(tails.read_end - heads.read_at >= shortest)
    before, after = tails.where(long_enough[:-1]), heads.where(long_enough[1:])

    contig, source, target = before.read, before.read_end - 1, after.read_at
    start, distance = source + k - margins[contig], target - source
    origin, unknown = text.offsets[contig], np.flatnonzero(text.codes == UNKNOWN)
    wanted = (contig == after.read) & (distance <= MAX_STRETCH) & (start >= 0) & (start < contigs.lengths[contig])
    wanted &= np.searchsorted(unknown, origin + source) == np.searchsorted(unknown, origin + target + k)
    error = 2.0 + distance / 20
    queries = PathQueries(
        before.unitig, before.end - 1, after.unitig, after.first, distance, error, (4 * error).astype(np.int64)
    )
    rows = np.flatnonzero(wanted)
    routes = find_routes(
        graph_index, PathQueries._make(column[rows] for column in queries), read_paths.where(rows[:0]), contig[:0]
    )

    # Both versions reach from the last sound k-mer to the next.
    rows, found = rows[routes.found], routes.bases.take(np.flatnonzero(routes.found))
    old = text.cut((origin + source)[rows], (origin + target + k)[rows])
    new = Sequences.interlace(old.cut(old.offsets[:-1], old.offsets[:-1] + k), found)
    counts = np.zeros((4, len(rows)), np.int64)
    _compare(old, new, k, new_fronts(), Differences.room_for(MAX_DIFFERENCES), counts)
    alike = np.flatnonzero(counts[:2].sum(axis=0) > 0)
    rows, (substitutions, indels, old_at, new_at) = rows[alike], counts[:, alike]
    edits = Edits(contig[rows] + part[0], start[rows], (start + distance)[rows], found.take(alike))
    words = (one.stretches(2 * alike, at, at + k) for one, at in ((old, old_at), (new, new_at)))
    return _Proposals(edits, substitutions, indels, *words)


@kernel
def _compare(
    old: Sequences, new: Sequences, k: int, fronts: Fronts, found: Differences, counts: NDArray[np.int64]
) -> None:
    """For each pair that is alike: its substitutions, its indels, and where each has a k-mer that the other lacks."""
    for row in range(counts.shape[1]):
        ours, theirs = (
            old.codes[old.offsets[row] : old.offsets[row + 1]],
            new.codes[new.offsets[row] : new.offsets[row + 1]],
        )
        edits = align(ours, theirs, len(ours) // BASES_PER_DIFFERENCE, fronts, found, np.int64(0))  # type: ignore[arg-type]
        for operation in found.operations[: max(edits, 0)]:
            counts[0 if operation == SUBSTITUTION else 1, row] += 1
        # The first base after the sound k-mer differs, so any k-mer that holds it tells the two apart.
        counts[2, row], counts[3, row] = min(k // 2, (len(ours) - k) // 2), min(k // 2, (len(theirs) - k) // 2)
