"""Sketches the long reads."""

from typing import NamedTuple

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


def sketch_reads(store: ReadStore, settings: MinimizerSettings, workers: Workers) -> SketchedReads:
    scheme = Scheme(settings.minimizer_length or DEFAULT_SCHEME.length, settings.density or DEFAULT_SCHEME.density)
    parts = batches(store.offsets, BATCH)
    return SketchedReads(Sketch.join(workers.map(_sketch_batch, parts, store, scheme, label="Sketching reads")), scheme)


def _sketch_batch(part: tuple[int, int], store: ReadStore, scheme: Scheme) -> Sketch:
    return sketch_sequences(store.sequences(*part), scheme)
