"""K-mers of up to 31 bases as numbers, two bits a base with the first base highest."""

import numpy as np
from numpy.typing import NDArray

from hybridasm.runtime.intrinsics import eight_bytes
from hybridasm.runtime.kernel import kernel
from hybridasm.sequence.bases import UNKNOWN, Codes, Sequences

NO_KMER = -1
_UNKNOWN_BITS = np.uint64(UNKNOWN * 0x0101010101010101)


@kernel(inline=True)
def eight_bases(codes: Codes, first: int) -> np.uint64:
    """From a position on, with A for N. The product packs four bases into each byte."""
    packed = (eight_bytes(codes, first) & np.uint64(0x0303030303030303)) * np.uint64(0x40100401)
    return packed >> np.uint64(16) & np.uint64(0xFF00) | packed >> np.uint64(56)


@kernel(inline=True)
def word_at(codes: Codes, first: int, size: int) -> int:
    """From 8 to 31 bases as a number, or NO_KMER if one is unknown."""
    word, seen = 0, eight_bytes(codes, first + size - 8)
    for at in range(0, size - 8, 8):
        word |= np.int64(eight_bases(codes, first + at)) << 2 * (size - 8 - at)  # type: ignore[assignment]
        seen |= eight_bytes(codes, first + at)
    return NO_KMER if seen & _UNKNOWN_BITS else word | np.int64(eight_bases(codes, first + size - 8))  # type: ignore[return-value]


@kernel(inline=True)
def _first_bases(codes: Codes, k: int) -> tuple[int, int, int]:
    """How many bases of the first k-mer can be taken at once, and what rolling them in would give on each strand."""
    word = word_at(codes, 0, k - 1) if 8 < k <= len(codes) else NO_KMER
    return (0, 0, 0) if word == NO_KMER else (k - 1, word, other_strand(word, k - 1) << 2)


@kernel(inline=True)
def kmer_at(codes: Codes, first: int, k: int) -> int:
    """What `roll_kmers` gives at one position. k is at least 8."""
    word = word_at(codes, first, k)
    return NO_KMER if word == NO_KMER else min(2 * word, 2 * other_strand(word, k) + 1)


@kernel(inline=True)
def roll_kmers(codes: Codes, k: int, kmers: NDArray[np.int64]) -> int:
    """At each position the canonical k-mer, doubled, plus 1 if that is the reverse strand's; or NO_KMER.

    Returns the number of positions.
    """
    mask, top = (1 << 2 * k) - 1, 2 * k - 2
    start, forward, backward = _first_bases(codes, k)
    first_whole = k - 1
    for at in range(start, len(codes)):
        code = np.int64(codes[at])
        first_whole = at + k if code == UNKNOWN else first_whole
        forward = (forward << 2 | code & 3) & mask
        backward = backward >> 2 | (~code & 3) << top
        if at >= k - 1:
            kmer = min(2 * forward, 2 * backward + 1)
            kmers[np.uint64(at - k + 1)] = kmer if at >= first_whole else NO_KMER
    return max(0, len(codes) - k + 1)


@kernel(inline=True)
def list_fours(codes: Codes, fours: NDArray[np.uint8]) -> None:
    """The four bases from each position on as a byte, with A for N. Longer words are put together from these in loops
    that compile to vector instructions, which rolling does not."""
    u8 = np.uint8
    for at in range(len(codes) - 3):
        fours[at] = (
            u8(codes[at] << 6) | u8(codes[at + 1] << 4 & 48) | u8(codes[at + 2] << 2 & 12) | u8(codes[at + 3] & 3)
        )


def end_kmers(sequences: Sequences, k: int) -> tuple[NDArray[np.uint64], NDArray[np.uint64]]:
    """The last k-mer of each oriented sequence, and its reverse complement. Each must have k known bases."""
    forward, backward = np.empty((2, 2 * len(sequences.lengths)), np.uint64)
    _read_ends(sequences, k, forward, backward)
    return forward, backward


@kernel
def _read_ends(sequences: Sequences, k: int, forward: NDArray[np.uint64], backward: NDArray[np.uint64]) -> None:
    for oriented in range(len(forward)):
        reverse, word, mirror = oriented & 1, 0, 0
        start = sequences.offsets[oriented >> 1] if reverse else sequences.offsets[(oriented >> 1) + 1] - k
        for at in range(k):
            base = np.int64(sequences.codes[start + at])
            word, mirror = word << 2 | base, mirror | (3 - base) << 2 * at
        forward[oriented], backward[oriented] = (mirror, word) if reverse else (word, mirror)


@kernel(inline=True)
def other_strand(kmer: int, k: int) -> int:
    """The reverse complement. Ever larger groups of bases change places."""
    word = ~kmer
    word = word >> 2 & 0x3333333333333333 | (word & 0x3333333333333333) << 2
    word = word >> 4 & 0x0F0F0F0F0F0F0F0F | (word & 0x0F0F0F0F0F0F0F0F) << 4
    word = word >> 8 & 0x00FF00FF00FF00FF | (word & 0x00FF00FF00FF00FF) << 8
    word = word >> 16 & 0x0000FFFF0000FFFF | (word & 0x0000FFFF0000FFFF) << 16
    word = word >> 32 & 0xFFFFFFFF | word << 32
    return word >> 64 - 2 * k & (1 << 2 * k) - 1


@kernel(inline=True)
def next_kmer(forward: int, backward: int, base: int, k: int) -> tuple[int, int]:
    """The k-mer one base further, on both strands."""
    return (forward << 2 | base) & (1 << 2 * k) - 1, backward >> 2 | (base ^ 3) << 2 * k - 2
