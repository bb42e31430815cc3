"""Measures the error rate of long reads by aligning those that overlap."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.arrays.ordering import order_by
from hybridasm.arrays.ragged import owners_of
from hybridasm.reads.trimming.complexity import low_complexity
from hybridasm.sequence.alignment import MAX_DIFFERENCES, SUBSTITUTION, Differences, align, new_fronts
from hybridasm.sequence.bases import Sequences, reverse_complement
from hybridasm.sequence.minimizers import Scheme, sketch_sequences

SEED_LENGTH = 17
"""Compressed bases: short enough to survive in two reads with 20% errors."""
SEED_BUDGET, MAX_DENSITY = 1_500_000, 0.3
"""A sample is sketched so densely that noisy reads find their overlaps almost as often as good ones."""
MIN_SPAN = 200
"""Bases between the first and last seed of an overlap. Adapters and barcodes are shorter."""
MIN_SPANNED_SHARE = 0.4
"""Of the overlap that the seeds imply. Reads that only share a repeat have seeds in a small part of it."""
MAX_DRIFT = 0.15
"""How much the span may differ between the two reads, as a share of it."""
WINDOW = 1000
"""Bases aligned in each overlap."""
MARGIN = 30
"""Bases at a window's start that are not counted: they hold the seed. Its last tenth holds the drift."""
MAX_DISTANCE = 0.4
"""Differences per base. Unrelated sequences have about 0.5."""
MIN_OVERLAPS, MAX_OVERLAPS = 8, 1000
"""Enough to say anything, and enough to know the rate within a few percent."""
SUBSTITUTIONS_PER_INDEL, SPARE_SUBSTITUTIONS = 1.5, 3
"""Long-read errors are half indels or more. A window with more substitutions than this compares two strains."""
MIN_ONE_STRAIN_SHARE = 0.2
"""If fewer windows look like one strain, the substitutions are errors after all."""
VARIANT_FACTOR = 5
"""Unless the others have this many times their differences, as among amplicons of many variants."""
OUTLIER_FACTOR, SPARE_DISTANCE = 3, 0.015
"""A window beyond this multiple of the median distance, plus the spare, holds a structural difference."""


class _Overlaps(NamedTuple):
    """Pairs of reads, with the position in each of the seed that comes first in the left one."""

    left: NDArray[np.int64]
    right: NDArray[np.int64]
    opposite: NDArray[np.int64]
    left_at: NDArray[np.int64]
    right_at: NDArray[np.int64]
    """Counted on the strand that matches the left read."""


def measure_error_rate(reads: Sequences) -> float | None:
    """Errors per base, or None if too few of the reads overlap."""
    bases, substitutions, indels = _count_differences(reads, _find_overlaps(reads)).T
    if len(bases) < MIN_OVERLAPS:
        return None
    kept = substitutions <= SUBSTITUTIONS_PER_INDEL * indels + SPARE_SUBSTITUTIONS
    distances = (substitutions + indels) / bases
    apart = kept.sum() >= MIN_OVERLAPS and np.median(distances) > VARIANT_FACTOR * np.median(distances[kept])
    if kept.mean() < MIN_ONE_STRAIN_SHARE and not apart:
        kept[:] = True
    kept &= distances <= OUTLIER_FACTOR * np.median(distances[kept]) + SPARE_DISTANCE
    # Two reads agree at a base when both have it right.
    return float(1 - np.sqrt(1 - np.average(distances[kept], weights=bases[kept])))


def _shared_seeds(reads: Sequences) -> _Overlaps:
    """Each minimizer paired with its next occurrence, so that the work does not grow with depth."""
    density = min(MAX_DENSITY, SEED_BUDGET / max(1, len(reads.codes)))
    sketch = sketch_sequences(reads, Scheme(SEED_LENGTH, density))
    owners = owners_of(sketch.offsets)
    usable = np.flatnonzero(~low_complexity(reads)[owners])
    ordered = np.sort((sketch.keys[usable] >> 1).astype(np.int64) << 32 | usable)
    shared = np.flatnonzero(np.diff(ordered >> 32) == 0)
    one, other = ordered[shared] & 0xFFFFFFFF, ordered[shared + 1] & 0xFFFFFFFF
    opposite = (sketch.keys[one] != sketch.keys[other]).astype(np.int64)
    left_at, right_at = sketch.positions[one].astype(np.int64), sketch.positions[other]
    right_at = np.where(opposite, reads.lengths[owners[other]] - 1 - right_at, right_at)
    return _Overlaps(owners[one], owners[other], opposite, left_at, right_at)


def _find_overlaps(reads: Sequences) -> _Overlaps:
    """Pairs whose seeds lie on one diagonal and along much of the overlap, taken evenly from the sample."""
    seeds, lengths = _shared_seeds(reads), reads.lengths
    pairs = (seeds.left * len(lengths) + seeds.right) * 2 + seeds.opposite
    order = order_by(pairs, seeds.left_at)
    firsts = order[np.flatnonzero(np.diff(pairs[order], prepend=-1))]
    lasts = order[np.flatnonzero(np.diff(pairs[order], append=-1))]
    left, right, _, left_at, right_at = (column[firsts] for column in seeds)
    span = seeds.left_at[lasts] - left_at
    drift = np.abs(seeds.right_at[lasts] - right_at - span)
    implied = np.minimum(left_at, right_at) + np.minimum(lengths[left] - left_at, lengths[right] - right_at)
    long_enough = span >= np.maximum(MIN_SPAN, MIN_SPANNED_SHARE * implied)
    chosen = firsts[(left != right) & long_enough & (drift <= MAX_DRIFT * span)]
    chosen = chosen[:: len(chosen) // MAX_OVERLAPS + 1]
    return _Overlaps(*(column[chosen] for column in seeds))


def _count_differences(reads: Sequences, overlaps: _Overlaps) -> NDArray[np.int64]:
    """A row for each overlap that aligns: bases compared, substitutions, indels."""
    fronts, found = new_fronts(), Differences.room_for(MAX_DIFFERENCES)
    rows = []
    for left, right, opposite, left_at, right_at in zip(*overlaps, strict=True):
        target = reads.at(left)[left_at:]
        if opposite:
            query = reverse_complement(reads.at(right)[::-1][right_at:][:WINDOW][::-1])
        else:
            query = reads.at(right)[right_at:]
        length = min(WINDOW, len(target), len(query))
        count = align(target[:length], query[:length], int(MAX_DISTANCE * length), fronts, found, 0)
        if count >= 0:
            end = length - length // 10
            positions = found.positions[:count]
            operations = found.operations[:count][(positions >= MARGIN) & (positions < end)]
            substitutions = np.count_nonzero(operations == SUBSTITUTION)
            rows.append((end - MARGIN, substitutions, len(operations) - substitutions))
    return np.array(rows, np.int64).reshape(-1, 3)
