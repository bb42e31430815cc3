"""The sites that are flagged in flags.bed."""

import numpy as np
from numpy.typing import NDArray

from hybridasm.assembly import Assembly, Circular
from hybridasm.check.findings import Fault, Faults
from hybridasm.check.single_reads import find_single_read_joins
from hybridasm.edits.misjoins import find_contradictions
from hybridasm.edits.multimers import MULTIMER, multiplicities
from hybridasm.mapping.spans import off_axis, on_axis
from hybridasm.runtime.workers import Workers
from hybridasm.sequence.bases import Sequences
from hybridasm.species.changes import WINDOW, find_changes

SUSPECT = 1.1
"""The mean multiplicity of a contig's own k-mers from which a good part of it is there twice."""
MAX_SUSPECT = 500_000
"""Bases. Mobile elements alone make a tenth of many a chromosome."""


def find_faults(assembly: Assembly, workers: Workers) -> Faults:
    breaks, holes, _ = find_contradictions(assembly, workers)
    unproven = np.flatnonzero(assembly.circular == Circular.POSSIBLE)
    join = on_axis(unproven, assembly.sequences.lengths[unproven])
    changes = find_changes(assembly.sequences, assembly.summary.coverage, workers)
    change = on_axis(changes.contig, changes.position)[changes.is_clear]
    single = find_single_read_joins(assembly)
    low, high = single.low[single.is_suspect], single.high[single.is_suspect]
    return Faults.join(
        [
            _faults(Fault.CLIPPING, breaks.low, breaks.high, breaks.against),
            _faults(Fault.UNCOVERED, holes[0], holes[1], 0 * holes[0]),
            _faults(Fault.UNPROVEN_CIRCLE, join - 1, join, assembly.join_reads[unproven]),
            _faults(Fault.SPECIES_CHANGE, change - WINDOW, change + WINDOW, 0 * change),
            _faults(Fault.SINGLE_READ, low, high, 0 * low),
            find_multimers(assembly.sequences, workers),
        ]
    )


def find_multimers(contigs: Sequences, workers: Workers) -> Faults:
    lengths = contigs.lengths
    multiplicity = multiplicities(contigs, np.arange(len(lengths)), workers)
    contig = np.flatnonzero(multiplicity > np.where(lengths <= MAX_SUSPECT, SUSPECT, MULTIMER))
    kind = np.where(multiplicity[contig] > MULTIMER, Fault.MULTIMER, Fault.SUSPECT_MULTIMER)
    return Faults(contig, 0 * contig, lengths[contig], kind, 0 * contig)


def _faults(kind: Fault, low: NDArray[np.int64], high: NDArray[np.int64], reads: NDArray[np.int64]) -> Faults:
    contig, start = off_axis(low)
    return Faults(contig, start, start + high - low, np.full(len(low), kind), reads)
