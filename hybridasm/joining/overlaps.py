"""What contigs share: ends that overlap, and short contigs that longer ones hold."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from hybridasm.assembly import Assembly, Circular, Links
from hybridasm.reads.short_placement import SEED
from hybridasm.runtime.kernel import kernel
from hybridasm.sequence.kmer_index import MAX_COPIES, STRIDE, KmerIndex, base_at, expect, find_places, index_kmers
from hybridasm.sequence.kmers import roll_kmers

MAX_OVERLAP = 2000
"""Bases. Nothing that the short-read stages make is longer."""
BASES_PER_MISMATCH = 100
"""An extended end has its own copy of a repeat, and the repeat's contig another."""
MAX_CONTAINED = 30_000
"""Bases. No filling is longer."""
CONTAINED_SHARE = 0.98
MIN_CONTIG = 200
"""Bases. A shorter contig is kept only to connect others."""


def tidy(assembly: Assembly) -> Assembly:
    """Link the ends that overlap, and drop contigs that are short or held by longer ones and connect no others."""
    index = index_kmers(assembly.sequences, SEED)
    found = end_overlaps(index, assembly.circular == Circular.NO)
    links = Links(*map(np.concatenate, zip(assembly.links, found, strict=True)))
    lengths, held = assembly.sequences.lengths, np.zeros(len(assembly), np.int64)
    _count_held(index, np.empty(MAX_CONTAINED, np.int64), np.empty((MAX_COPIES, 2), np.int64), held)
    own = (lengths >= MIN_CONTIG) & ((held < CONTAINED_SHARE * (lengths - SEED)) | (assembly.circular != Circular.NO))
    ends, partners = np.append(links.source, links.target ^ 1), np.append(links.target, links.source)
    leads_to_own = np.zeros(2 * len(lengths), bool)
    leads_to_own[ends[own[partners >> 1]]] = True
    return replace(assembly, links=links).take(np.flatnonzero(own | (leads_to_own[::2] & leads_to_own[1::2])))


def end_overlaps(index: KmerIndex, linear: NDArray[np.bool_]) -> Links:
    """The longest overlap without gaps of each pair of ends."""
    scratch, room = (np.empty(index.k + STRIDE, np.uint8), np.empty(STRIDE, np.int64)), 4 * len(linear) + 1
    while (
        count := _find_overlaps(
            index, *scratch, np.empty((MAX_COPIES, 2), np.int64), rows := np.empty((room, 3), np.int64)
        )
    ) > room:
        room = count
    source, target, overlap = rows[:count].T
    mirrored = target ^ 1 < source
    table = np.unique([np.where(mirrored, target ^ 1, source), np.where(mirrored, source ^ 1, target), overlap], axis=1)
    links = Links(*table)
    longest = (np.diff(links.source, append=-1) != 0) | (np.diff(links.target, append=-1) != 0)
    return links.where(longest & linear[links.source >> 1] & linear[links.target >> 1])


@kernel
def _find_overlaps(
    index: KmerIndex,
    tail: NDArray[np.uint8],
    kmers: NDArray[np.int64],
    places: NDArray[np.int64],
    rows: NDArray[np.int64],
) -> int:
    """Write as many as fit, and return how many there are."""
    count, text = 0, index.text
    for source in range(2 * (len(text.offsets) - 1)):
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
                if spare >= 0 and count < len(rows):
                    rows[count, 0], rows[count, 1], rows[count, 2] = source, target, overlap
                count += spare >= 0
    return count


@kernel
def _count_held(index: KmerIndex, kmers: NDArray[np.int64], places: NDArray[np.int64], held: NDArray[np.int64]) -> None:
    """For each short contig, the bases in k-mers that a longer one has too. Of equals, the first counts as longer."""
    codes, offsets = index.text
    for contig in range(len(held)):
        length, reach = offsets[contig + 1] - offsets[contig], 0
        count = (
            roll_kmers(codes[offsets[contig] : offsets[contig + 1]], index.k, kmers) if length <= MAX_CONTAINED else 0
        )
        for at in range(count):
            if at - held[contig] > (1 - CONTAINED_SHARE) * length + SEED:
                break
            expect(index, kmers[min(at + 16, count - 1)])
            for oriented in places[: find_places(index, kmers[at], places), 0]:
                other = offsets[(oriented >> 1) + 1] - offsets[oriented >> 1]
                if other > length or (other == length and oriented >> 1 < contig):
                    held[contig] += at + index.k - max(at, reach)
                    reach = at + index.k
