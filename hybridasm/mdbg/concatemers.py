"""Shortens rolling-circle reads. Further copies add nothing to the graph but overlaps at every turn."""

import numpy as np
from numpy.typing import NDArray

from hybridasm.arrays.ragged import batches, offsets_of, owners_of, uncovered
from hybridasm.edits.circles import MIN_CIRCLE
from hybridasm.edits.periods import Recurrences
from hybridasm.mdbg.sketch import SketchedReads
from hybridasm.runtime.workers import Workers

BATCH = 1 << 18
"""Minimizers per task."""
KEPT_COPIES = 2.5
"""Enough for the graph to see the period wherever a read starts."""
MAX_UNIQUE = 500
"""Bases from any minimizer that recurs. A read with more has the flank of a tandem array, and stays whole."""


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
    found = Recurrences.of(owners_of(own.offsets), own.keys >> 1, own.positions, own.keys & 1)
    period, lengths = found.periods(len(ends), 0).length, ends - starts
    owners = np.tile(found.owner, 2)
    places = np.append(found.position, found.position + found.distance) - starts[owners]
    low, high = ((places + reach).clip(0, lengths[owners]) for reach in (-MAX_UNIQUE, MAX_UNIQUE))
    periodic = period >= MIN_CIRCLE
    periodic[uncovered(offsets_of(lengths), owners, low, high)[0]] = False
    return np.where(periodic, np.minimum(ends, starts + (KEPT_COPIES * period).astype(np.int64)), ends)
