"""Places the short reads on contigs, and keeps what joining them needs."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.joining.evidence import Evidence, short_evidence
from hybridasm.reads.coverage import Coverage
from hybridasm.reads.inserts import measure_inserts
from hybridasm.reads.kinds import Kind
from hybridasm.reads.short_placement import SEED, ShortPlacements, place_short_reads
from hybridasm.reads.store import ReadStore
from hybridasm.runtime.workers import Workers
from hybridasm.sequence.bases import Sequences
from hybridasm.sequence.kmer_index import index_kmers


class Survey(NamedTuple):
    libraries: list[Evidence]
    depth: NDArray[np.float64]
    coverage: Coverage


def survey_short_reads(contigs: Sequences, store: ReadStore, workers: Workers) -> Survey:
    rows, lengths = place_short_reads(index_kmers(contigs, SEED), store, workers), contigs.lengths
    libraries, depth, coverage = [], np.zeros(len(lengths)), Coverage.empty(lengths)
    for file in store.files:
        own = rows.between(file.first, file.end)
        populations = [] if file.kind is Kind.SE else measure_inserts(own, file.first, lengths)
        libraries.append(short_evidence(store, file, own, populations, lengths))
        depth += _depth(own, lengths)
        coverage.add(*own.where(own.best).stretches(lengths))
    return Survey(libraries, depth, coverage)


def _depth(rows: ShortPlacements, lengths: NDArray[np.int64]) -> NDArray[np.float64]:
    """From the reads that lie wholly inside, since those across an end may have gone to the neighbour."""
    contig, size = rows.oriented >> 1, rows.read_end - rows.read_start
    typical = float(size[rows.best].mean()) if len(size) else 0.0
    long_enough = lengths >= 1.3 * typical
    inside = (rows.shift >= 0) & (rows.shift + typical <= lengths.astype(np.int32)[contig])
    counted = np.where(long_enough[contig], inside & rows.best, True)
    places = np.where(long_enough, lengths - typical + 1, lengths.clip(1))
    return np.bincount(contig[counted], size[counted], len(lengths)) / places
