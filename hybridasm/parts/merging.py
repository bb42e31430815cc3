"""Merges blocks of landmarks into clusters of whole genomes.

Chance and conserved genes give some steps between genomes as much trust as those within one. Merged in order of
trust, pieces of many genomes would fill one cluster before any had found its own. So all clusters grow at one pace,
each towards its best neighbour, while their depths become ever surer. Then each piece may move to where it belongs.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.arrays.ordering import distinct_rows, order_by
from hybridasm.parts.steps import DEPTH_POWER, LandmarkBlocks, Steps, step_keys
from hybridasm.runtime.intrinsics import prefetch
from hybridasm.runtime.kernel import kernel

FIRST_SIZE, PACE = 128, 4
"""Clusters with fewer landmarks merge in the first round, and the factor by which that rises in each."""
RESERVE = 0.25
"""Of the limit: kept for the pieces that move."""
INTERLEAVED_SHARE, INTERLEAVED_STEPS = 0.05, 100
"""Two clusters are sister strains or species if reads step to the other at this share of one's landmarks, and in so
many places. They belong together whatever their depths."""
DEPTH_NOISE = 0.5
"""Reads by which the depths of two pieces of a shallow genome differ by chance."""
SWEEPS = 2
"""Of moving the pieces of each size."""
_AHEAD, _CLIMBERS = 16, 256


class _Round(NamedTuple):
    pieces: LandmarkBlocks
    steps: Steps
    """One between any two pieces, with the sums of trust and support."""
    merged_into: NDArray[np.uint32]


def merge_blocks(blocks: LandmarkBlocks, steps: Steps, limit: int) -> tuple[LandmarkBlocks, NDArray[np.uint32]]:
    """Clusters of at most `limit` landmarks, and that of each block."""
    from scipy.sparse import csr_array  # Slow to load, and most runs are not split.

    rounds, full, size = list[_Round](), int((1 - RESERVE) * limit), min(FIRST_SIZE, limit)
    while len(chosen := _best_steps(blocks, steps, size, full)) or size < full:
        parents = -blocks.size
        unite(steps.where(chosen), min(PACE * size, full), parents)
        clusters, cluster_of = merged(blocks, parents)
        rounds.append(_Round(blocks, steps, cluster_of))
        blocks, steps, size = clusters, _between(steps, cluster_of), min(PACE * size, full)
    home, sizes = np.arange(len(blocks.size), dtype=np.uint32), blocks.size.copy()
    while rounds:
        pieces, steps, merged_into = rounds.pop()
        home, pull = home[merged_into], _pull(pieces, steps)
        graph = csr_array((pull, (steps.one, steps.other)), shape=(len(home), len(home)))
        graph += graph.T
        offsets, neighbours = graph.indptr.astype(np.int64), graph.indices.astype(np.uint32)
        _move(offsets, neighbours, graph.data, pieces.size, limit, np.zeros(len(sizes), np.float32), sizes, home)
        blocks = pieces
    counts = np.column_stack([np.bincount(home, column, len(sizes)) for column in blocks.counts.T])
    return LandmarkBlocks(sizes, counts.astype(np.int64)), home


def _best_steps(pieces: LandmarkBlocks, steps: Steps, size: int, full: int) -> NDArray[np.int64]:
    """That of each piece under `size` to a neighbour which has room for it, the best first."""
    pull, best = _pull(pieces, steps), np.full(len(pieces.size), -1)
    _choose(steps, pull, pieces.size, full, best)
    best = best[(best >= 0) & (pieces.size < size)]
    return best[order_by(-pull[best])]


def _pull(pieces: LandmarkBlocks, steps: Steps) -> NDArray[np.float32]:
    """The trust, lessened as far as the pieces differ in depth. Sisters add the number of places in which they meet."""
    landmarks, reads = pieces.size, pieces.counts.sum(axis=1)
    depth = (reads / landmarks).astype(np.float32)
    low, high = np.minimum(depth[steps.one], depth[steps.other]), np.maximum(depth[steps.one], depth[steps.other])
    pull = steps.trust * np.minimum(1, (low + DEPTH_NOISE) / high) ** DEPTH_POWER
    wide = np.flatnonzero((landmarks >= INTERLEAVED_STEPS)[steps.one] & (landmarks >= INTERLEAVED_STEPS)[steps.other])
    rarer = np.where(reads[steps.one[wide]] < reads[steps.other[wide]], steps.one[wide], steps.other[wide])
    share = steps.support[wide] / reads[rarer]
    places = share * landmarks[rarer]
    pull[wide] += places * ((share >= INTERLEAVED_SHARE) & (places >= INTERLEAVED_STEPS))
    return pull


def _between(steps: Steps, cluster_of: NDArray[np.uint32]) -> Steps:
    steps = steps._replace(one=cluster_of[steps.one], other=cluster_of[steps.other])
    steps = steps.where(steps.one != steps.other)
    firsts, pairs = distinct_rows(step_keys(steps.one, steps.other))
    trust, support = (np.bincount(pairs, column, len(firsts)) for column in (steps.trust, steps.support))
    return Steps(steps.one[firsts], steps.other[firsts], trust.astype(np.float32), support.astype(np.uint32))


def merged(blocks: LandmarkBlocks, parents: NDArray[np.int32]) -> tuple[LandmarkBlocks, NDArray[np.uint32]]:
    """The blocks that have been united, and the new number of each old one, which overwrites `parents`."""
    count = int(np.count_nonzero(parents < 0))
    united = LandmarkBlocks(np.zeros(count, np.int32), np.zeros((count, 2), np.int64))
    _number_roots(parents, blocks, united)
    return united, parents.view(np.uint32)


def between_roots(steps: Steps, parents: NDArray[np.int32]) -> Steps:
    """The steps that `unite` still needs, from root to root. It may be at work meanwhile, and only it writes."""
    for ends in (steps.one, steps.other):
        _climb(ends, parents)
    return steps.where(np.flatnonzero(steps.one != steps.other))


@kernel
def _climb(blocks: NDArray[np.uint32], parents: NDArray[np.int32]) -> None:
    """A level at a time for many, so that they wait for memory together."""
    for first in range(0, len(blocks), _CLIMBERS):
        own, moved = blocks[first : first + _CLIMBERS], True
        while moved:
            moved = False
            for at in range(len(own)):
                parent = parents[own[at]]
                own[at], moved = parent if parent >= 0 else np.int32(own[at]), moved | (parent >= 0)


@kernel
def _choose(
    steps: Steps, pull: NDArray[np.float32], sizes: NDArray[np.int32], full: int, best: NDArray[np.int64]
) -> None:
    for at in range(len(pull)):
        if sizes[steps.one[at]] + sizes[steps.other[at]] <= full:
            for piece in (steps.one[at], steps.other[at]):
                if best[piece] < 0 or pull[at] > pull[best[piece]]:
                    best[piece] = at


@kernel
def _move(
    offsets: NDArray[np.int64],
    neighbours: NDArray[np.uint32],
    pull: NDArray[np.float32],
    piece_sizes: NDArray[np.int32],
    limit: int,
    totals: NDArray[np.float32],
    sizes: NDArray[np.int32],
    home: NDArray[np.uint32],
) -> None:
    """Each piece goes to the cluster that pulls it most, of those with room."""
    for turn in range(SWEEPS * len(home)):
        piece = turn % len(home)
        best, around = home[piece], neighbours[offsets[piece] : offsets[piece + 1]]
        for at in range(len(around)):
            totals[home[around[at]]] += pull[offsets[piece] + at]
        for other in around:
            if totals[home[other]] > totals[best] and sizes[home[other]] + piece_sizes[piece] <= limit:
                best = home[other]
        for other in around:
            totals[home[other]] = 0
        sizes[home[piece]] -= piece_sizes[piece]
        sizes[best] += piece_sizes[piece]
        home[piece] = best


@kernel
def unite(steps: Steps, limit: int, parents: NDArray[np.int32]) -> None:
    """Take the steps in turn, but none that leads to more than `limit` landmarks. A root holds its size, negated."""
    for at in range(len(steps.one)):
        prefetch(parents, steps.one[min(at + _AHEAD, len(steps.one) - 1)])
        prefetch(parents, steps.other[min(at + _AHEAD, len(steps.one) - 1)])
        one, other = _root(parents, np.int64(steps.one[at])), _root(parents, np.int64(steps.other[at]))
        larger, lesser = (one, other) if parents[one] <= parents[other] else (other, one)
        size = -(parents[one] + parents[other])
        if one != other and size <= limit:
            parents[larger], parents[lesser] = -size, larger


@kernel(inline=True)
def _root(parents: NDArray[np.int32], block: np.int64) -> np.int64:
    while parents[block] >= 0:
        parent = np.int64(parents[block])
        if parents[parent] >= 0:
            parents[block] = parents[parent]
        block = parent
    return block


@kernel
def _number_roots(parents: NDArray[np.int32], blocks: LandmarkBlocks, merged: LandmarkBlocks) -> None:
    count = 0
    for block in range(len(parents)):
        if parents[block] < 0:
            count += 1
            parents[block] = -count
    for block in range(len(parents)):
        prefetch(parents, max(parents[min(block + _AHEAD, len(parents) - 1)], 0))
        parents[block] = parents[_root(parents, np.int64(block))]
    for block in range(len(parents)):
        number = parents[block] = -parents[block] - 1
        merged.size[number] += blocks.size[block]
        for kind in range(2):
            merged.counts[number, kind] += blocks.counts[block, kind]
