"""Finds the reads that may overlap one read, with bounded work however deep its genome is."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.arrays.ordering import order_by
from hybridasm.arrays.ragged import offsets_of
from hybridasm.mdbg.tokens import count_minimizers
from hybridasm.runtime import memory
from hybridasm.runtime.intrinsics import prefetch
from hybridasm.runtime.kernel import kernel
from hybridasm.runtime.workers import Workers
from hybridasm.sequence.minimizers import Sketch

MAX_LISTED = 64
"""Reads listed per minimizer: the longest, so that neighbouring minimizers list the same ones."""
MAX_SHARES = 16
SEED_STEP = 4
"""Of the common minimizers, every fourth finds candidates enough."""
RARE_READS = 8
"""A minimizer in no more reads than this is always looked up: it may be the only sign of an overlap."""
_ROW = (1 << 31) - 1


class InvertedIndex(NamedTuple):
    """The reads that hold minimizer m, at `offsets[m] : offsets[m + 1]`, each as 2 * read + strand."""

    reads: NDArray[np.uint32]
    offsets: NDArray[np.int64]


def invert_index(sketch: Sketch, token_count: int, workers: Workers) -> InvertedIndex:
    offsets = offsets_of(count_minimizers(sketch.keys, token_count // 2).clip(0, MAX_LISTED))
    inverted = InvertedIndex(memory.empty(offsets[-1], np.uint32), offsets)
    order, free = order_by(-np.diff(sketch.offsets)), offsets[:-1].copy()
    # Each share reads all tokens to find its own, so more shares than these would gain nothing.
    shares = pairwise(np.linspace(0, len(free), min(workers.threads, MAX_SHARES) + 1).astype(int).tolist())
    own = np.empty(np.diff(sketch.offsets).max(initial=0) + 1, np.int64)
    workers.run(lambda share: _fill_index(sketch, order, share, inverted, free, own.copy()), shares)
    return inverted


@kernel
def _fill_index(
    sketch: Sketch,
    order: NDArray[np.int64],
    share: tuple[int, int],
    inverted: InvertedIndex,
    free: NDArray[np.int64],
    own: NDArray[np.int64],
) -> None:
    """For a range of minimizers."""
    first, end = share
    for read in order:
        count = 0
        for token in sketch.keys[sketch.offsets[read] : sketch.offsets[read + 1]]:
            own[count] = token
            count += (first <= token >> 1) & (token >> 1 < end)
        for token in own[:count]:
            prefetch(free, token >> 1)
            prefetch(inverted.offsets, (token >> 1) + 1)
        for token in own[:count]:
            minimizer = token >> 1
            if free[minimizer] < inverted.offsets[minimizer + 1]:
                inverted.reads[free[minimizer]] = 2 * read + (token & 1)
                free[minimizer] += 1


class OverlapCandidates(NamedTuple):
    """Oriented reads, each with the first and last of the target's minimizers that it holds."""

    reads: NDArray[np.int64]
    first: NDArray[np.int32]
    last: NDArray[np.int32]
    rank: NDArray[np.float64]
    """Lower for a read that shares more, and rarer, minimizers."""
    slot: NDArray[np.int64]
    """In the table. It decides between equal ranks."""
    order: NDArray[np.int64]
    """The rows, best first."""
    table: NDArray[np.int64]
    """A hash table of each read, above 31 bits of its row; or -1."""

    @classmethod
    def sized(cls, longest: int) -> "OverlapCandidates":
        rows = 1 << max(11, (4 * longest).bit_length())
        (reads, slot, order), (first, last) = np.empty((3, rows), np.int64), np.empty((2, rows), np.int32)
        return cls(reads, first, last, np.empty(rows), slot, order, np.full(2 * rows, -1))


@kernel
def find_candidates(tokens: NDArray[np.uint32], target: int, inverted: InvertedIndex, found: OverlapCandidates) -> int:
    """Fill the rows and their order, and return their number."""
    count, mask = 0, len(found.table) - 1
    for token in tokens:
        prefetch(inverted.offsets, token >> 1)
    for index in range(len(tokens)):
        first, end = _listed(tokens, index, inverted)
        for at in range(first, end + 15 * (first < end), 16):
            prefetch(inverted.reads, at)
    for index in range(len(tokens)):
        first, end = _listed(tokens, index, inverted)
        weight, strand = min(1.0, SEED_STEP / (end - first)), tokens[index] & 1
        for carrier in inverted.reads[first:end]:
            other = np.int64(carrier ^ strand)
            slot = (other * 0x9E3779B1 >> 12) & mask
            entry = found.table[np.uint64(slot)]
            while entry >> 31 != other and entry >= 0:
                slot = (slot + 1) & mask
                entry = found.table[np.uint64(slot)]
            if entry < 0:
                if other >> 1 == target or count == len(found.order):
                    continue
                entry = found.table[np.uint64(slot)] = other << 31 | count
                found.reads[count], found.first[count], found.rank[count], found.slot[count] = other, index, 0.0, slot
                count += 1
            found.last[np.uint64(entry & _ROW)] = index
            found.rank[np.uint64(entry & _ROW)] -= weight
    for slot in found.slot[:count]:
        found.table[np.uint64(slot)] = -1
    _order_by_rank(found, count)
    return count


@kernel(inline=True)
def _listed(tokens: NDArray[np.uint32], index: int, inverted: InvertedIndex) -> tuple[int, int]:
    """Where the index has the reads with one of the target's minimizers. The range is empty if that is no seed."""
    minimizer = np.uint64(tokens[np.uint64(index)] >> 1)
    first, end = inverted.offsets[minimizer], inverted.offsets[minimizer + np.uint64(1)]
    is_seed = (end - first <= RARE_READS) | (index % SEED_STEP == 0) | (index == len(tokens) - 1)
    return first, end if is_seed else first


@kernel(inline=True)
def _order_by_rank(found: OverlapCandidates, count: int) -> None:
    """Counting the better ones with vector instructions beats sorting, whose branches cannot be predicted."""
    for row in range(count):
        rank, slot, better = found.rank[row], found.slot[row], 0
        for other in range(count):
            better += (found.rank[other] < rank) | (found.rank[other] == rank) & (found.slot[other] < slot)
        found.order[np.uint64(better)] = row
