"""Cuts reads that fold back on themselves to their longer arm.

Whole-genome amplification makes them, and so does a Nanopore read that runs on into its second strand.

    read    ======A======B======C==> loop <==C'=====B'==
    kept    ======A======B======C==>

A read that goes on beyond both arms spans a true inverted repeat, and stays whole.
"""

import numpy as np
from numpy.typing import NDArray

from hybridasm.reads.trimming.adapters import UsableStretches
from hybridasm.runtime.kernel import kernel
from hybridasm.sequence.minimizers import Sketch

MIN_MIRRORED = 4
"""Minimizers that both arms have: as many as make an overlap between two reads."""
MIN_ARM = 300
"""Bases. The adapters, barcodes and primers at an amplicon's two ends mirror each other too, but are shorter."""
MAX_UNMIRRORED = 8
"""Minimizers at the shorter arm's tip that errors may take from either arm."""
MAX_LOOP = 3000
"""Bases between the arms. The inverted repeats of transposons and plastids lie further apart."""
DOUBTFUL_LOOP = 1000
"""Bases. A loop under this and under the arm may be what errors left of the arms. Another may be a true spacer."""
DRIFT, DRIFT_SHARE = 50, 0.02
"""Bases by which indels move the midpoint of two mirrored minimizers, and the share of their distance on top."""
SLOTS = 1 << 14
"""Of a hash table without probing. A read of 100 kb loses a tenth of its mirrored minimizers to collisions."""


def cut_fold_backs(sketch: Sketch, stretches: UsableStretches) -> tuple[Sketch, UsableStretches]:
    kept, arms = np.ones(len(sketch.keys), bool), UsableStretches(stretches.starts.copy(), stretches.ends.copy())
    pairs = np.empty((np.diff(sketch.offsets).max(initial=0), 2), np.int64)
    _cut_reads(sketch, np.full(SLOTS, -1), pairs, arms, kept)
    return sketch.keeping(kept), arms


@kernel
def _cut_reads(
    sketch: Sketch, seen: NDArray[np.int64], pairs: NDArray[np.int64], arms: UsableStretches, kept: NDArray[np.bool_]
) -> None:
    for read in range(len(sketch.offsets) - 1):
        first, end = sketch.offsets[read], sketch.offsets[read + 1]
        while True:  # An arm may fold again.
            low, high = _longer_arm(sketch, first, end, pairs[: _pair_up(sketch, first, end, seen, pairs)])
            if low > first:
                arms.starts[read] = sketch.positions[low]
            elif high < end:
                arms.ends[read] = sketch.positions[high - 1] + 1
            else:
                break
            for at in range(first, end):
                kept[at] = low <= at < high
            first, end = low, high


@kernel
def _pair_up(sketch: Sketch, first: int, end: int, seen: NDArray[np.int64], pairs: NDArray[np.int64]) -> int:
    """List each minimizer that was last seen on the other strand, as (earlier, later). Returns their number."""
    count = 0
    for at in range(first, end):
        slot = (sketch.keys[at] >> 1) & (SLOTS - 1)
        earlier, seen[slot] = seen[slot], at
        if first <= earlier < at and sketch.keys[earlier] == sketch.keys[at] ^ 1:
            pairs[count, 0], pairs[count, 1] = earlier, at
            count += 1
    return count


@kernel
def _longer_arm(sketch: Sketch, first: int, end: int, pairs: NDArray[np.int64]) -> tuple[int, int]:
    """The range of minimizers to keep. Three axes are tried, as a read may fold more than once."""
    if len(pairs) < MIN_MIRRORED:
        return first, end
    for seed in (len(pairs) // 2, MIN_MIRRORED // 2, len(pairs) - 1 - MIN_MIRRORED // 2):
        mirrored, inner, outer = _about_one_axis(sketch.positions, pairs, seed)
        left, right = pairs[inner, 0], pairs[inner, 1]
        loop = sketch.positions[right] - sketch.positions[left]
        arm = sketch.positions[left] - sketch.positions[pairs[outer, 0]]
        before, after = pairs[outer, 0] - first, end - 1 - pairs[outer, 1]
        if mirrored < MIN_MIRRORED or arm < MIN_ARM or loop > MAX_LOOP or min(before, after) > MAX_UNMIRRORED:
            continue
        keeps_loop = loop >= min(DOUBTFUL_LOOP, arm)
        if after <= before:
            return first, right if keeps_loop else left + 1
        return left + 1 if keeps_loop else right, end
    return first, end


@kernel(inline=True)
def _about_one_axis(positions: NDArray[np.int32], pairs: NDArray[np.int64], seed: int) -> tuple[int, int, int]:
    """Of the pairs with the same midpoint as the seed: their number, the innermost and the outermost."""
    seed_left, seed_right = positions[pairs[seed, 0]], positions[pairs[seed, 1]]
    count, inner, outer = 0, seed, seed
    for pair in range(len(pairs)):
        outward, onward = seed_left - positions[pairs[pair, 0]], positions[pairs[pair, 1]] - seed_right
        if abs(onward - outward) / 2 <= DRIFT + DRIFT_SHARE * abs(onward):
            count, inner, outer = count + 1, min(inner, pair), max(outer, pair)
    return count, inner, outer
