"""Counts the k-mers of each bucket, and strings those that were seen twice into pieces of unitigs.

A bucket's table holds its junctions, and a k-mer is a way out of one. A junction with one way out on each strand is
a passage. A piece runs through passages of one bucket, and each strand has its own pieces. It is a row of two words:
its first junction, and the bases that follow, the first lowest, below a set bit.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.arrays.hashing import mix, scaled, scrambled
from hybridasm.arrays.ragged import offsets_of
from hybridasm.dbg.buckets import BASES_SHIFT, COUNT_SHIFT, HAS_AFTER, HAS_BEFORE, TWICE, Buckets, group_of
from hybridasm.runtime import memory
from hybridasm.runtime.intrinsics import trailing_zeros
from hybridasm.runtime.kernel import kernel
from hybridasm.runtime.workers import Workers
from hybridasm.sequence.kmers import next_kmer, other_strand

TABLE_SLOTS = 1 << 16
"""A power of two that fits a core's own cache. A bucket that fills half of it gets a larger table."""
LOAD = 0.75
"""The share of the rows of `UnitigPieces.inner` in use. Beyond that, searches grow long quickly."""
MAX_BASES = 31
"""Of a piece, after its first junction: what fits a word."""
NOT_FOUND = -1
VISITED = 1 << 62
"""A bit beside an inner piece's junction, for whoever joins the pieces."""

# A slot, from the top: the canonical junction, a flag, and for each way out whether it was seen twice and once.
# A way out is 4 * strand + base. Its lower bit is cleared when a piece takes it.
_KEY_SHIFT, _OCCUPIED, _TWICE_SHIFT = 18, 1 << 17, 8
_OPENS = 1 << 61
"""A bit beside the junction of a piece that starts a unitig."""


class UnitigPieces(NamedTuple):
    length: int
    """Of a junction."""
    opening: NDArray[np.int64]
    """Those that start a unitig."""
    inner: NDArray[np.int64]
    """Those that start at a passage, in an open hash table for each group of buckets. A free row has no bases."""
    offsets: NDArray[np.int64]
    """Of the groups in `inner`."""


class _Table(NamedTuple):
    length: int
    slots: NDArray[np.int64]
    used: NDArray[np.int64]
    """The slots that are occupied, in the order of first occurrence."""

    @classmethod
    def of(cls, length: int, size: int) -> "_Table":
        return cls(length, np.zeros(size, np.int64), np.empty(size, np.int64))


def find_pieces(buckets: Buckets, workers: Workers) -> UnitigPieces:
    found = workers.map(_pieces_of_group, range(buckets.groups), buckets, label="Counting k-mers")
    opening, inner, sizes = memory.join(found)
    return UnitigPieces(buckets.length, opening, inner, offsets_of(sizes))


def _pieces_of_group(group: int, buckets: Buckets) -> tuple[NDArray[np.int64], NDArray[np.int64], NDArray[np.int64]]:
    rows, offsets = buckets.fetch(group)
    table, found = _Table.of(buckets.length, TABLE_SLOTS), []
    while len(offsets) > 1:
        pieces = np.empty((4 * len(table.slots), 2), np.int64)
        done, count = _take_buckets(rows, offsets, table, pieces)
        found.append(pieces[:count].copy())
        offsets = offsets[done:]
        if not done or table.slots.any():
            table = _Table.of(buckets.length, 2 * len(table.slots))
    pieces = np.concatenate(found)
    opens = pieces[:, 0] & _OPENS != 0
    inner = np.zeros((int(np.count_nonzero(~opens) / LOAD) + 1, 2), np.int64)
    _index(pieces, inner)
    return pieces[opens] ^ np.array([_OPENS, 0]), inner, np.array([len(inner)])


@kernel
def _take_buckets(
    rows: NDArray[np.int64], offsets: NDArray[np.int64], table: _Table, pieces: NDArray[np.int64]
) -> tuple[int, int]:
    """Returns the buckets done and their pieces. It stops when either array is full, and leaves a full table so."""
    count = 0
    for bucket in range(len(offsets) - 1):
        distinct = _count(rows[offsets[bucket] : offsets[bucket + 1]], table)
        if 2 * distinct > len(table.slots):
            return bucket, count
        solid, fits = _solid_first(table, distinct), False
        if count + 8 * solid <= len(pieces):
            count, fits = _string(table, solid, pieces, count), True
        for slot in table.used[:distinct]:
            table.slots[np.uint64(slot)] = 0
        if not fits:
            return bucket, count
    return len(offsets) - 1, count


@kernel(inline=True)
def _slot_of(slots: NDArray[np.int64], key: int) -> np.uint64:
    """Where a canonical junction is, or else the free slot where it belongs."""
    entry, mask = key << _KEY_SHIFT | _OCCUPIED, len(slots) - 1
    slot = scrambled(key) >> 64 - trailing_zeros(np.uint64(len(slots))) & mask
    # One test for "occupied, and by another": whether a junction is new cannot be predicted.
    while (slots[np.uint64(slot)] ^ entry) & -(slots[np.uint64(slot)] & _OCCUPIED):
        slot = slot + 1 & mask
    return np.uint64(slot)


@kernel
def _count(rows: NDArray[np.int64], table: _Table) -> int:
    """Count each way out up to two. Returns the number of junctions, and gives up once they fill half the table."""
    length, slots, used = table
    distinct = 0
    for row in range(len(rows)):
        head, tail = rows[row, 0], rows[row, 1]
        backward = ~head >> BASES_SHIFT + 2 & (1 << 2 * length) - 1
        forward = other_strand(backward, length)
        behind = 8 >> (head >> BASES_SHIFT & 3) if head & HAS_BEFORE else 0
        count = head >> COUNT_SHIFT & 31
        again = 255 if head & TWICE else 0
        followed = count if head & HAS_AFTER else count - 1
        for at in range(count):
            key, ahead = min(forward, backward), (at < followed) << (tail & 3)
            ways = (ahead | behind << 4) * 0x101 >> 4 * (backward < forward) & 255
            slot = _slot_of(slots, key)
            held = slots[slot]
            slots[slot] = held | key << _KEY_SHIFT | _OCCUPIED | ((held | again) & ways) << _TWICE_SHIFT | ways
            used[np.uint64(distinct)] = slot
            distinct += held == 0
            behind = 1 << (backward & 3)
            forward, backward = next_kmer(forward, backward, tail & 3, length)
            tail >>= 2
        if 2 * distinct > len(slots):
            break
    return distinct


@kernel
def _solid_first(table: _Table, distinct: int) -> int:
    """Move the junctions with a k-mer that was seen twice to the front of `used`, and return their number."""
    solid = 0
    for at in range(distinct):
        slot = table.used[at]
        table.used[at], table.used[np.uint64(solid)] = table.used[np.uint64(solid)], slot
        solid += table.slots[np.uint64(slot)] >> _TWICE_SHIFT & 255 != 0
    return solid


@kernel(inline=True)
def _is_passage(entry: int) -> bool:
    single = 1 << 1 | 1 << 2 | 1 << 4 | 1 << 8
    return bool(single >> (entry >> _TWICE_SHIFT & 15) & single >> (entry >> _TWICE_SHIFT + 4 & 15) & 1)


@kernel(inline=True)
def _ways_left(entry: int) -> int:
    return entry >> _TWICE_SHIFT & entry & 255


@kernel
def _string(table: _Table, solid: int, pieces: NDArray[np.int64], count: int) -> int:
    """Add the bucket's pieces to so many, and return the sum. What the first sweep leaves are cycles."""
    length, slots, used = table
    for sweep in range(2):
        for slot in used[:solid]:
            entry = slots[slot]
            ways, key = _ways_left(entry), entry >> _KEY_SHIFT & (1 << 2 * length) - 1
            while ways:
                way, mirror = trailing_zeros(np.uint64(ways)), other_strand(key, length)
                forward, backward = (mirror, key) if way >> 2 else (key, mirror)
                if sweep or not _is_passage(entry) or not _has_predecessor(table, entry, forward, backward):
                    count = _walk(table, forward, backward, way & 3, pieces, count)
                ways &= ways - 1 & _ways_left(slots[slot])
    return count


@kernel(inline=True)
def _has_predecessor(table: _Table, entry: int, forward: int, backward: int) -> bool:
    """Whether the junction before a passage is in this bucket."""
    base = trailing_zeros(np.uint64(entry >> _TWICE_SHIFT + 4 * (forward < backward) & 15))
    backward, forward = next_kmer(backward, forward, base, table.length)
    return bool(table.slots[_slot_of(table.slots, min(forward, backward))])


@kernel(inline=True)
def _walk(table: _Table, forward: int, backward: int, base: int, pieces: NDArray[np.int64], count: int) -> int:
    """Take a way out, and go on through the bucket's passages. Returns the new number of pieces."""
    slots, slot = table.slots, _slot_of(table.slots, min(forward, backward))
    start, bases, size = forward if _is_passage(slots[slot]) else forward | _OPENS, 0, 0
    while True:
        slots[slot] &= ~(1 << 4 * (backward < forward) + base)
        bases, size = bases | base << 2 * size, size + 1
        forward, backward = next_kmer(forward, backward, base, table.length)
        slot = _slot_of(slots, min(forward, backward))
        ways = _ways_left(slots[slot]) >> 4 * (backward < forward) & 15 if _is_passage(slots[slot]) else 0
        if not ways or size == MAX_BASES:
            pieces[count, 0], pieces[count, 1] = start, bases | 1 << 2 * size
            count, start, bases, size = count + 1, forward, 0, 0
        if not ways:
            return count
        base = trailing_zeros(np.uint64(ways))


@kernel
def _index(pieces: NDArray[np.int64], inner: NDArray[np.int64]) -> None:
    for piece in range(len(pieces)):
        if not pieces[piece, 0] & _OPENS:
            row = scaled(mix(pieces[piece, 0]), len(inner))
            while inner[row, 1]:
                row = row + 1 if row + 1 < len(inner) else 0
            inner[row, 0], inner[row, 1] = pieces[piece, 0], pieces[piece, 1]


@kernel(inline=True)
def piece_from(pieces: UnitigPieces, forward: int, backward: int) -> int:
    """The row of the inner piece that starts at a junction, or NOT_FOUND where a unitig ends."""
    group = group_of(forward, backward, pieces.length, len(pieces.offsets) - 1)
    first, end = pieces.offsets[group], pieces.offsets[group + 1]
    row = first + scaled(mix(forward), end - first)
    while pieces.inner[row, 1]:
        if pieces.inner[row, 0] & ~VISITED == forward:
            return int(row)
        row = row + 1 if row + 1 < end else first
    return NOT_FOUND
