"""Where k-mers occur in a set of sequences. Only every fourth is listed, so a query tries four in a row."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.arrays.hashing import mix, scaled
from hybridasm.runtime.intrinsics import VECTOR_WORDS, prefetch, tagged_words, trailing_zeros
from hybridasm.runtime.kernel import kernel
from hybridasm.runtime.workers import Workers
from hybridasm.sequence.bases import Codes, Sequences
from hybridasm.sequence.kmers import NO_KMER, kmer_at, other_strand, word_at

STRIDE = 4
"""K-mers per listed one. It quarters the table, and a match needs only three bases more than k."""
MAX_COPIES = 16
"""Places listed for one k-mer, which bounds the work in a tandem repeat."""
SLOTS_PER_ENTRY = 2.2
"""Enough free slots that a search for an absent k-mer mostly stays within one cache line."""
_PLACE_BITS = 41
"""A slot holds a fingerprint, then twice the position plus the strand, in this many bits."""
_TILE_BITS = 7
CHUNK = 1 << 18
WAVE = 32
"""Bases per task, and tasks whose entries are held at once. As many parts of the table are then filled side by side."""
_AHEAD = 16
_ENDED = -1
_TEXT_STEP = 50
"""Bases between the cache lines that are fetched for a read."""


class KmerIndex(NamedTuple):
    k: int
    text: Sequences
    slots: NDArray[np.int64]
    """An open hash table. 0 is free."""
    tile_owners: NDArray[np.int64]
    """The sequence in which each tile of the text begins."""


def index_kmers(text: Sequences, k: int, workers: Workers) -> KmerIndex:
    """The same table from any number of threads."""
    entries = len(text.codes) // STRIDE + len(text.offsets)
    owners = np.repeat(np.arange(len(text.offsets) - 1), np.diff(-(-text.offsets >> _TILE_BITS)))
    index = KmerIndex(k, text, np.zeros(int(SLOTS_PER_ENTRY * entries) + 1, np.int64), owners)
    width, chunks = len(index.slots) // WAVE + 1, range(0, len(text.codes), CHUNK)
    for first in range(0, len(chunks), WAVE):
        listed = list(workers.map(_list_chunk, chunks[first : first + WAVE], index, width))
        for beyond in list(workers.map(_fill_part, range(WAVE), listed, index.slots, width)):
            _insert(beyond, index.slots, -1)
    return index


def _list_chunk(first: int, index: KmerIndex, width: int) -> list[NDArray[np.int64]]:
    """For each part of the table, rows of a slot and an entry."""
    end = min(first + CHUNK, len(index.text.codes))
    room = (end - first) // STRIDE + np.ptp(np.searchsorted(index.text.offsets, [first, end])) + 2
    rows, bounds = np.empty((room, 2), np.int64), np.zeros(WAVE + 1, np.int64)
    rows = rows[: _list_entries(index, first, end, rows)]
    grouped = np.empty_like(rows)
    _group(rows, 1 / width, bounds, grouped)
    return np.split(grouped, bounds[: WAVE - 1])


def _fill_part(
    part: int, listed: list[list[NDArray[np.int64]]], slots: NDArray[np.int64], width: int
) -> NDArray[np.int64]:
    """Returns the rows that belong beyond its end."""
    rows = np.concatenate([chunk[part] for chunk in listed])
    return rows[: _insert(rows, slots, min((part + 1) * width, len(slots)))].copy()


@kernel(inline=True)
def _fingerprint(hashed: np.uint64) -> np.int64:
    return np.int64(hashed >> np.uint64(8) & np.uint64(0x3FFFFF) | np.uint64(1))


@kernel(inline=True)
def expect(index: KmerIndex, kmer: int) -> None:
    """Start fetching what `find_places` will need."""
    slot = scaled(mix(kmer >> 1), len(index.slots))
    prefetch(index.slots, slot)
    prefetch(index.slots, slot + VECTOR_WORDS - 1)


@kernel(inline=True)
def _probe(slots: NDArray[np.int64], slot: int, fingerprint: np.int64) -> tuple[int, int]:
    """A bit for each of the next few slots that has the fingerprint, and where the search goes on, or _ENDED."""
    if slot + VECTOR_WORDS < len(slots):
        free = tagged_words(slots, slot, 0, 0)
        found = tagged_words(slots, slot, _PLACE_BITS, fingerprint) & (free - 1 ^ free)
        return found, _ENDED if free else slot + VECTOR_WORDS
    return int(slots[slot] >> _PLACE_BITS == fingerprint), (slot + 1) % len(slots) if slots[slot] else _ENDED


@kernel(inline=True)
def expect_window(index: KmerIndex, codes: Codes, start: int, kmers: NDArray[np.int64]) -> None:
    """List STRIDE k-mers from a position on, and `expect` them."""
    word = word_at(codes, start, index.k + STRIDE - 1)
    mirror, mask = other_strand(word, index.k + STRIDE - 1), (1 << 2 * index.k) - 1
    for at in range(STRIDE):
        kmer = min(2 * (word >> 2 * (STRIDE - 1 - at) & mask), 2 * (mirror >> 2 * at & mask) + 1)
        kmers[at] = kmer_at(codes, start + at, index.k) if word == NO_KMER else kmer
        expect(index, kmers[at])


@kernel(inline=True)
def expect_text(index: KmerIndex, kmer: int) -> None:
    """Some time after `expect`, start fetching the bases around the k-mer's first place."""
    hashed = mix(kmer >> 1)
    slot, fingerprint = scaled(hashed, len(index.slots)), _fingerprint(hashed)
    found, _ = _probe(index.slots, slot, fingerprint)
    if found:
        entry = index.slots[slot + trailing_zeros(np.uint64(found))]
        position = (entry & (1 << _PLACE_BITS) - 1) >> 1
        prefetch(index.tile_owners, position >> _TILE_BITS)
        for line in range(4):
            prefetch(index.text.codes, position + _TEXT_STEP * (-line if (entry ^ kmer) & 1 else line))


@kernel
def _list_entries(index: KmerIndex, low: int, high: int, rows: NDArray[np.int64]) -> int:
    """Of the k-mers that start in a stretch of the text."""
    codes, offsets = index.text
    count, owner = 0, index.tile_owners[low >> _TILE_BITS]
    while offsets[owner] < high:
        first = max(offsets[owner], low + (offsets[owner] - low) % STRIDE)
        for at in range(first, min(high, offsets[owner + 1] - index.k + 1), STRIDE):
            kmer = kmer_at(codes, at, index.k)
            hashed = mix(kmer >> 1)
            rows[count, 0] = scaled(hashed, len(index.slots))
            rows[count, 1] = _fingerprint(hashed) << _PLACE_BITS | 2 * at | kmer & 1
            count += kmer != NO_KMER
        owner += 1
    return count


@kernel
def _group(rows: NDArray[np.int64], scale: float, ends: NDArray[np.int64], grouped: NDArray[np.int64]) -> None:
    """By part, and otherwise in order."""
    for row in range(len(rows)):
        ends[int((rows[row, 0] + 0.5) * scale) + 1] += 1
    for part in range(len(ends) - 1):
        ends[part + 1] += ends[part]
    for row in range(len(rows)):
        part = int((rows[row, 0] + 0.5) * scale)
        grouped[ends[part], 0], grouped[ends[part], 1] = rows[row, 0], rows[row, 1]
        ends[part] += 1


@kernel
def _insert(rows: NDArray[np.int64], slots: NDArray[np.int64], end: int) -> int:
    """The rows whose search gets to `end` are moved to the front, and counted."""
    beyond = 0
    for row in range(len(rows)):
        prefetch(slots, rows[min(row + _AHEAD, len(rows) - 1), 0])
        slot, entry, copies = rows[row, 0], rows[row, 1], 0
        while slot != end and slots[slot]:
            copies += slots[slot] >> _PLACE_BITS == entry >> _PLACE_BITS
            slot = slot + 1 if slot + 1 < len(slots) or end >= 0 else 0
        if slot == end:
            rows[beyond, 0], rows[beyond, 1] = rows[row, 0], entry
            beyond += 1
        elif copies < MAX_COPIES:
            slots[slot] = entry
    return beyond


@kernel(inline=True)
def find_places(index: KmerIndex, kmer: int, places: NDArray[np.int64]) -> int:
    """List where a k-mer from `roll_kmers` probably is, and return their number. The caller compares the bases.

    A row is an oriented sequence on which the k-mer reads forward, and its position along that.
    """
    if kmer == NO_KMER:
        return 0
    hashed, count, starts, ends = mix(kmer >> 1), 0, index.text.offsets, index.text.offsets[1:]
    slot, fingerprint = scaled(hashed, len(index.slots)), _fingerprint(hashed)
    while slot != _ENDED:
        found, onward = _probe(index.slots, slot, fingerprint)
        while found and count < len(places):
            entry, found = index.slots[np.uint64(slot + trailing_zeros(np.uint64(found)))], found & found - 1
            position, strand = (entry & (1 << _PLACE_BITS) - 1) >> 1, (entry ^ kmer) & 1
            prefetch(index.text.codes, position)
            owner = np.uint64(index.tile_owners[position >> _TILE_BITS])
            while ends[owner] <= position:
                owner += np.uint64(1)
            places[count, 0] = 2 * np.int64(owner) + strand
            places[count, 1] = ends[owner] - position - index.k if strand else position - starts[owner]
            count += 1
        slot = onward
    return count


@kernel(inline=True)
def base_at(text: Sequences, oriented: int, position: int) -> int:
    """A base along an oriented sequence. An unknown one is 4 or 7."""
    if oriented & 1:
        return text.codes[text.offsets[(oriented >> 1) + 1] - 1 - position] ^ 3
    return np.int64(text.codes[text.offsets[oriented >> 1] + position])  # type: ignore[return-value]
