"""What contigs share: ends that overlap, and short contigs that longer ones hold."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from hybridasm.arrays.ordering import order_by
from hybridasm.assembly import Assembly, Circular, Flag, Links
from hybridasm.edits.circles import MIN_CIRCLE
from hybridasm.edits.cut import cut_at
from hybridasm.mapping.lift import Lift
from hybridasm.mapping.short_reads import SEED, map_batch
from hybridasm.runtime.kernel import kernel
from hybridasm.runtime.workers import Workers
from hybridasm.sequence.bases import Sequences
from hybridasm.sequence.kmer_index import MAX_COPIES, STRIDE, KmerIndex, base_at, expect, find_places, index_kmers
from hybridasm.sequence.kmers import roll_kmers
from hybridasm.sequence.repeats import LONGEST_REPEAT_CONTIG

MAX_OVERLAP = 2000
"""Bases. Nothing that the short-read stages make is longer."""
BASES_PER_MISMATCH = 100
"""An extended end has its own copy of a repeat, and the repeat's contig another."""
CONTAINED_SHARE = 0.98
BATCH = 1024
"""Contigs, or ends, per task."""
MIN_CONTIG = 200
"""Bases. A shorter contig is kept only to connect others."""


def purge_contained(assembly: Assembly, workers: Workers) -> Assembly:
    """Link the ends that overlap, and drop contigs that are short or held by longer ones and connect no others."""
    index = index_kmers(assembly.sequences, SEED, workers)
    found = end_overlaps(index, assembly.circular == Circular.NO, workers)
    links = Links(*map(np.concatenate, zip(assembly.links, found, strict=True)))
    lengths = assembly.sequences.lengths
    held = np.concatenate(list(workers.map(_held_bases, _parts(len(assembly)), index)))
    own = (lengths >= MIN_CONTIG) & ((held < CONTAINED_SHARE * (lengths - SEED)) | (assembly.circular != Circular.NO))
    ends, partners = np.append(links.source, links.target ^ 1), np.append(links.target, links.source)
    leads_to_own = np.zeros(2 * len(lengths), bool)
    leads_to_own[ends[own[partners >> 1]]] = True
    # Where all its neighbours overlap each other, they are linked without it.
    least = np.repeat(lengths, 2)
    np.minimum.at(least, ends, np.tile(links.overlap, 2))
    bypassed = (lengths < MIN_CONTIG) & (least[::2] + least[1::2] - lengths >= SEED + STRIDE)
    connects = leads_to_own[::2] & leads_to_own[1::2] & ~bypassed
    return replace(assembly, links=links).take(np.flatnonzero(own | connects))


def close_lone_overlaps(assembly: Assembly) -> Assembly:
    """Propose as a circle, with one copy of the overlap, each contig whose ends are linked only to each other.

    Reads barely longer than the overlap cannot link such ends. Mapped to the circle, they can prove its join.
    """
    links, lengths = assembly.links, assembly.sequences.lengths
    own, overlap = links.source == links.target, np.zeros(len(assembly), np.int64)
    np.maximum.at(overlap, links.source[own] >> 1, links.overlap[own])
    overlap[np.append(links.source[~own], links.target[~own]) >> 1] = 0
    overlap[assembly.closed | (lengths - overlap < MIN_CIRCLE)] = 0
    if not overlap.any():
        return assembly
    return replace(
        assembly.lifted(Lift.trimming(0 * lengths, lengths - overlap)),
        sequences=assembly.sequences.stretches(2 * np.arange(len(lengths)), 0 * lengths, lengths - overlap),
        circular=np.where(overlap > 0, Circular.POSSIBLE, assembly.circular).astype(np.int8),
        links=links.where(overlap[links.source >> 1] == 0),
    )


def turn_masked_joins(assembly: Assembly, read_length: int, workers: Workers) -> Assembly:
    """Move the join half way round each circle where another contig resembles it, and so takes the reads across it.

    A join that another contig has exactly stays, as no read can prove it.
    """
    contigs, flank = assembly.sequences, read_length // 2
    circles = np.flatnonzero(assembly.closed & (contigs.lengths >= max(MIN_CIRCLE, read_length)))
    if not len(circles):
        return assembly
    ends = contigs.lengths[circles]
    joins = Sequences.interlace(
        contigs.stretches(2 * circles, ends - flank, ends), contigs.stretches(2 * circles, 0 * ends, 0 * ends + flank)
    )
    rows = map_batch(joins, circles, index_kmers(contigs, SEED, workers))
    inexact = rows.read_end - rows.read_start - rows.mismatches < 2 * flank
    masked = rows.read[rows.best & inexact & (rows.oriented >> 1 != rows.read)]
    if not len(masked):
        return assembly
    turned = cut_at(assembly, masked, contigs.lengths[masked] // 2, Flag(0), linked=False).assembly
    return replace(turned, circular=assembly.circular)


def _parts(count: int) -> list[NDArray[np.int64]]:
    return np.array_split(np.arange(count), count // BATCH + 1)


def _held_bases(contigs: NDArray[np.int64], index: KmerIndex) -> NDArray[np.int64]:
    held = np.zeros(len(contigs), np.int64)
    _count_held(contigs, index, np.empty(LONGEST_REPEAT_CONTIG, np.int64), np.empty((MAX_COPIES, 2), np.int64), held)
    return held


def _overlaps_of(sources: NDArray[np.int64], index: KmerIndex) -> NDArray[np.int64]:
    scratch = np.empty(index.k + STRIDE, np.uint8), np.empty(STRIDE, np.int64), np.empty((MAX_COPIES, 2), np.int64)
    rows = np.empty((len(sources) * STRIDE * MAX_COPIES, 3), np.int64)
    return rows[: _find_overlaps(sources, index, *scratch, rows)].copy()


def end_overlaps(index: KmerIndex, linear: NDArray[np.bool_], workers: Workers) -> Links:
    """The longest overlap without gaps of each pair of ends."""
    source, target, overlap = np.concatenate(list(workers.map(_overlaps_of, _parts(2 * len(linear)), index))).T
    mirrored = target ^ 1 < source
    links = Links(np.where(mirrored, target ^ 1, source), np.where(mirrored, source ^ 1, target), overlap)
    links = links.where(order_by(*links))
    longest = (np.diff(links.source, append=-1) != 0) | (np.diff(links.target, append=-1) != 0)
    return links.where(longest & linear[links.source >> 1] & linear[links.target >> 1])


@kernel
def _find_overlaps(
    sources: NDArray[np.int64],
    index: KmerIndex,
    tail: NDArray[np.uint8],
    kmers: NDArray[np.int64],
    places: NDArray[np.int64],
    rows: NDArray[np.int64],
) -> int:
    """Write rows of source, target and overlap, and return their number."""
    count, text = 0, index.text
    for source in sources:
        length = text.offsets[(source >> 1) + 1] - text.offsets[source >> 1]
        window = min(length, index.k + STRIDE - 1)
        for at in range(window):
            tail[at] = min(base_at(text, source, length - window + at), 4)
        for at in range(roll_kmers(tail[:window], index.k, kmers)):
            for target, position in places[: find_places(index, kmers[at], places)]:
                overlap = position + window - at
                if overlap >= min(MAX_OVERLAP, length, text.offsets[(target >> 1) + 1] - text.offsets[target >> 1]):
                    continue
                spare, compared = overlap // BASES_PER_MISMATCH, 0
                while compared < overlap and spare >= 0:
                    spare -= base_at(text, source, length - overlap + compared) != base_at(text, target, compared)
                    compared += 1
                if spare >= 0:
                    rows[count, 0], rows[count, 1], rows[count, 2] = source, target, overlap
                    count += 1
    return count


@kernel
def _count_held(
    contigs: NDArray[np.int64],
    index: KmerIndex,
    kmers: NDArray[np.int64],
    places: NDArray[np.int64],
    held: NDArray[np.int64],
) -> None:
    """For each short contig, the bases in k-mers that a longer one has too. Of equals, the first counts as longer."""
    codes, offsets = index.text
    for row, contig in enumerate(contigs):
        length, reach = offsets[contig + 1] - offsets[contig], 0
        count = (
            roll_kmers(codes[offsets[contig] : offsets[contig + 1]], index.k, kmers)
            if length <= LONGEST_REPEAT_CONTIG
            else 0
        )
        for at in range(count):
            if at - held[row] > (1 - CONTAINED_SHARE) * length + SEED:
                break
            expect(index, kmers[min(at + 16, count - 1)])
            for oriented in places[: find_places(index, kmers[at], places), 0]:
                other = offsets[(oriented >> 1) + 1] - offsets[oriented >> 1]
                if other > length or (other == length and oriented >> 1 < contig):
                    held[row] += at + index.k - max(at, reach)
                    reach = at + index.k
