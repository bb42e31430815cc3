"""Aligns short reads, with gaps, to chosen stretches of the contigs, and lists their variants."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.arrays.ragged import batches
from hybridasm.kmers.counts import FILTER_SEED, filter_bits_at
from hybridasm.mapping.short_reads import BATCH, SEED
from hybridasm.reads.store import ReadStore
from hybridasm.runtime.intrinsics import prefetch
from hybridasm.runtime.kernel import kernel
from hybridasm.runtime.workers import Workers
from hybridasm.sequence.alignment import (
    INSERTION,
    MAX_DIFFERENCES,
    SUBSTITUTION,
    Differences,
    Fronts,
    align,
    diagonal_step,
    extend,
    new_fronts,
)
from hybridasm.sequence.bases import UNKNOWN, Codes, Sequences, reverse_complement, reverse_complement_in_place
from hybridasm.sequence.kmer_index import MAX_COPIES, STRIDE, KmerIndex, expect_window, find_places, index_kmers

SEED_WINDOWS = 3
"""Per read, at its ends and middle. With 1% errors in the contig, one read in 100 has an error in each."""
BASES_PER_FILTER_WORD = 4
"""At this load the Bloom filter turns away nine in ten reads from elsewhere."""
ANCHOR = 8
"""Matching bases on each side of a variant. Closer differences are one variant, since they align in several ways."""
MAX_SUBSTITUTIONS = 2
"""In a read, and one more for each indel. With more it is a relative's, since long-read errors are half indels."""
MAX_ALLELE = 30
"""Bases that fit in one number."""
_AHEAD = 16


class Pileup(NamedTuple):
    """Positions count along the contigs laid end to end."""

    spans: NDArray[np.int64]
    """Rows of the start and end of each aligned read."""
    variants: NDArray[np.int64]
    """Rows of start, end, and the length and bases of a read's allele: two bits each, the first lowest."""


class _Targets(NamedTuple):
    contigs: Sequences
    stretches: KmerIndex
    filter: NDArray[np.int64]
    """A Bloom filter of their 16-mers on both strands."""
    contig: NDArray[np.int64]
    start: NDArray[np.int64]
    """Of each stretch."""


class _Scratch(NamedTuple):
    kmers: NDArray[np.int64]
    """Of the next few windows."""
    places: NDArray[np.int64]
    turned: NDArray[np.uint8]
    """Two rows, for the bases before the seed in the contig and in the read."""
    fronts: Fronts
    found: Differences


def pile_short_reads(
    contigs: Sequences,
    contig: NDArray[np.int64],
    start: NDArray[np.int64],
    end: NDArray[np.int64],
    store: ReadStore,
    workers: Workers,
) -> Pileup:
    """Of the reads that have a seed in these stretches."""
    first = contigs.offsets[contig] + start
    stretches = contigs.cut(first, first + end - start)
    words = np.zeros(1 << (len(stretches.codes) // BASES_PER_FILTER_WORD).bit_length(), np.int64)
    _fill_filter(stretches.codes, words)
    _fill_filter(reverse_complement(stretches.codes), words)
    targets = _Targets(contigs, index_kmers(stretches, SEED, workers), words, contig, first)
    parts = workers.spread(_pile_batch, batches(store.offsets, BATCH), store, targets, label="Aligning short reads")
    return Pileup._make(map(np.concatenate, zip(*parts, strict=True)))


def _pile_batch(part: tuple[int, int], store: ReadStore, targets: _Targets) -> Pileup:
    reads = store.sequences(*part)
    scratch = _Scratch(
        np.empty((_AHEAD, STRIDE), np.int64),
        np.empty((MAX_COPIES, 2), np.int64),
        np.empty((2, reads.lengths.max(initial=0) + MAX_ALLELE), np.uint8),
        new_fronts(),
        Differences.room_for(MAX_DIFFERENCES),
    )
    seeds = np.empty((part[1] - part[0], 5), np.int64)
    windows = np.empty((SEED_WINDOWS * len(seeds) + 1, 4), np.int64)
    windows = windows[: _sift_windows(reads, targets.filter, windows)]
    seeds = seeds[: _find_seeds(reads, windows, targets, scratch, seeds)]
    room = reads.lengths_of(seeds[:, 0]).sum() // ANCHOR
    pileup = Pileup(np.empty((len(seeds), 2), np.int64), np.empty((room, 4), np.int64))
    spans, variants = _align_reads(reads, seeds, targets.contigs, scratch, pileup)
    return Pileup(pileup.spans[:spans].copy(), pileup.variants[:variants].copy())


@kernel
def _fill_filter(codes: Codes, words: NDArray[np.int64]) -> None:
    for start in range(len(codes) - FILTER_SEED + 1):
        word, bits = filter_bits_at(codes, start, words)
        words[word] |= bits


@kernel
def _sift_windows(reads: Sequences, words: NDArray[np.int64], windows: NDArray[np.int64]) -> int:
    """List the read and start of each window that passes the filter, and return their number."""
    listed = count = 0
    for read in range(len(reads.offsets) - 1):
        spare = reads.offsets[read + 1] - reads.offsets[read] - (SEED + STRIDE - 1)
        for number in range(SEED_WINDOWS if spare >= 0 else 0):
            start = number * (spare // (SEED_WINDOWS - 1))
            # All seeds of a window share this 16-mer.
            word, bits = filter_bits_at(reads.codes, reads.offsets[read] + start + STRIDE - 1, words)
            windows[listed, 0], windows[listed, 1], windows[listed, 2], windows[listed, 3] = read, start, word, bits
            listed += 1
    for row in range(listed):
        prefetch(words, windows[min(row + _AHEAD, listed - 1), 2])
        windows[count, 0], windows[count, 1] = windows[row, 0], windows[row, 1]
        count += words[windows[row, 2]] & windows[row, 3] == windows[row, 3]
    return count


@kernel
def _find_seeds(
    reads: Sequences, windows: NDArray[np.int64], targets: _Targets, scratch: _Scratch, seeds: NDArray[np.int64]
) -> int:
    """A row for each read whose seeds are all at one locus: read, strand, contig, and a seed's start in both."""
    count, index, seeded, repeated = 0, targets.stretches, False, False
    for row in range(-_AHEAD, len(windows)):
        kmers = scratch.kmers[row & _AHEAD - 1]
        if row >= 0:
            read, start = windows[row, 0], windows[row, 1]
            for at in range(STRIDE):
                for place in range(find_places(index, kmers[at], scratch.places)):
                    stretch, strand = scratch.places[place, 0] >> 1, scratch.places[place, 0] & 1
                    in_read, position = start + at, scratch.places[place, 1]
                    if strand:
                        in_read = reads.offsets[read + 1] - reads.offsets[read] - SEED - in_read
                        position = index.text.offsets[stretch + 1] - index.text.offsets[stretch] - SEED - position
                    position += targets.start[stretch]
                    repeated |= seeded and abs(position - in_read - seeds[count, 4] + seeds[count, 3]) > MAX_ALLELE
                    seeds[count, 0], seeds[count, 1], seeds[count, 2] = read, strand, targets.contig[stretch]
                    seeds[count, 3], seeds[count, 4], seeded = in_read, position, True
            if row + 1 == len(windows) or windows[row + 1, 0] != read:
                count, seeded, repeated = count + (seeded and not repeated), False, False
        if row + _AHEAD < len(windows):
            expect_window(index, reads.codes, reads.offsets[windows[row + _AHEAD, 0]] + windows[row + _AHEAD, 1], kmers)
    return count


@kernel
def _align_reads(
    reads: Sequences, seeds: NDArray[np.int64], contigs: Sequences, scratch: _Scratch, pileup: Pileup
) -> tuple[int, int]:
    """Returns the numbers of spans and variants. A clipped read, or a relative's, has a span but no variants."""
    spans = variants = np.int64(0)
    for row in range(len(seeds)):
        read, contig, in_read, position = seeds[row, 0], seeds[row, 2], seeds[row, 3], seeds[row, 4]
        codes = reads.codes[reads.offsets[read] : reads.offsets[read + 1]]
        if seeds[row, 1]:
            reverse_complement_in_place(codes)
        low = max(contigs.offsets[contig], position - in_read - MAX_ALLELE)
        high = min(contigs.offsets[contig + 1], position - in_read + len(codes) + MAX_ALLELE)
        behind, read_behind = _extend_back(contigs.codes[low:position], codes[:in_read], scratch)
        ahead, read_ahead = extend(contigs.codes[position:high], codes[in_read:], scratch.fronts)
        if behind + ahead < SEED:
            continue
        start, end = position - behind, position + ahead
        pileup.spans[spans, 0], pileup.spans[spans, 1] = start, end
        spans += 1
        clipped = max(min(in_read - read_behind, start - low), min(len(codes) - in_read - read_ahead, high - end))
        if clipped <= 2 * ANCHOR:
            query = codes[in_read - read_behind : in_read + read_ahead]
            variants += _list_variants(contigs.codes[start:end], query, start, scratch, pileup.variants[variants:])
    return int(spans), int(variants)


@kernel(inline=True)
def _extend_back(target: Codes, query: Codes, scratch: _Scratch) -> tuple[int, int]:
    for at in range(len(target)):
        scratch.turned[0, at] = target[len(target) - 1 - at]
    for at in range(len(query)):
        scratch.turned[1, at] = query[len(query) - 1 - at]
    return extend(scratch.turned[0, : len(target)], scratch.turned[1, : len(query)], scratch.fronts)


@kernel
def _list_variants(target: Codes, query: Codes, origin: int, scratch: _Scratch, rows: NDArray[np.int64]) -> int:
    """Those with an anchor on both sides and no N. Returns their number."""
    edits = align(target, query, len(query) // ANCHOR, scratch.fronts, scratch.found, np.int64(0))  # type: ignore[arg-type]
    positions, operations, substitutions = scratch.found.positions, scratch.found.operations, 0
    for edit in range(edits):
        substitutions += operations[edit] == SUBSTITUTION
    if substitutions > MAX_SUBSTITUTIONS + edits - substitutions:
        return 0
    count = edit = diagonal = 0
    while edit < edits:
        start = end = positions[edit]
        first = start + diagonal
        while edit < edits and positions[edit] < end + ANCHOR:
            end = positions[edit] + (operations[edit] != INSERTION)
            diagonal += diagonal_step(operations[edit])
            edit += 1
        allele, packed, usable = query[first : end + diagonal], 0, start >= ANCHOR and end + ANCHOR <= len(target)
        for at in range(start, end):
            usable &= target[at] != UNKNOWN
        for at in range(len(allele)):
            usable &= allele[at] != UNKNOWN and at < MAX_ALLELE
            packed |= np.int64(allele[at]) << 2 * min(at, MAX_ALLELE)  # type: ignore[assignment]
        if usable:
            rows[count, 0], rows[count, 1] = origin + start, origin + end
            rows[count, 2], rows[count, 3] = len(allele), packed
            count += 1
    return count
