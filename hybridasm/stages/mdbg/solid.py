"""Tells the minimizers that genomes hold from those that sequencing errors made.

A minimizer is kept or dropped in all reads at once. Dropping a true one then only thins the
sketch, and never makes two reads of one place differ.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.runtime.kernel import kernel
from hybridasm.runtime.ragged import batches, kept_offsets
from hybridasm.runtime.workers import Workers
from hybridasm.sequence.minimizers import Sketch

BUCKET_BITS = 3
BATCH = 1 << 19
"""Minimizers per task."""
NEIGHBOURS = 8
"""Minimizers on each side that show the depth around one."""
RARE_FACTOR = 12
"""A minimizer this many times rarer than its neighbours is an error, or a strain too minor to keep apart."""
TANDEM_DISTANCE = 150
"""Bases. Reads cannot agree on how often a minimizer recurs at a shorter period."""
DEEP_COUNT = 5
"""A minimizer seen this often lies where true minimizers are hardly ever seen just once."""
THINNING_DEPTH = 100
MAX_DEPTH = 400
"""Depth beyond 100 is thinned to its geometric mean with 100, and to 400 at most. Deeper genomes stay deeper,
while their recurrent errors stay too few to tangle the graph."""
SINGLE = np.uint32(0xFFFFFFFF)


class SolidReads(NamedTuple):
    """Reads as lists of tokens: 2 * a solid minimizer's number, plus 1 on the reverse strand."""

    sketch: Sketch
    token_count: int
    survival: NDArray[np.float64]
    """Per read, the share of true minimizers that its errors spare. NaN where too shallow to tell."""
    surplus: NDArray[np.bool_]
    """Reads of very deep genomes that are left empty, as the others are enough."""


def keep_solid(sketch: Sketch, workers: Workers) -> SolidReads:
    tokens, counts = _number_minimizers(sketch.keys, workers)
    reads = Sketch(tokens, sketch.positions, sketch.offsets)
    parts = batches(sketch.offsets, BATCH)
    doubts = np.zeros(len(counts) // 2, np.int64)
    measures = [np.empty((0, 2))]
    for doubted, measured in workers.map(_review_batch, parts, reads, counts):
        np.add.at(doubts, doubted >> 1, 1)
        measures.append(measured)
    survival, depth = np.concatenate(measures).T.copy()
    surplus = _surplus_reads(depth)
    trusted = np.append(np.repeat(2 * doubts < counts[::2] + counts[1::2], 2), False)
    kept = trusted[np.minimum(tokens, len(counts))] & ~np.repeat(surplus, np.diff(sketch.offsets))
    solid = Sketch(tokens[kept], sketch.positions[kept], kept_offsets(sketch.offsets, kept))
    return SolidReads(solid, len(counts), survival, surplus)


def _surplus_reads(depth: NDArray[np.float64]) -> NDArray[np.bool_]:
    wanted = np.minimum(np.sqrt(THINNING_DEPTH * depth), MAX_DEPTH)
    lot = np.arange(len(depth)) * (np.sqrt(5) - 1) / 2 % 1  # Evenly spread, and the same in every run.
    return lot * depth > wanted


def _number_minimizers(keys: NDArray[np.uint32], workers: Workers) -> tuple[NDArray[np.uint32], NDArray[np.int64]]:
    """Each minimizer's token, or SINGLE if it is seen once; and how often each token is seen."""
    tokens = np.full(len(keys), SINGLE)
    counts, first = [], 0
    for places, local, local_counts in workers.map(_number_bucket, range(1 << BUCKET_BITS), keys):
        tokens[places] = local + first
        first += len(local_counts)
        counts.append(local_counts)
    return tokens, np.concatenate(counts)


def _number_bucket(bucket: int, keys: NDArray[np.uint32]) -> tuple[NDArray[np.int64], ...]:
    places = np.flatnonzero(keys >> (32 - BUCKET_BITS) == bucket)
    packed = keys[places].astype(np.uint64) << 32 | np.arange(len(places), dtype=np.uint64)
    packed.sort()
    like_next = np.append(packed[1:] >> 33 == packed[:-1] >> 33, False)[: len(packed)]
    like_previous = np.roll(like_next, 1)
    repeated = like_next | like_previous
    packed = packed[repeated].view(np.int64)
    numbers = np.cumsum(~like_previous[repeated]) - 1
    tokens = 2 * numbers + (packed >> 32 & 1)
    return places[packed & 0xFFFFFFFF], tokens, np.bincount(tokens, minlength=2 * (numbers.max(initial=-1) + 1))


class _Profile(NamedTuple):
    """One read's minimizers that are seen more than once."""

    tokens: NDArray[np.int64]
    positions: NDArray[np.int64]
    counts: NDArray[np.int64]
    one_sided: NDArray[np.int64]


def _review_batch(
    part: tuple[int, int], reads: Sketch, counts: NDArray[np.int64]
) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    """The tokens that these reads doubt, once per doubt, and each read's survival and depth."""
    offsets = reads.offsets[part[0] : part[1] + 1]
    longest = int(np.diff(offsets).max())
    profile = _Profile(*(np.empty(longest, np.int64) for _ in _Profile._fields))
    doubted = np.empty(offsets[-1] - offsets[0], np.int64)
    measures = np.full((len(offsets) - 1, 2), np.nan)
    count = _review(reads._replace(offsets=offsets), counts, profile, doubted, measures)
    return doubted[:count], measures


@kernel
def _review(
    reads: Sketch,
    counts: NDArray[np.int64],
    profile: _Profile,
    doubted: NDArray[np.int64],
    measures: NDArray[np.float64],
) -> int:
    doubts = 0
    for read in range(len(reads.offsets) - 1):
        size = 0
        for at in range(reads.offsets[read], reads.offsets[read + 1]):
            token = np.int64(reads.keys[at])
            if token != SINGLE:
                total, minor = counts[token] + counts[token ^ 1], min(counts[token], counts[token ^ 1])
                profile.tokens[size], profile.positions[size] = token, reads.positions[at]
                # An even split between strands is this lopsided about once in thirty times.
                profile.counts[size], profile.one_sided[size] = total, 8 * minor + 5 < total
                size += 1
        sound, deep, rarity = 0, 0, 0.0
        for index in range(size):
            if _looks_like_error(profile, index, size):
                doubted[doubts] = profile.tokens[index]
                doubts += 1
                continue
            sound += 1
            rarity += 1 / profile.counts[index]
            deep += profile.counts[index] >= DEEP_COUNT
            if _recurs_closely(profile, index, size):
                doubted[doubts] = profile.tokens[index]
                doubts += 1
        if sound >= NEIGHBOURS and 4 * deep >= 3 * sound:
            measures[read, 0] = sound / (reads.offsets[read + 1] - reads.offsets[read])
            measures[read, 1] = sound / rarity  # A harmonic mean: a read that only touches a deep repeat is shallow.
    return doubts


@kernel(inline=True)
def _looks_like_error(profile: _Profile, index: int, size: int) -> bool:
    """Far rarer than most neighbours, or seen on one strand where most neighbours are seen on both."""
    first, end = max(0, index - NEIGHBOURS), min(size, index + NEIGHBOURS + 1)
    limit = RARE_FACTOR * profile.counts[index]
    deeper = balanced = 0
    counts, one_sided = profile.counts[first:end], profile.one_sided[first:end]
    for other in range(end - first):
        deeper += counts[other] > limit
        balanced += 1 - one_sided[other]
    return 2 * max(deeper, balanced * profile.one_sided[index]) >= end - first


@kernel(inline=True)
def _recurs_closely(profile: _Profile, index: int, size: int) -> bool:
    for step in (-1, 1):
        other = index + step
        while 0 <= other < size and abs(profile.positions[other] - profile.positions[index]) < TANDEM_DISTANCE:
            if profile.tokens[other] == profile.tokens[index]:
                return True
            other += step
    return False
