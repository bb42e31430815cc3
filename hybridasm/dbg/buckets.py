"""Sorts the reads' junctions, their (k-1)-mers, into buckets by minimizer, as BCALM 2 and GGCAT do.

Neighbouring junctions mostly share their minimizer, so they are stored together as a super-k-mer. It has one more
base at each end, so that a bucket holds every occurrence of every k-mer that touches one of its junctions.
Buckets are stored and fetched in groups, which keeps the stretches that are read from disk long.

A super-k-mer is two words, in which the first base is lowest. Only the bytes in use of the second are stored.

    head   8 bits: bucket in the group   5: junctions   2: flags   1: twice   48: the base before, the first junction
    tail   the base after each junction
"""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.arrays.hashing import mix, scaled, scrambled
from hybridasm.arrays.ragged import batches, offsets_of
from hybridasm.reads.store import ReadStore
from hybridasm.runtime import memory
from hybridasm.runtime.errors import HybridasmError
from hybridasm.runtime.intrinsics import eight_bytes, prefetch, put_eight_bytes, read_at
from hybridasm.runtime.kernel import kernel
from hybridasm.runtime.workers import Workers
from hybridasm.sequence.bases import UNKNOWN, Codes, pack_bases
from hybridasm.sequence.kmers import list_fours

BATCH = 1 << 21
"""Bases per task."""
MINIMIZER = 10
"""Bases, 9 to 12. Shorter ones give longer super-k-mers, but are too few to fill a large sample's buckets evenly."""
GROUP_BASES = 1 << 22
"""Bases of reads per group, so that a bucket's table fits a core's own cache."""
MAX_GROUPS = 2048
"""With more, a batch would give each group under a kilobyte. Beyond it the groups grow."""
BUCKETS = 256
"""Per group."""
MAX_JUNCTIONS = 28
"""Per super-k-mer, so that its tail can be read from the packed bases as one word."""
COUNT_SHIFT, HAS_BEFORE, HAS_AFTER, TWICE, BASES_SHIFT = 8, 1 << 13, 1 << 14, 1 << 15, 16
_SLACK = 8
"""Bytes after each batch's share of a group, since a tail is written and read as a whole word."""
_BLOCK = 2048
"""Minimizers that are found together, few enough to stay in the cache."""
_RECENT = 1 << 11
"""Slots for the rows that later ones are compared with: about as many as a bucket has."""


class Buckets(NamedTuple):
    length: int
    """Of a junction: odd, and at most 23."""
    descriptor: int
    """Of a file with the super-k-mers by batch of reads, and within that by group."""
    origins: NDArray[np.int64]
    """Where each batch starts."""
    bounds: NDArray[np.int32]
    """For each batch, where in it each group starts and the last ends."""

    @property
    def groups(self) -> int:
        return int(self.bounds.shape[1]) - 1

    def fetch(self, group: int) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """A group's super-k-mers as rows of a head and a tail, and the offsets of its buckets among them.

        Most copies of a row are left out, and it is marked as TWICE.
        """
        shares = offsets_of((self.bounds[:, group + 1] - self.bounds[:, group]).astype(np.int64))
        stored, counts = np.empty(shares[-1], np.uint8), np.zeros(BUCKETS, np.int64)
        if not _read(self.descriptor, self.origins + self.bounds[:, group], shares, stored):
            raise HybridasmError("A temporary file of k-mers cannot be read. Check the output's disk and run again.")
        _unpack(stored, shares, counts, np.empty((0, 2), np.int64))
        offsets = offsets_of(counts)
        rows = np.empty((offsets[-1], 2), np.int64)
        _unpack(stored, shares, offsets.copy(), rows)
        _merge_copies(rows, offsets, np.zeros(_RECENT, np.int64))
        return rows[: offsets[-1]], offsets


class _RunScratch(NamedTuple):
    minimizers: NDArray[np.uint32]
    narrow: NDArray[np.uint32]
    wide: NDArray[np.uint32]
    cuts: NDArray[np.int64]


@contextmanager
def filled_buckets(store: ReadStore, k: int, workers: Workers) -> Iterator[Buckets]:
    """Their file lies beside the reads and has no name, so not even a killed run leaves it behind."""
    parts, groups = batches(store.offsets, BATCH), min(int(store.offsets[-1]) // GROUP_BASES + 1, MAX_GROUPS)
    bounds = memory.empty(len(parts) * (groups + 1), np.int32).reshape(len(parts), groups + 1)
    with tempfile.TemporaryFile(dir=store.folder) as file:
        split = workers.map(_split_batch, parts, store, k - 1, groups, label="Sorting k-mers")
        for batch, (stored, own_bounds) in enumerate(split):
            file.write(stored.data)
            bounds[batch] = own_bounds
        file.flush()
        yield Buckets(k - 1, file.fileno(), offsets_of(bounds[:, -1].astype(np.int64))[:-1], bounds)


def _split_batch(
    part: tuple[int, int], store: ReadStore, length: int, groups: int
) -> tuple[NDArray[np.uint8], NDArray[np.int64]]:
    codes, offsets = store.sequences(*part)
    unknown = np.flatnonzero(codes == UNKNOWN)
    starts, ends = np.sort(np.append(offsets[:-1], unknown + 1)), np.sort(np.append(offsets[1:], unknown))
    room = max(_BLOCK, (ends - starts).max(initial=0))
    minimizers, narrow, wide = np.empty((3, room), np.uint32)
    scratch = _RunScratch(minimizers, narrow, wide, np.empty(room + 1, np.int64))
    runs, sizes = np.empty((len(codes), 2), np.int32), np.full(groups, _SLACK)
    runs = runs[: _list_runs(codes, starts, ends, length, scratch, runs, sizes)]
    packed, bounds = np.zeros(len(codes) // 4 + 2 * _SLACK, np.uint8), offsets_of(sizes)
    pack_bases(codes, packed[1:])
    stored = np.zeros(bounds[-1], np.uint8)
    _pack(packed, runs, length, bounds.copy(), stored)
    return stored, bounds


@kernel(inline=True)
def _rank(forward: np.uint32, backward: np.uint32) -> np.uint32:
    """The order of minimizers. The sum keeps poly-A, which is common, from being the first."""
    return np.uint32(np.uint32(min(forward, backward) + 0x5BD1E995) * np.uint32(0x9E3779B1))


@kernel(inline=True)
def _bucket(minimizer: np.uint32, groups: int) -> int:
    return scaled(mix(np.int64(minimizer)), groups * BUCKETS)  # type: ignore[arg-type]


@kernel(inline=True)
def group_of(forward: int, backward: int, length: int, groups: int) -> int:
    """Of a junction, given on both strands."""
    least, mask, last = np.uint32(0xFFFFFFFF), (1 << 2 * MINIMIZER) - 1, length - MINIMIZER
    for at in range(last + 1):
        least = min(least, _rank(np.uint32(forward >> 2 * at & mask), np.uint32(backward >> 2 * (last - at) & mask)))
    return _bucket(least, groups) // BUCKETS


@kernel
def _find_minimizers(codes: Codes, length: int, scratch: _RunScratch) -> None:
    """Of the junction at each position. The windows double in width, in loops that compile to vector instructions."""
    window, narrow, wide = length - MINIMIZER + 1, scratch.narrow, scratch.wide
    fours, ranks, width = narrow.view(np.uint8), wide[: len(codes) - MINIMIZER + 1], 1
    list_fours(codes, fours)
    _rank_all(fours, ranks)
    while 2 * width < window:
        _lesser(ranks, ranks[width:], narrow)
        ranks, narrow, wide, width = narrow[: len(ranks) - width], wide, narrow, 2 * width
    _lesser(ranks, ranks[window - width :], scratch.minimizers)


@kernel
def _rank_all(fours: NDArray[np.uint8], ranks: NDArray[np.uint32]) -> None:
    """Of the minimizer at each position. The casts keep the vector lanes narrow."""
    u32 = np.uint32
    for at in range(len(ranks)):
        first, second, last = u32(fours[at]), u32(fours[at + 4]), u32(fours[at + MINIMIZER - 4])
        forward = u32(first << 2 * MINIMIZER - 8 | second << 2 * MINIMIZER - 16 | last)
        turned = u32(first | second << 8 | u32(last << 2 * (12 - MINIMIZER) & 255) << 16)
        turned = u32(u32(turned >> 4 & 0x0F0F0F) | u32(turned << 4 & 0xF0F0F0))
        turned = u32(u32(turned >> 2 & 0x333333) | u32(turned << 2 & 0xCCCCCC))
        ranks[at] = _rank(forward, u32(turned ^ (1 << 2 * MINIMIZER) - 1))


@kernel
def _lesser(left: NDArray[np.uint32], right: NDArray[np.uint32], least: NDArray[np.uint32]) -> None:
    for at in range(len(right)):
        least[at] = min(left[at], right[at])


@kernel(inline=True)
def _stored_size(head: int) -> int:
    return 8 + ((head >> COUNT_SHIFT & 31) + 3 >> 2)


@kernel
def _list_runs(
    codes: Codes,
    starts: NDArray[np.int64],
    ends: NDArray[np.int64],
    length: int,
    scratch: _RunScratch,
    runs: NDArray[np.int32],
    sizes: NDArray[np.int64],
) -> int:
    """List the super-k-mers of stretches without N, add their bytes to each group's size, and return their number.

    A row is a position, and a head that has the group in place of the bases.
    """
    count = low = high = 0  # The scratch holds the minimizers of these bases.
    cuts = scratch.cuts
    for stretch in range(len(starts)):
        if ends[stretch] - starts[stretch] <= length:
            continue
        if ends[stretch] > high:
            low, high = starts[stretch], starts[stretch] + len(scratch.minimizers)
            _find_minimizers(codes[low:high], length, scratch)
        own, found = scratch.minimizers[starts[stretch] - low : ends[stretch] - low - length + 1], 0
        for at in range(len(own) - 1):
            cuts[np.uint64(found)] = at + 1
            found += own[at + 1] != own[at]
        cuts[found], first = len(own), 0
        for cut in cuts[: found + 1]:
            bucket = _bucket(own[first], len(sizes))
            while first < cut:
                end = min(cut, first + MAX_JUNCTIONS)
                head = bucket % BUCKETS | end - first << COUNT_SHIFT
                head |= HAS_BEFORE * (first > 0) | HAS_AFTER * (end < len(own))
                runs[count, 0], runs[count, 1] = starts[stretch] + first, head | bucket // BUCKETS << BASES_SHIFT
                sizes[bucket // BUCKETS] += _stored_size(head)
                count, first = count + 1, end
    return count


@kernel(inline=True)
def _bases_at(packed: NDArray[np.uint8], position: int) -> np.int64:
    """At least 29 of them. The bases start at the second byte, so the position may be -1."""
    return np.int64(eight_bytes(packed, (position >> 2) + 1)) >> 2 * (position & 3)


@kernel
def _pack(
    packed: NDArray[np.uint8], runs: NDArray[np.int32], length: int, ends: NDArray[np.int64], stored: NDArray[np.uint8]
) -> None:
    for run in range(len(runs)):
        position, head = runs[run, 0], runs[run, 1]
        group = head >> BASES_SHIFT
        at = ends[group]
        prefetch(stored, at + 64)
        put_eight_bytes(stored, at, head & (1 << BASES_SHIFT) - 1 | _bases_at(packed, position - 1) << BASES_SHIFT)
        put_eight_bytes(stored, at + 8, _bases_at(packed, position + length))
        ends[group] = at + _stored_size(head)


@kernel
def _read(descriptor: int, positions: NDArray[np.int64], shares: NDArray[np.int64], stored: NDArray[np.uint8]) -> bool:
    """Each batch's share of a group, from its position in the file. False if that fails."""
    for batch in range(len(positions)):
        size = shares[batch + 1] - shares[batch]
        if read_at(descriptor, stored[shares[batch] :], size, positions[batch]) != size:
            return False
    return True


@kernel
def _unpack(
    stored: NDArray[np.uint8], shares: NDArray[np.int64], filled: NDArray[np.int64], rows: NDArray[np.int64]
) -> None:
    """Add each super-k-mer to its bucket. Without rows they are only counted."""
    for batch in range(len(shares) - 1):
        at = shares[batch]
        while at < shares[batch + 1] - _SLACK:
            head = np.int64(eight_bytes(stored, at))
            row = np.uint64(filled[head & BUCKETS - 1])
            if len(rows):
                rows[row, 0], rows[row, 1] = head, np.int64(eight_bytes(stored, at + 8))
            filled[head & BUCKETS - 1] += 1
            at += _stored_size(head)  # type: ignore[arg-type]


@kernel
def _merge_copies(rows: NDArray[np.int64], offsets: NDArray[np.int64], recent: NDArray[np.int64]) -> None:
    """In place. A row is compared with the last one of its hash, without a branch: which are copies is chance."""
    kept = first = 0
    for bucket in range(len(offsets) - 1):
        for row in range(first, offsets[bucket + 1]):
            head = rows[row, 0]
            tail = rows[row, 1] & (1 << 2 * (head >> COUNT_SHIFT & 31)) - 1
            slot = np.uint64(scrambled(head ^ scrambled(tail)) >> 40 & _RECENT - 1)
            earlier, own = np.uint64(recent[slot]), np.uint64(kept)
            is_copy = (rows[earlier, 0] & ~TWICE == head) & (rows[earlier, 1] == tail) & (earlier < own)
            rows[own, 0], rows[own, 1] = head, tail
            rows[earlier, 0] |= TWICE * is_copy
            recent[slot] = earlier if is_copy else own
            kept += 1 - is_copy
        first, offsets[bucket + 1] = offsets[bucket + 1], kept
