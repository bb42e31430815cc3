"""Finds the circles that may be only the unit of a tandem repeat. Reads from within the array go round those too.

contig    =====[unit][unit][un          circle    (unit)
"""

import numpy as np
from numpy.typing import NDArray

from hybridasm.assembly import Assembly
from hybridasm.mapping.long_reads import map_reads
from hybridasm.mapping.mappings import ACCURATE_SCHEME
from hybridasm.runtime.workers import Workers
from hybridasm.sequence.bases import Sequences
from hybridasm.sequence.minimizers import sketch_sequences

MIN_SHARED_READS = 0.05
"""Of a circle's long reads, the share that must be multi-mappers for any other contig to be worth searching."""
LONGER = 2
"""Times the circle's length. A shorter contig is a variant of it."""
MIN_MATCHED = 0.7
"""Of the minimizers: about 99% identity."""
ONE_COPY, TANDEM = 0.9, 1.5
"""Lengths of the circle. An integrated plasmid has one, and its recombination site again."""


def find_units(
    assembly: Assembly, small: NDArray[np.bool_], proven: NDArray[np.bool_], workers: Workers
) -> NDArray[np.int64]:
    """Those of the small circles that a longer contig has in tandem, or that open ones have whole."""
    contigs, reads, lengths = assembly.sequences, assembly.summary.long, assembly.sequences.lengths
    if not reads:
        return np.empty(0, np.int64)
    shared, total = (np.bincount(reads.contig, counted, len(lengths)) for counted in (reads.ambiguous, None))
    suspects = np.flatnonzero(small & proven & (shared > MIN_SHARED_READS * total))
    hosts = np.setdiff1d(
        np.flatnonzero(lengths >= LONGER * lengths[suspects].min(initial=len(contigs.codes))), suspects
    )
    if not len(hosts):
        return hosts
    once = contigs.take(suspects)
    thrice = Sequences.interlace(Sequences.interlace(once, once), once)
    sketch, scheme = sketch_sequences(thrice, ACCURATE_SCHEME), ACCURATE_SCHEME
    rows = map_reads(contigs.take(hosts), assembly.closed[hosts], sketch, thrice.lengths, scheme, workers)
    circle, host = suspects[rows.read], hosts[rows.contig]
    copies = (rows.read_end - rows.read_start) / lengths[circle]
    held = (rows.matched_share >= MIN_MATCHED) & (lengths[host] >= LONGER * lengths[circle])
    in_open = np.bincount(circle, copies * (held & ~proven[host]), len(lengths))
    return np.union1d(circle[held & (copies >= TANDEM)], np.flatnonzero(in_open >= 3 * ONE_COPY))
