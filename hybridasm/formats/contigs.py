"""Reads a user's assembly."""

from pathlib import Path

import numpy as np

from hybridasm.formats.records import Records
from hybridasm.formats.streams import Source
from hybridasm.runtime.workers import Workers
from hybridasm.sequence.bases import Sequences, unknown_runs


def read_contigs(path: Path, workers: Workers) -> Sequences:
    """Without the unknown bases at their ends, and so without the records that have no others."""
    given = Sequences.join(Sequences(batch.codes, batch.offsets) for batch in Records(Source(path)).batches(workers))
    owners, starts, ends = unknown_runs(given)
    first, last = np.zeros(len(given.lengths), np.int64), given.lengths
    leading, trailing = starts == 0, ends == last[owners]
    first[owners[leading]], last[owners[trailing]] = ends[leading], starts[trailing]
    kept = np.flatnonzero(first < last)
    return given.stretches(2 * kept, first[kept], last[kept])
