"""Where the reads lie on the contigs, from their minimizers alone."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.arrays.ragged import batches, offsets_of, ranges, split_rows
from hybridasm.mapping import chaining
from hybridasm.mapping.contig_index import MAX_OCCURRENCES, ContigIndex, index_contigs
from hybridasm.reads.store import ReadStore
from hybridasm.reads.trimming.adapters import UsableStretches
from hybridasm.runtime import memory
from hybridasm.runtime.workers import Workers
from hybridasm.sequence.bases import Sequences
from hybridasm.sequence.minimizers import Scheme, Sketch, sketch_sequences

NEAR_TIE = 0.9
"""The share of the best place's minimizers with which another may still be the true one."""
MIN_CLIP = 500
"""Bases of a read's end that may match nothing without the read counting as clipped, adapters included."""
CLIP_SPACINGS = 10
"""The same in mean spacings of the read's matches. Chance leaves so long an end bare once in 20,000."""
MINIMIZERS_PER_TASK = 250_000


class LongMappings(NamedTuple):
    """A row for each place of each part of a read, sorted by read.

    Parts overlap on the read only where their contigs share sequence. An end that is not clipped
    is carried on from the outermost match to where the read or the contig stops, so coordinates
    are good to a few bases.
    """

    read: NDArray[np.int64]
    contig: NDArray[np.int64]
    strand: NDArray[np.int64]
    """1 if the read's reverse complement runs along the contig."""
    read_start: NDArray[np.int64]
    """On the read as it was sequenced."""
    read_end: NDArray[np.int64]
    contig_start: NDArray[np.int64]
    """Always inside the contig."""
    contig_end: NDArray[np.int64]
    """Beyond a circle's length if the read crosses the join, by a length more for each further lap."""
    score: NDArray[np.int64]
    """Minimizers matched."""
    matched_share: NDArray[np.float64]
    """Of the read's minimizers from the first match to the last."""
    clipped_left: NDArray[np.bool_]
    """Both read and contig go on before `contig_start`, but differently."""
    clipped_right: NDArray[np.bool_]
    part: NDArray[np.int64]
    """Shared by the rows that are rival places for the same stretch of a read."""
    best: NDArray[np.bool_]
    """True for one row of each part."""
    ambiguous: NDArray[np.bool_]
    """The part fits another place about as well."""
    first_anchor: NDArray[np.int64]
    end_anchor: NDArray[np.int64]
    anchors: NDArray[np.int32]
    """Not a column: the read and contig positions of matches, of which each row has a range in contig order."""

    def where(self, rows: NDArray[np.bool_] | NDArray[np.int64]) -> "LongMappings":
        rows = np.flatnonzero(rows) if rows.dtype == bool else rows
        return LongMappings._make([*(column[rows] for column in self[:-1]), self.anchors])

    @property
    def matched(self) -> NDArray[np.int64]:
        """Two rows: where on its contig each has its first match, and its last."""
        return self.anchors[[self.first_anchor, self.end_anchor - 1], 1].astype(np.int64)

    @staticmethod
    def join(parts: Iterable["LongMappings"]) -> "LongMappings":
        def renumbered() -> Iterator[LongMappings]:
            rows = anchors = 0
            for own in parts:
                yield own._replace(
                    part=own.part + rows, first_anchor=own.first_anchor + anchors, end_anchor=own.end_anchor + anchors
                )
                rows, anchors = rows + len(own.read), anchors + len(own.anchors)

        return LongMappings._make(memory.join(renumbered()))


def map_reads(
    contigs: Sequences,
    circular: NDArray[np.bool_],
    sketch: Sketch,
    read_lengths: NDArray[np.int64],
    scheme: Scheme,
    workers: Workers,
    starts: NDArray[np.int64] | None = None,
) -> LongMappings:
    """The best place for each part of each read. Exact ties are spread evenly, the same way in every run.

    Trimmed reads run from `starts` to `read_lengths`, so that what was trimmed does not count as clipped.
    """
    mappings = map_with_secondaries(contigs, circular, sketch, read_lengths, scheme, workers, starts=starts)
    return mappings.where(mappings.best)


def map_with_secondaries(
    contigs: Sequences,
    circular: NDArray[np.bool_],
    sketch: Sketch,
    read_lengths: NDArray[np.int64],
    scheme: Scheme,
    workers: Workers,
    secondary_share: float = NEAR_TIE,
    starts: NDArray[np.int64] | None = None,
) -> LongMappings:
    """As `map_reads`, with the other places that match at least `secondary_share` as many minimizers."""
    index = index_contigs(contigs, circular, scheme, workers)
    tasks = batches(sketch.offsets, MINIMIZERS_PER_TASK)
    ends = np.asarray(read_lengths, np.int64)
    shared = sketch, UsableStretches(0 * ends if starts is None else starts, ends), index, secondary_share
    return LongMappings.join(workers.spread(_map_sketched, tasks or [(0, 0)], *shared, label="Mapping long reads"))


def map_stored(
    contigs: Sequences,
    circular: NDArray[np.bool_],
    store: ReadStore,
    reads: NDArray[np.int64],
    scheme: Scheme,
    workers: Workers,
) -> LongMappings:
    """As `map_reads` for these reads of a store, whose sketch is made on the way and not kept."""
    index = index_contigs(contigs, circular, scheme, workers)
    tasks = split_rows(reads, store.lengths[reads], int(MINIMIZERS_PER_TASK / scheme.density))
    mappings = LongMappings.join(workers.spread(_map_stored, tasks, store, index, scheme, label="Mapping long reads"))
    return mappings.where(mappings.best)


def _map_stored(numbers: NDArray[np.int64], store: ReadStore, index: ContigIndex, scheme: Scheme) -> LongMappings:
    mappings = map_sequences(store.take(numbers), index, scheme)
    return mappings._replace(read=numbers[mappings.read])


def map_sequences(reads: Sequences, index: ContigIndex, scheme: Scheme) -> LongMappings:
    """One task's reads, with the places that nearly tie."""
    chains = _chain(sketch_sequences(reads, scheme), 0, index, NEAR_TIE)
    return _carry_to_ends(chains, 0, reads.lengths[chains.read], index)


def _map_sketched(
    batch: tuple[int, int], sketch: Sketch, usable: UsableStretches, index: ContigIndex, secondary_share: float
) -> LongMappings:
    chains = _chain(sketch.between(*batch), batch[0], index, secondary_share)
    return _carry_to_ends(chains, usable.starts[chains.read], usable.ends[chains.read], index)


def _chain(own: Sketch, first: int, index: ContigIndex, secondary_share: float) -> LongMappings:
    hits = chaining.Hits.room_for(int(np.diff(own.offsets).max(initial=0)) * MAX_OCCURRENCES)
    room = MINIMIZERS_PER_TASK
    while True:
        rows = np.empty((room // 16 + chaining.MAX_CHAINS, chaining.COLUMNS), np.int64)
        chains = chaining.Chains(rows, np.empty((room, 2), np.int32), np.zeros(2, np.int64))
        if chaining.chain_reads(own, index, secondary_share, first, hits, chains):
            return _from_rows(rows[: chains.used[0]], chains.anchors[: chains.used[1]].copy())
        room *= 4


def _from_rows(rows: NDArray[np.int64], anchors: NDArray[np.int32]) -> LongMappings:
    """Placements that reach from the first match to the last."""
    columns = rows.T.copy()
    part = columns[chaining.PART]
    anchor_offsets = offsets_of(columns[chaining.ANCHORS])
    return LongMappings(
        read=columns[chaining.READ],
        contig=columns[chaining.CONTIG],
        strand=columns[chaining.STRAND],
        read_start=columns[chaining.READ_START],
        read_end=columns[chaining.READ_END],
        contig_start=columns[chaining.CONTIG_START],
        contig_end=columns[chaining.CONTIG_END],
        score=columns[chaining.MATCHES],
        matched_share=columns[chaining.MATCHES] / columns[chaining.SEEN],
        clipped_left=np.ones(len(rows), bool),
        clipped_right=np.ones(len(rows), bool),
        part=part,
        best=part == np.arange(len(rows)),
        ambiguous=np.bincount(part)[part] > 1,
        first_anchor=anchor_offsets[:-1],
        end_anchor=anchor_offsets[1:],
        anchors=anchors,
    )


def _carry_to_ends(
    chains: LongMappings, starts: NDArray[np.int64] | int, ends: NDArray[np.int64], index: ContigIndex
) -> LongMappings:
    """Carry each end on to where the read or the contig stops, unless that is so far that it is clipped.

    The reads' `starts` and `ends` are by row.
    """
    length, circular, reverse = index.lengths[chains.contig], index.circular[chains.contig], chains.strand == 1
    head, tail = chains.read_start - starts, ends - chains.read_end
    left, right = np.where(reverse, tail, head), np.where(reverse, head, tail)
    left = np.where(circular, left, np.minimum(left, chains.contig_start))
    right = np.where(circular, right, np.minimum(right, length - chains.contig_end))
    allowed = np.maximum(MIN_CLIP, CLIP_SPACINGS * (chains.read_end - chains.read_start) // (chains.score - 1))
    clipped_left, clipped_right = left > allowed, right > allowed
    origin = index.offsets[chains.contig]
    for clipped, start, size in (
        (clipped_left, chains.contig_start - left, left),
        (clipped_right, chains.contig_end, right),
    ):
        rows = np.flatnonzero(clipped)
        laps, places = np.divmod([start[rows], (start + size)[rows]], length[rows])
        per_lap = index.bare_before(origin[rows] + length[rows]) - index.bare_before(origin[rows])
        low, high = index.bare_before(origin[rows] + places) + laps * per_lap
        clipped[rows] = size[rows] - (high - low) > allowed[rows]
    left[clipped_left] = right[clipped_right] = 0
    laps = (chains.contig_start - left) // length * length
    moved = np.flatnonzero(laps)
    counts = (chains.end_anchor - chains.first_anchor)[moved]
    chains.anchors[ranges(chains.first_anchor[moved], counts), 1] -= np.repeat(laps[moved], counts)
    return chains._replace(
        read_start=chains.read_start - np.where(reverse, right, left),
        read_end=chains.read_end + np.where(reverse, left, right),
        contig_start=chains.contig_start - left - laps,
        contig_end=chains.contig_end + right - laps,
        clipped_left=clipped_left,
        clipped_right=clipped_right,
    )
