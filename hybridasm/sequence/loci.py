"""Numbers minimizers by locus, so that equal numbers mean shared sequence however large the sample is.

Unrelated genomes share single minimizers by chance. Two occurrences of one are therefore the same locus only if they
also share a neighbour, on the same side and strand, or are joined through other occurrences that do:

    a b M c d
    a x M c       one locus
      b M y d
    p q M r s     another
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.arrays.components import join_trees
from hybridasm.arrays.hashing import scrambled
from hybridasm.arrays.ordering import starts_of_runs
from hybridasm.arrays.ragged import copy_ranges, offsets_of
from hybridasm.runtime import memory
from hybridasm.runtime.errors import HybridasmError
from hybridasm.runtime.intrinsics import prefetch
from hybridasm.runtime.kernel import kernel
from hybridasm.runtime.workers import Workers, slices
from hybridasm.sequence.minimizers import Sketch

SINGLE = np.uint32(0xFFFFFFFF)
"""The token of a locus that is seen once."""
NEIGHBOURS = 10
"""Minimizers on each side. Two sequences that share a fifth of theirs share one of these 99 times in 100."""
MIN_DISTANCE = 24
"""Bases. A nearer neighbour overlaps the minimizer, and one chance match can hold both."""
CHANCE_SHARE = 0.05
"""Of the minimizers. Steps that ask for runs of them bear so many that recur by chance. Parting those by locus would
only break contigs at noisy reads and short repeats."""
BATCH = 1 << 19
"""Minimizers per task."""
_ROWS = 0xFFFFFFFF
"""An occurrence is 64 bits: 31 of its minimizer, 32 of its row in the sketch, and its strand."""
_SLOT_BITS = 15
_AHEAD = 12


class Loci(NamedTuple):
    tokens: NDArray[np.uint32]
    """For each minimizer of the sketch: 2 * its locus, plus 1 on the reverse strand; or SINGLE."""
    counts: NDArray[np.int64]
    """How often each token is seen."""


def number_loci(sketch: Sketch, workers: Workers, tolerated: float = 0.0) -> Loci:
    """Each batch is sorted, so a range of keys can be collected from all batches and numbered on its own.

    Where the minimizers have fewer further loci than the `tolerated` share, each counts as one locus.
    """
    if len(sketch.keys) >= _ROWS:
        raise HybridasmError(
            f"{len(sketch.keys):,} minimizers are more than can be numbered. Assemble fewer samples together."
        )
    parts = slices(len(sketch.keys), BATCH)
    tokens, order = memory.empty(len(sketch.keys), np.uint32), memory.empty(len(sketch.keys), np.uint64)
    bounds = np.array(list(workers.map(_sort_batch, parts, sketch, len(parts), order, tokens)))
    ranges = (bounds[:, number : number + 2] for number in range(len(parts)))
    counts, sizes = memory.join(workers.map(_number_range, ranges, sketch.keys, order, tokens, tolerated))
    first_tokens = offsets_of(sizes)
    workers.run(lambda part: _shift_tokens(sketch.keys[part], first_tokens, tokens[part]), parts)
    return Loci(tokens, counts)


def locus_of(sketch: Sketch, workers: Workers) -> NDArray[np.int64]:
    """A number for each minimizer, which two have in common only if they lie in shared sequence."""
    tokens, counts = number_loci(sketch, workers)
    return np.where(tokens == SINGLE, len(counts) // 2 + np.arange(len(tokens)), tokens >> 1)


def _sort_batch(
    part: slice, sketch: Sketch, range_count: int, order: NDArray[np.uint64], windows: NDArray[np.uint32]
) -> NDArray[np.int64]:
    """Returns where in `order` each range of keys starts, and where the last ends."""
    keys = sketch.keys[part].astype(np.uint64)
    order[part] = np.sort(keys >> 1 << 33 | np.arange(part.start, part.stop, dtype=np.uint64) << 1 | keys & 1)
    sequence = int(np.searchsorted(sketch.offsets, part.start, "right")) - 1
    _find_windows(sketch, sequence, part.start, part.stop, windows)
    limits = (-(-np.arange(range_count) * 2**31 // range_count)).astype(np.uint64)
    return part.start + np.append(np.searchsorted(order[part], limits << 33), len(keys))


@kernel
def _find_windows(sketch: Sketch, sequence: int, first: int, end: int, windows: NDArray[np.uint32]) -> None:
    """For each minimizer and side, a byte each: the steps to its nearest neighbour, and to its furthest."""
    for row in range(first, end):
        while sketch.offsets[sequence + 1] <= row:
            sequence += 1
        window = 0
        for side in range(2):
            room = sketch.offsets[sequence + 1] - 1 - row if side else row - sketch.offsets[sequence]
            step, nearest, furthest = 2 * side - 1, 1, min(room, NEIGHBOURS)
            while nearest <= furthest:
                if abs(sketch.positions[row + step * nearest] - sketch.positions[row]) >= MIN_DISTANCE:
                    break
                nearest += 1
            window |= (nearest | furthest << 8) << 16 * side
        windows[row] = window


def _number_range(
    bounds: NDArray[np.int64],
    keys: NDArray[np.uint32],
    order: NDArray[np.uint64],
    tokens: NDArray[np.uint32],
    tolerated: float,
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Replaces this range's windows by tokens that count from 0. Returns their counts, and how many they are."""
    occurrences = copy_ranges(order, bounds[:, 0], offsets_of(bounds[:, 1] - bounds[:, 0]))
    occurrences.sort()
    found, parents = occurrences.view(np.int64), np.arange(len(occurrences))
    _join_by_neighbours(found, keys, tokens, np.full((1 << _SLOT_BITS, 2), -1), parents)
    if tolerated:
        rows, is_first = np.arange(len(found)), starts_of_runs(found >> 33)
        further = np.count_nonzero(parents == rows) - np.count_nonzero(is_first)
        if further < tolerated * np.count_nonzero(is_first):
            parents = np.maximum.accumulate(rows * is_first)
    counts = np.zeros(len(found), np.int64)
    used = _write_tokens(found, parents, np.zeros(len(found), np.int64), tokens, counts)
    return counts[:used].copy(), np.array([used])


@kernel
def _join_by_neighbours(
    found: NDArray[np.int64],
    keys: NDArray[np.uint32],
    windows: NDArray[np.uint32],
    seen: NDArray[np.int64],
    parents: NDArray[np.int64],
) -> None:
    """Make `parents` a forest with a tree for each locus, whose root is its first occurrence.

    `seen` holds recent pairs of minimizer and neighbour, each with an occurrence. One pair is enough for a side.
    """
    last = len(found) - 1
    for at in range(len(found)):
        ahead = found[min(at + _AHEAD, last)] >> 1 & _ROWS
        prefetch(keys, max(ahead - 4, 0))
        prefetch(keys, min(ahead + 4, len(keys) - 1))
        prefetch(windows, ahead)
        minimizer, row, strand = found[at] >> 33, found[at] >> 1 & _ROWS, found[at] & 1
        if not ((at > 0 and found[at - 1] >> 33 == minimizer) or (at < last and found[at + 1] >> 33 == minimizer)):
            continue
        for side in range(2):
            window = np.int64(windows[row]) >> 16 * side
            for steps in range(window & 0xFF, (window >> 8 & 0xFF) + 1):
                neighbour = (np.int64(keys[row + (2 * side - 1) * steps]) ^ strand) << 1 | side ^ strand
                pair, slot = minimizer << 33 | neighbour, scrambled(neighbour) >> 32 & (1 << _SLOT_BITS) - 1
                if seen[slot, 0] == pair and seen[slot, 1] >= 0:
                    join_trees(parents, at, seen[slot, 1])
                    if seen[slot, 1] != at:
                        break
                seen[slot, 0], seen[slot, 1] = pair, at


@kernel
def _write_tokens(
    found: NDArray[np.int64],
    parents: NDArray[np.int64],
    by_root: NDArray[np.int64],
    tokens: NDArray[np.uint32],
    counts: NDArray[np.int64],
) -> int:
    """`by_root` holds first each locus's size, and then its forward token or -1. Returns the number of tokens."""
    for at in range(len(found)):
        parents[at] = parents[parents[at]]  # A parent comes before its child.
        by_root[parents[at]] += 1
    used = 0
    for at in range(len(found)):
        prefetch(tokens, found[min(at + _AHEAD, len(found) - 1)] >> 1 & _ROWS)
        if parents[at] == at:
            by_root[at] = used if by_root[at] > 1 else -1
            used += 2 * (by_root[at] >= 0)
        forward, row, strand = by_root[parents[at]], found[at] >> 1 & _ROWS, found[at] & 1
        tokens[row] = forward + strand if forward >= 0 else np.int64(SINGLE)
        if forward >= 0:
            counts[forward + strand] += 1
    return used


@kernel
def _shift_tokens(keys: NDArray[np.uint32], first_tokens: NDArray[np.int64], tokens: NDArray[np.uint32]) -> None:
    """Count on from range to range."""
    for at in range(len(keys)):
        first = first_tokens[np.int64(keys[at] >> 1) * (len(first_tokens) - 1) >> 31]
        tokens[at] += first * (tokens[at] != SINGLE)
