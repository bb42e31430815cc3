"""Shortens rolling-circle reads. Further copies add nothing to the graph but overlaps at every turn."""

import numpy as np
from numpy.typing import NDArray

from hybridasm.arrays.ragged import batches, offsets_of, owners_of, uncovered
from hybridasm.edits.circles import MIN_CIRCLE
from hybridasm.edits.periods import Recurrences
from hybridasm.mdbg.sketch import SketchedReads
from hybridasm.runtime.kernel import kernel
from hybridasm.runtime.workers import Workers
from hybridasm.sequence.minimizers import Sketch

BATCH = 1 << 18
"""Minimizers per task."""
KEPT_COPIES = 2.5
"""Enough for the graph to see the period wherever a read starts."""
MAX_UNIQUE = 500
"""Bases from any minimizer that recurs. A read with more has the flank of a tandem array, and stays whole."""
_SLOTS = 1 << 13


def shorten_concatemers(sketched: SketchedReads, workers: Workers) -> SketchedReads:
    parts = batches(sketched.sketch.offsets, BATCH)
    ends = np.concatenate(list(workers.map(_ends, parts, sketched)))
    if (ends == sketched.ends).all():
        return sketched
    sketch = sketched.sketch
    kept = sketch.positions < np.repeat(ends.astype(np.int32), np.diff(sketch.offsets))
    return sketched._replace(sketch=sketch.keeping(kept), ends=ends)


def _ends(part: tuple[int, int], sketched: SketchedReads) -> NDArray[np.int64]:
    own, starts, ends = sketched.sketch.between(*part), sketched.starts[slice(*part)], sketched.ends[slice(*part)]
    recurring = np.empty(len(own.keys), bool)
    _mark_recurring(own, np.zeros(_SLOTS, np.uint32), recurring)
    own = own.keeping(recurring)
    found = Recurrences.of(owners_of(own.offsets), own.keys >> 1, own.positions, own.keys & 1)
    period, lengths = found.periods(len(ends), 0).length, ends - starts
    owners = np.tile(found.owner, 2)
    places = np.append(found.position, found.position + found.distance) - starts[owners]
    low, high = ((places + reach).clip(0, lengths[owners]) for reach in (-MAX_UNIQUE, MAX_UNIQUE))
    periodic = period >= MIN_CIRCLE
    periodic[uncovered(offsets_of(lengths), owners, low, high)[0]] = False
    return np.where(periodic, np.minimum(ends, starts + (KEPT_COPIES * period).astype(np.int64)), ends)


@kernel
def _mark_recurring(sketch: Sketch, counts: NDArray[np.uint32], recurring: NDArray[np.bool_]) -> None:
    """The minimizers that share a slot with another of their read: few, and all that recur are among them."""
    for read in range(len(sketch.offsets) - 1):
        first, end = sketch.offsets[read], sketch.offsets[read + 1]
        keys, own = sketch.keys[first:end], recurring[first:end]
        for at in range(len(keys)):
            counts[keys[at] >> 1 & _SLOTS - 1] += 1
        for at in range(len(keys)):
            own[at] = counts[keys[at] >> 1 & _SLOTS - 1] > 1
        for at in range(len(keys)):
            counts[keys[at] >> 1 & _SLOTS - 1] = 0
