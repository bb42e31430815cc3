"""Where k-mers occur in a set of sequences. Only every fourth is listed, so a query tries four in a row."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.runtime.intrinsics import prefetch
from hybridasm.runtime.kernel import kernel
from hybridasm.sequence.bases import Sequences
from hybridasm.sequence.kmers import NO_KMER, mix, roll_kmers, scaled

STRIDE = 4
"""K-mers per listed one. It quarters the table, and a match needs only three bases more than k."""
MAX_COPIES = 16
"""Places listed for one k-mer, which bounds the work in a tandem repeat."""
SLOTS_PER_ENTRY = 1.6
"""Enough free slots that a search for an absent k-mer mostly stays within one cache line."""
_PLACE_BITS = 41
"""A slot holds a fingerprint, then twice the position plus the strand, in this many bits."""
_TILE_BITS = 7
_BLOCK = 4096


class KmerIndex(NamedTuple):
    k: int
    text: Sequences
    slots: NDArray[np.int64]
    """An open hash table. 0 is free."""
    tile_owners: NDArray[np.int64]
    """The sequence in which each tile of the text begins."""


def index_kmers(text: Sequences, k: int) -> KmerIndex:
    entries = len(text.codes) // STRIDE + len(text.offsets)
    tiles = np.arange(0, len(text.codes), 1 << _TILE_BITS)
    slots = np.zeros(int(SLOTS_PER_ENTRY * entries) + 1, np.int64)
    index = KmerIndex(k, text, slots, np.searchsorted(text.offsets, tiles, "right") - 1)
    _fill(index, np.empty(_BLOCK, np.int64))
    return index


@kernel(inline=True)
def _fingerprint(hashed: np.uint64) -> np.int64:
    return np.int64(hashed >> np.uint64(8) & np.uint64(0x3FFFFF) | np.uint64(1))


@kernel(inline=True)
def expect(index: KmerIndex, kmer: int) -> None:
    """Start fetching what `find_places` will need."""
    prefetch(index.slots, scaled(mix(kmer >> 1), len(index.slots)))


@kernel
def _fill(index: KmerIndex, kmers: NDArray[np.int64]) -> None:
    codes, offsets = index.text
    for owner in range(len(offsets) - 1):
        for first in range(offsets[owner], offsets[owner + 1], _BLOCK):
            count = roll_kmers(codes[first : min(first + _BLOCK + index.k - 1, offsets[owner + 1])], index.k, kmers)
            for at in range(0, count, STRIDE):
                expect(index, kmers[min(at + 16 * STRIDE, count - 1)])
                if kmers[at] != NO_KMER:
                    hashed, copies = mix(kmers[at] >> 1), 0
                    slot, fingerprint = scaled(hashed, len(index.slots)), _fingerprint(hashed)
                    while index.slots[slot]:
                        copies += index.slots[slot] >> _PLACE_BITS == fingerprint
                        slot = slot + 1 if slot + 1 < len(index.slots) else 0
                    if copies < MAX_COPIES:
                        index.slots[slot] = fingerprint << _PLACE_BITS | 2 * (first + at) | kmers[at] & 1


@kernel
def find_places(index: KmerIndex, kmer: int, places: NDArray[np.int64]) -> int:
    """List where a k-mer from `roll_kmers` probably is, and return their number. The caller compares the bases.

    A row is an oriented sequence on which the k-mer reads forward, and its position along that.
    """
    if kmer == NO_KMER:
        return 0
    hashed, count, offsets = mix(kmer >> 1), 0, index.text.offsets
    slot, fingerprint = scaled(hashed, len(index.slots)), _fingerprint(hashed)
    while index.slots[slot] and count < len(places):
        if index.slots[slot] >> _PLACE_BITS == fingerprint:
            position, strand = (index.slots[slot] & (1 << _PLACE_BITS) - 1) >> 1, (index.slots[slot] ^ kmer) & 1
            prefetch(index.text.codes, position)
            owner = index.tile_owners[position >> _TILE_BITS]
            while offsets[owner + 1] <= position:
                owner += 1
            places[count, 0] = 2 * owner + strand
            places[count, 1] = offsets[owner + 1] - position - index.k if strand else position - offsets[owner]
            count += 1
        slot = slot + 1 if slot + 1 < len(index.slots) else 0
    return count


@kernel(inline=True)
def base_at(text: Sequences, oriented: int, position: int) -> int:
    """A base along an oriented sequence. An unknown one is 4 or 7."""
    if oriented & 1:
        return text.codes[text.offsets[(oriented >> 1) + 1] - 1 - position] ^ 3
    return np.int64(text.codes[text.offsets[oriented >> 1] + position])  # type: ignore[return-value]
