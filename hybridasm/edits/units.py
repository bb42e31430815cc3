"""Finds the circles that may be only the unit of a tandem repeat. Reads from within the array go round those too.

contig    =====[unit][unit][un          circle    (unit)
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from hybridasm.arrays.ragged import split_rows
from hybridasm.assembly import Assembly, Circular
from hybridasm.mapping.long_reads import map_with_secondaries
from hybridasm.mapping.mappings import ACCURATE_SCHEME
from hybridasm.runtime.workers import Workers
from hybridasm.sequence.minimizers import sketch_contigs

SMALL_CIRCLE = 100_000
"""Bases. A larger circle is no tandem repeat."""
LONGER = 2
"""Times the circle's length. A shorter contig is a variant of it."""
MIN_MATCHED = 0.55
"""Of the minimizers: about 98% identity."""
ONE_COPY, SEVERAL = 0.9, 1.5
"""Lengths of the circle. An integrated plasmid has one, and its recombination site again."""
BATCH = 1 << 25
"""Bases that are searched at a time."""


def doubt_units(assembly: Assembly, workers: Workers, suspects: NDArray[np.bool_] | bool = True) -> Assembly:
    """A small circle is only possible if longer contigs have it more than once, or an open one has it."""
    contigs, lengths, proven = assembly.sequences, assembly.sequences.lengths, assembly.circular == Circular.YES
    numbers = np.flatnonzero(proven & suspects & (lengths <= SMALL_CIRCLE))
    if not len(numbers):
        return assembly
    circles, hosts = contigs.take(numbers), np.flatnonzero(lengths >= LONGER * lengths[numbers].min())
    copies, closed, scheme = np.zeros(len(lengths)), np.ones(len(numbers), bool), ACCURATE_SCHEME
    for own in split_rows(hosts, lengths[hosts], BATCH):
        sketch = sketch_contigs(contigs.take(own), scheme, workers)
        rows = map_with_secondaries(circles, closed, sketch, lengths[own], scheme, workers, MIN_MATCHED)
        circle, host = numbers[rows.contig], own[rows.read]
        held = (rows.read_end - rows.read_start) / lengths[circle]
        held *= (held >= ONE_COPY) & (rows.matched_share >= MIN_MATCHED) & (lengths[host] >= LONGER * lengths[circle])
        copies += np.bincount(circle, held * np.where(proven[host], 1, 2), len(lengths))
    return replace(assembly, circular=np.where(copies >= SEVERAL, np.int8(Circular.POSSIBLE), assembly.circular))
