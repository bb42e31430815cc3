"""Chooses the minimizer scheme, and sketches the usable stretch of each long read."""

import logging
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.arrays.ordering import n50_of
from hybridasm.arrays.ragged import batches, offsets_of, ranges
from hybridasm.mapping.mappings import Reads
from hybridasm.mdbg.fold_backs import cut_fold_backs
from hybridasm.parameters import MinimizerSettings
from hybridasm.reads.screening import assembled_up_to, read_error_rates, stored_error_rates
from hybridasm.reads.store import ReadStore, StoredFile
from hybridasm.reads.trimming.adapters import UsableStretches, adapter_free
from hybridasm.reads.trimming.complexity import low_complexity
from hybridasm.reads.trimming.unlisted_adapters import learn_end_adapters
from hybridasm.runtime import memory
from hybridasm.runtime.workers import Workers
from hybridasm.sequence.bases import UNKNOWN, Codes, decode
from hybridasm.sequence.minimizers import Scheme, Sketch, sketch_sequences

BATCH = 1 << 22
"""Bases per task."""
LENGTHS = ((0.035, 21), (0.08, 19), (0.1, 17), (1.0, 15))
"""Of minimizers, each with the highest error rate that it serves. Shorter ones survive more but recur by chance."""
MAX_SHORTEST = 400_000_000
"""Bases of reads. The shortest minimizers are too few for more than a genome or two."""
DENSITY, SURVIVING_DENSITY = 0.02, 0.008
"""The least share of k-mers that are minimizers, and that are minimizers which a read has right."""
VISIBLE_ERRORS = 0.75
"""The share of errors that homopolymer compression does not hide."""
MINIMIZERS_PER_READ = 40
"""In a read of N50 length: enough to correct it and to cross short repeats."""
RUNS_PER_BASE = 0.75
"""What homopolymer compression leaves."""
MAX_DENSITY = 0.1
"""Denser minimizers overlap so much that one error takes several."""
SAMPLE_READS = 1000
"""Of each library, from which adapters are learnt. One at 1% of read ends then has enough copies."""
SPLIT_LOSS = 400
"""Bases. A read that loses more had an adapter or a fold inside it."""

log = logging.getLogger("hybridasm")


class SketchedReads(NamedTuple):
    """The minimizers of each read's usable stretch, at positions counted from the start of the whole read."""

    sketch: Sketch
    scheme: Scheme
    starts: NDArray[np.int64]
    ends: NDArray[np.int64]
    """The usable stretch of each read. It is empty for a dropped read."""
    error_rates: NDArray[np.float64]
    """For each read, the errors per base of its file."""

    def reads(self, store: ReadStore) -> Reads:
        """The long reads of the store that was sketched, ready to be mapped."""
        return Reads(None, store, self.sketch, self.scheme, UsableStretches(self.starts, self.ends))


def sketch_reads(store: ReadStore, settings: MinimizerSettings, workers: Workers) -> SketchedReads:
    """Trim adapters, drop low-complexity reads, sketch the rest and cut fold-backs. Files that only link stay empty."""
    error_rates = read_error_rates(store)
    usable = error_rates <= assembled_up_to(stored_error_rates(store))
    scheme = choose_scheme(error_rates[usable].max(initial=0), store.lengths[usable | ~usable.any()], settings)
    unlisted = [_learn_adapters(store, file) if usable[file.first : file.end].any() else [] for file in store.files]
    parts = batches(store.offsets, BATCH)
    done = workers.spread(_sketch_batch, parts, store, usable, unlisted, scheme, label="Sketching reads")
    keys, positions, sizes, starts, ends = memory.join((*own.columns, *stretches) for own, stretches in done)
    if usable.any():
        _log_losses(store.lengths[usable], (ends - starts)[usable])
    return SketchedReads(Sketch(keys, positions, offsets_of(sizes)), scheme, starts, ends, error_rates)


def choose_scheme(error_rate: float, lengths: NDArray[np.int64], settings: MinimizerSettings) -> Scheme:
    """The scheme for reads of this error rate and these lengths. What the user has set stands."""
    length = next(length for highest, length in LENGTHS if error_rate <= highest)
    length = settings.minimizer_length or max(length, LENGTHS[-2][1] * (lengths.sum() > MAX_SHORTEST))
    for_errors = SURVIVING_DENSITY / (1 - VISIBLE_ERRORS * error_rate) ** (length / RUNS_PER_BASE)
    for_length = MINIMIZERS_PER_READ / (RUNS_PER_BASE * max(1, n50_of(lengths)))
    density = round(float(np.clip(max(for_errors, for_length), DENSITY, MAX_DENSITY)), 3)
    return Scheme(int(length), settings.density or density)


def _learn_adapters(store: ReadStore, file: StoredFile) -> list[Codes]:
    sample = np.linspace(file.first, file.end - 1, min(SAMPLE_READS, file.end - file.first)).astype(np.int64)
    if adapters := learn_end_adapters(store.take(sample)):
        log.info("%s: adapters or barcodes learnt from the reads: %s", file.name, ", ".join(map(decode, adapters)))
    return adapters


def _sketch_batch(
    part: tuple[int, int],
    store: ReadStore,
    usable: NDArray[np.bool_],
    unlisted: list[list[Codes]],
    scheme: Scheme,
) -> tuple[Sketch, UsableStretches]:
    reads, own = store.sequences(*part), usable[slice(*part)]
    if not own.all():
        reads = reads.cut(reads.offsets[:-1], reads.offsets[:-1] + own * reads.lengths)
    starts, ends = np.zeros((2, len(own)), np.int64)
    for file, adapters in zip(store.files, unlisted, strict=True):
        first, end = max(file.first, part[0]) - part[0], min(file.end, part[1]) - part[0]
        if first < end:
            starts[first:end], ends[first:end] = adapter_free(reads.between(first, end), adapters)
    ends = np.where(low_complexity(reads), starts, ends)
    # No minimizer spans an unknown base.
    reads.codes[ranges(reads.offsets[:-1], starts)] = UNKNOWN
    reads.codes[ranges(reads.offsets[:-1] + ends, reads.lengths - ends)] = UNKNOWN
    return cut_fold_backs(sketch_sequences(reads, scheme), UsableStretches(starts, ends))


def _log_losses(lengths: NDArray[np.int64], usable: NDArray[np.int64]) -> None:
    lost = lengths - usable
    dropped = (lost > 0) & (usable == 0)
    split = (lost > SPLIT_LOSS) & ~dropped
    trimmed = (lost > 0) & ~dropped & ~split
    log.info(
        "Reads trimmed of adapters: %s; cut at an inner adapter or fold-back: %s; dropped as low-complexity: %s; "
        "bases lost: %s",
        *(f"{counted.sum():,}" for counted in (trimmed, split, dropped, lost)),
    )
