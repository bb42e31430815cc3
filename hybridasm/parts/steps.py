"""The steps that fragments take from one block of landmarks to the next, and how far each can be trusted."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.arrays.buckets import KeyBuckets, Run, Spool
from hybridasm.parts.landmarks import Fragments, Landmarks, batches_of
from hybridasm.runtime.intrinsics import prefetch
from hybridasm.runtime.kernel import kernel
from hybridasm.runtime.workers import Workers

ERROR_FACTOR, NEIGHBOURS = 6, 3
"""A landmark is an error, or a rare strain's, if one so many times as deep lies within so many on each side."""
DEPTH_POWER = 3
"""Of the ratio of two depths, in a step's trust. A repeat of two equally deep genomes then gets 1/16."""
LONE_READ = 0.3
"""The factor for a step between blocks that rests on one fragment, which may be a chimera."""
REPEAT_FACTOR = 1.5
"""A step may lead across blocks that are so much deeper, and so link the flanks of a repeat."""
_BREAK = np.uint32(0xFFFFFFFF)
"""Ends a fragment's path."""
_AHEAD = 16


class LandmarkBlocks(NamedTuple):
    size: NDArray[np.int32]
    """Landmarks."""
    counts: np.ndarray
    """A row of how often short and long reads have them, in all."""


class Steps(NamedTuple):
    one: NDArray[np.uint32]
    other: NDArray[np.uint32]
    trust: NDArray[np.float32]
    """From 0 to 1."""
    support: NDArray[np.uint32]
    """How often fragments take it."""

    def where(self, rows: np.ndarray | slice) -> "Steps":
        return Steps._make(column[rows] for column in self)


class FragmentPaths(NamedTuple):
    """For each task, its fragments' blocks."""

    spool: Spool
    reach: int
    skips: int = 0
    """How many blocks a step may lead on, and how many deeper ones it may pass over."""
    is_long: list[bool] | None = None
    """By task, if short and long reads are to be weighed apart."""


def step_keys(one: NDArray[np.uint32], other: NDArray[np.uint32]) -> NDArray[np.int64]:
    """The same in both directions."""
    return np.minimum(one, other).astype(np.int64) << 32 | np.maximum(one, other)


def trace(fragments: Fragments, landmarks: Landmarks, counts: NDArray[np.uint16]) -> NDArray[np.uint32]:
    """Their paths, without errors."""
    paths = []
    for reads in batches_of(fragments):
        numbers, offsets = landmarks.along(reads, fragments.mates)
        path = np.empty(len(numbers) + len(offsets), np.uint32)
        paths.append(path[: _drop_errors(numbers, offsets, counts, np.empty(len(numbers), np.int64), path)])
    return np.concatenate(paths)


def relabel(task: int, spool: Spool, labels: NDArray[np.uint32]) -> NDArray[np.uint32]:
    paths = spool[task]
    return paths[: _collapse(paths, labels)]


def find_steps(
    paths: FragmentPaths, blocks: LandmarkBlocks, least_trust: float, folder: Path, workers: Workers
) -> Iterator[Steps]:
    """A bucket at a time."""

    def list_steps(task: int) -> Run:
        own = paths.spool[task]
        keys, depths = np.empty((paths.reach + 1) * len(own), np.uint64), np.empty(len(own), np.float32)
        count = _list_steps(
            own, blocks, paths.reach, paths.skips, bool(paths.is_long and paths.is_long[task]), depths, keys
        )
        return buckets.arrange(keys[:count])

    def weigh(bucket: int) -> Steps:
        keys = buckets.sorted(bucket)
        steps = Steps._make(np.empty(len(keys), kind) for kind in (np.uint32, np.uint32, np.float32, np.uint32))
        count = _weigh_steps(keys, blocks, bool(paths.is_long), float(least_trust), steps)
        return Steps._make(column[:count].copy() for column in steps)

    # A step is filed under its lower block, so the first buckets get twice the mean.
    with KeyBuckets(folder, 2 * paths.reach * sum(paths.spool.sizes), len(blocks.size)) as buckets:
        buckets.fill(workers.map(list_steps, range(len(paths.spool.sizes))))
        yield from workers.map(weigh, buckets, label="Grouping k-mers")


@kernel
def _collapse(paths: NDArray[np.uint32], labels: NDArray[np.uint32]) -> int:
    """Rename the blocks, keep one of each run, and drop the paths that stay within one. Returns the new length."""
    filled = first = 0
    for at in range(len(paths)):
        prefetch(labels, min(paths[min(at + _AHEAD, len(paths) - 1)], len(labels)))
        if paths[at] == _BREAK:
            paths[filled] = _BREAK
            first = filled = filled + 1 if filled - first > 1 else first
        elif filled == first or paths[filled - 1] != labels[paths[at]]:
            paths[filled] = labels[paths[at]]
            filled += 1
    return filled


@kernel
def _drop_errors(
    numbers: NDArray[np.uint32],
    offsets: NDArray[np.int64],
    counts: NDArray[np.uint16],
    depths: NDArray[np.int64],
    paths: NDArray[np.uint32],
) -> int:
    """Write each fragment's other landmarks and a break, and return the length. At an end, one side decides."""
    for at in range(len(numbers)):
        prefetch(counts, 2 * np.int64(numbers[min(at + _AHEAD, len(numbers) - 1)]))
        depths[at] = counts[numbers[at], 0] + counts[numbers[at], 1]
    filled = 0
    for fragment in range(len(offsets) - 1):
        first, end = offsets[fragment], offsets[fragment + 1]
        for at in range(first, end):
            before = after = 0
            for step in range(1, NEIGHBOURS + 1):
                before, after = max(before, depths[max(at - step, first)]), max(after, depths[min(at + step, end - 1)])
            around = after if at == first else before if at == end - 1 else min(before, after)
            paths[filled] = numbers[at]
            filled += around < ERROR_FACTOR * depths[at]
        paths[filled] = _BREAK
        filled += 1
    return filled


@kernel
def _list_steps(
    paths: NDArray[np.uint32],
    blocks: LandmarkBlocks,
    reach: int,
    skips: int,
    is_long: bool,
    depths: NDArray[np.float32],
    keys: NDArray[np.uint64],
) -> int:
    """A key holds the lower block, the higher one, and the kind of read."""
    count = first = 0
    for at in range(len(paths)):
        block = np.int64(paths[at])
        if block == _BREAK:
            first = at + 1
            continue
        if skips:
            depths[at] = (blocks.counts[block, 0] + blocks.counts[block, 1]) / blocks.size[block]
        past_repeat = not skips
        for earlier in range(at - 1, max(first, at - reach - skips) - 1, -1):
            if at - earlier > reach and past_repeat:
                break
            past_repeat = past_repeat or depths[earlier] <= REPEAT_FACTOR * depths[at]
            if (at - earlier <= reach or past_repeat) and paths[earlier] != block:
                other = np.int64(paths[earlier])
                keys[count] = min(other, block) << 32 | max(other, block) << 1 | is_long
                count += 1
    return count


@kernel
def _weigh_steps(
    keys: NDArray[np.uint64], blocks: LandmarkBlocks, by_kind: bool, least_trust: float, steps: Steps
) -> int:
    count = first = 0
    for at in range(len(keys)):
        coming = np.int64(keys[min(at + 4 * _AHEAD, len(keys) - 1)]) >> 1 & 0x7FFFFFFF
        prefetch(blocks.counts, 2 * coming)
        prefetch(blocks.size, coming)
        if at + 1 == len(keys) or keys[at + 1] != keys[at]:
            key = np.int64(keys[at])
            one, other, kind = key >> 32, key >> 1 & 0x7FFFFFFF, key & 1
            steps.one[count], steps.other[count], steps.support[count] = one, other, at + 1 - first
            steps.trust[count] = _trust(blocks, one, other, at + 1 - first, kind if by_kind else -1)
            count += steps.trust[count] >= least_trust
            first = at + 1
    return count


@kernel(inline=True)
def _trust(blocks: LandmarkBlocks, one: np.int64, other: np.int64, support: int, kind: np.int64 | int) -> float:
    """The share of the deeper side's reads that take a step, lessened as far as the two sides differ in depth.

    Between blocks the reads of one `kind` are weighed; between landmarks, for which it is -1, all. Both ratios allow
    for one read more, since a genome of low depth often hangs on one.
    """
    counts, size = blocks.counts, blocks.size
    ours, theirs = counts[one, 0] + counts[one, 1], counts[other, 0] + counts[other, 1]
    low, high = min(ours / size[one], theirs / size[other]), max(ours / size[one], theirs / size[other])
    depth = high if kind < 0 else max(counts[one, kind] / size[one], counts[other, kind] / size[other])
    share = min(1.0, (support + 1) / (depth + 1)) * (LONE_READ if kind >= 0 and support == 1 else 1.0)
    return float(share * min(1.0, (low + 1) / high) ** DEPTH_POWER)
