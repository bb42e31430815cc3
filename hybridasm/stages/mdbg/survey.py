"""Sketches the long reads."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.reads.store import ReadStore
from hybridasm.runtime.ragged import batches
from hybridasm.runtime.workers import Workers
from hybridasm.sequence.minimizers import Scheme, Sketch, sketch_sequences
from hybridasm.settings import MinimizerSettings

BATCH = 1 << 22
"""Bases per task."""
DEFAULT_SCHEME = Scheme(21, 0.02)


class SketchedReads(NamedTuple):
    sketch: Sketch
    scheme: Scheme
    starts: NDArray[np.int64]
    ends: NDArray[np.int64]
    error_rates: NDArray[np.float64]


def sketch_reads(store: ReadStore, settings: MinimizerSettings, workers: Workers) -> SketchedReads:
    scheme = Scheme(settings.minimizer_length or DEFAULT_SCHEME.length, settings.density or DEFAULT_SCHEME.density)
    parts = batches(store.offsets, BATCH)
    sketch = Sketch.join(workers.map(_sketch_batch, parts, store, scheme, label="Sketching reads"))
    return SketchedReads(sketch, scheme, np.zeros(len(store), np.int64), store.lengths, np.where(store.kinds, 0.015, 0.002))


def _sketch_batch(part: tuple[int, int], store: ReadStore, scheme: Scheme) -> Sketch:
    return sketch_sequences(store.sequences(*part), scheme)
