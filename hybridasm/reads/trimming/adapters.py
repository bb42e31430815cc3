"""Finds the longest stretch of each long read that is free of sequencing adapters.

Exact seeds propose places, and the edit distance confirms them.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.runtime.kernel import kernel
from hybridasm.sequence.bases import UNKNOWN, Codes, Sequences, decode, encode, reverse_complement
from hybridasm.sequence.kmers import eight_bases
from hybridasm.sequence.patterns import best_match, letter_bits

NEVER = -1

BARCODE_LENGTH, INNER_FLANK = 24, "CAGCACCT"
"""Of Nanopore's native barcodes."""


class Adapter(NamedTuple):
    """At most 63 bases, where N matches any, and the edits allowed near a read's end and inside it."""

    bases: str
    end_edits: int
    inner_edits: int


ADAPTERS = (
    # What all Nanopore ligation and rapid adapters share, and the part that a read which starts late still holds.
    Adapter("TGTACTTCGTTCAGTTACGTATTGCT", 6, 3),
    Adapter("TTCAGTTACGTATTGCT", 2, NEVER),
    # A native barcode between its flanks.
    Adapter("AAGGTTAA" + "N" * BARCODE_LENGTH + INNER_FLANK, 2, NEVER),
    # What follows the barcode in rapid kits. It is the end of phage Mu, so inside a read it may be genome.
    Adapter("GTTTTCGCATTTATCGTGAAACGCTTTCGCGTTTTTCGTGCGCCGCTTCA", 12, NEVER),
    # The rapid PCR kit keeps only this much of it.
    Adapter("CGTTTTTCGTGCGCCGCTTC", 3, NEVER),
    # The two primers of Nanopore's PCR kits.
    Adapter("TTTCTGTTGGTGCTGATATTGC", 3, NEVER),
    Adapter("ACTTGCCTGTCGCTCTATCTTC", 3, NEVER),
    # PacBio's amplification primer for ultra-low input.
    Adapter("AAGCAGTGGTATCAACGCAGAGTACT", 4, 2),
    # PacBio's SMRTbell hairpin.
    Adapter("ATCTCTCTCAACAACAACAACGGAGGAGGAGGAAAAGAGAGAGAT", 8, 5),
)
"""The edits are such that chance trims the end of about one read in a thousand, and hardly ever cuts one."""

MAX_UNLISTED = 16 - len(ADAPTERS)
"""Adapters learnt from one library. Each strand of an adapter takes one of a seed's 32 bits."""
EXACT_BASES, BASES_PER_EDIT = 9, 3
"""An unlisted adapter earns its edits beyond this length, which makes it as strict as the listed ones."""

END_ZONE = 150
"""Bases from a read's end, or from the adapter before, in which a poorer match counts."""
SEED = 8
"""Bases. One seed is enough near an end; inside, it takes three in a row."""


class UsableStretches(NamedTuple):
    """A part of each read, in the read's own coordinates."""

    starts: NDArray[np.int64]
    ends: NDArray[np.int64]


class _Patterns(NamedTuple):
    """Both strands of every adapter."""

    seeds: NDArray[np.uint32]
    """For each seed, a bit for each pattern that holds it."""
    is_inner: NDArray[np.bool_]
    """For each seed, whether any of those counts inside a read."""
    letters: NDArray[np.int64]
    lengths: NDArray[np.int64]
    end_edits: NDArray[np.int64]
    inner_edits: NDArray[np.int64]


def adapter_free(reads: Sequences, unlisted: Sequence[Codes] = ()) -> UsableStretches:
    """The longest stretch of each read between adapters. The unlisted ones count only near its ends."""
    more = (Adapter(decode(codes), (len(codes) - EXACT_BASES) // BASES_PER_EDIT, NEVER) for codes in unlisted)
    stretches = UsableStretches(np.zeros_like(reads.lengths), reads.lengths)
    _find_stretches(reads, _patterns((*ADAPTERS, *more)), stretches)
    return stretches


@lru_cache
def _patterns(adapters: tuple[Adapter, ...] = ADAPTERS) -> _Patterns:
    strands = [strand for codes in (encode(a.bases) for a in adapters) for strand in (codes, reverse_complement(codes))]
    seeds = np.zeros(4**SEED, np.uint32)
    for pattern, codes in enumerate(strands):
        words = np.lib.stride_tricks.sliding_window_view(codes, SEED)
        seeds[words[words.max(axis=1) < UNKNOWN] @ 4 ** np.arange(SEED)[::-1]] |= 1 << pattern
    inner_edits = np.repeat([adapter.inner_edits for adapter in adapters], 2)
    return _Patterns(
        seeds,
        seeds & (1 << np.flatnonzero(inner_edits != NEVER)).sum() > 0,
        np.array(list(map(letter_bits, strands))),
        np.array([len(codes) for codes in strands]),
        np.repeat([adapter.end_edits for adapter in adapters], 2),
        inner_edits,
    )


@kernel
def _find_stretches(reads: Sequences, patterns: _Patterns, stretches: UsableStretches) -> None:
    for read in range(len(stretches.starts)):
        codes = reads.codes[reads.offsets[read] : reads.offsets[read + 1]]
        best_start = best_end = free = np.int64(0)
        while free < len(codes):
            start, end = _next_adapter(codes[free:], patterns)
            if start > best_end - best_start:
                best_start, best_end = free, free + start
            free += end
        stretches.starts[read], stretches.ends[read] = best_start, best_end


@kernel
def _next_adapter(codes: Codes, patterns: _Patterns) -> tuple[int, int]:
    """Where the first adapter starts and ends. Both are the length of `codes` if there is none."""
    at = SEED - 1
    while at < len(codes):
        if at >= END_ZONE:
            at = _past_unseeded(codes, at, patterns)
        near_end, proposed = at < END_ZONE or len(codes) - at < END_ZONE, _seeded(codes, at, patterns)
        if proposed and not near_end:
            proposed &= _seeded(codes, at - 1, patterns) & _seeded(codes, at - 2, patterns)
        if proposed:
            start, end = _confirm(codes, at, proposed, near_end, patterns)
            if end:
                return start, end
        at += 1
    return len(codes), len(codes)


@kernel(inline=True)
def _past_unseeded(codes: Codes, at: int, patterns: _Patterns) -> int:
    """Inside a read: the next base that may be the last of three seeds in a row, going by every third."""
    for steps in (8, 1):
        while at + 3 * steps <= len(codes) - END_ZONE + 1:
            seeded = False
            for step in range(steps):
                seeded |= patterns.is_inner[eight_bases(codes, at + 3 * step - SEED + 1)]
            if seeded:
                break
            at += 3 * steps
    return at


@kernel(inline=True)
def _seeded(codes: Codes, last: int, patterns: _Patterns) -> int:
    """The patterns that hold the seed which ends at a base."""
    return int(patterns.seeds[eight_bases(codes, last - SEED + 1)])


@kernel
def _confirm(codes: Codes, at: int, proposed: int, near_end: bool, patterns: _Patterns) -> tuple[int, int]:
    """The start and end of the first proposed pattern that matches around a seed. The end is 0 if none does."""
    for pattern in range(len(patterns.lengths)):
        allowed = patterns.end_edits[pattern] if near_end else patterns.inner_edits[pattern]
        if proposed >> pattern & 1 and allowed != NEVER:
            length = patterns.lengths[pattern]
            first = max(0, at - length - allowed)
            edits, end = best_match(codes[first : at + length + allowed], patterns.letters[pattern], length)
            if edits <= allowed:
                return max(0, first + end - length - edits), first + end
    return 0, 0
