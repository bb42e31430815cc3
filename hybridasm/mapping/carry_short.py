"""Brings the mappings of short reads up to date with edited contigs.

A read keeps its mapping if that was its only one, and if it lies whole in a kept block that no new sequence
resembles. Every other read is mapped again.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.arrays.ragged import batches, uncovered
from hybridasm.arrays.sorting import first_above
from hybridasm.mapping.lift import Lift
from hybridasm.mapping.short_reads import MIN_NEW, SEED, ShortMappings, map_batch, read_batches
from hybridasm.reads.store import ReadStore, StoredFile
from hybridasm.runtime import memory
from hybridasm.runtime.kernel import kernel
from hybridasm.runtime.workers import Workers
from hybridasm.sequence.bases import Sequences
from hybridasm.sequence.kmer_index import MAX_COPIES, KmerIndex, expect, find_places, index_kmers
from hybridasm.sequence.kmers import roll_kmers

TILE_BITS = 6
"""Resemblance to new sequence is marked for 64 bases at a time."""
BATCH = 1 << 20
"""Bases of new sequence per task."""
ROWS_PER_READ = 1.1
"""Room that is set aside. Only reads across a contig's end or an indel have several."""
_AHEAD = 16


class _Change(NamedTuple):
    lift: Lift
    first_block: NDArray[np.int64]
    """Of each old contig and, last, the number of blocks."""
    old_lengths: NDArray[np.int64]
    resembles_new: NDArray[np.bool_]
    """By tile of the new contigs, laid end to end."""


def update_short_mappings(
    earlier: list[ShortMappings],
    lift: Lift,
    old_lengths: NDArray[np.int64],
    contigs: Sequences,
    store: ReadStore,
    workers: Workers,
) -> list[ShortMappings]:
    """Of each library. Without `earlier` ones every read is mapped."""
    index = index_kmers(contigs, SEED, workers)
    resembles_new = np.zeros((len(contigs.codes) >> TILE_BITS) + 1, bool)
    if earlier:
        new = _new_sequence(lift, contigs)
        workers.run(lambda part: _mark_copies(new.between(*part), index, resembles_new), batches(new.offsets, BATCH))
    change = _Change(lift, np.searchsorted(lift.contig, np.arange(len(old_lengths) + 1)), old_lengths, resembles_new)

    def update(file: StoredFile, rows: ShortMappings) -> ShortMappings:
        parts = [(part, rows.of_reads(*part)) for part in read_batches(store, file)]
        found = workers.spread(_update_batch, parts, change, index, store, label="Mapping short reads")
        return ShortMappings._make(memory.join(found, int(ROWS_PER_READ * (file.end - file.first))))

    return list(map(update, store.files, earlier or [ShortMappings.none()] * len(store.files)))


def _new_sequence(lift: Lift, contigs: Sequences) -> Sequences:
    """The stretches with every seed that is not wholly in a block."""
    last_seeds = np.maximum(lift.target_start, lift.target_end - (SEED - 1))
    contig, start, end = uncovered(contigs.offsets, lift.target >> 1, lift.target_start, last_seeds)
    return contigs.stretches(2 * contig, start, np.minimum(end + SEED - 1, contigs.lengths[contig]))


def _mark_copies(new: Sequences, index: KmerIndex, marked: NDArray[np.bool_]) -> None:
    kmers = np.empty(new.lengths.max(initial=0), np.int64)
    _mark_seeds(new, index, kmers, np.empty((MAX_COPIES, 2), np.int64), marked)


@kernel
def _mark_seeds(
    new: Sequences, index: KmerIndex, kmers: NDArray[np.int64], places: NDArray[np.int64], marked: NDArray[np.bool_]
) -> None:
    offsets = index.text.offsets
    for stretch in range(len(new.offsets) - 1):
        count = roll_kmers(new.codes[new.offsets[stretch] : new.offsets[stretch + 1]], index.k, kmers)
        for at in range(count):
            expect(index, kmers[min(at + _AHEAD, count - 1)])
            for oriented, position in places[: find_places(index, kmers[at], places)]:
                contig = oriented >> 1
                base = offsets[contig + 1] - 1 - position if oriented & 1 else offsets[contig] + position
                marked[base >> TILE_BITS] = True


def _update_batch(
    task: tuple[tuple[int, int], ShortMappings], change: _Change, index: KmerIndex, store: ReadStore
) -> ShortMappings:
    (first, end), rows = task
    if not len(rows.read):
        return map_batch(store.sequences(first, end), np.arange(first, end), index)
    kept = ShortMappings._make(map(np.empty_like, rows))
    kept = kept.where(slice(_carry(rows, store.offsets, change, index.text.offsets, kept)))
    is_lost = np.ones(end - first, bool)
    is_lost[kept.read - first] = False
    again = first + np.flatnonzero(is_lost)
    new = map_batch(store.take(again), again, index)
    merged = ShortMappings._make(np.empty(len(kept.read) + len(new.read), column.dtype) for column in rows)
    _merge(kept, new, merged)
    return merged


@kernel(inline=True)
def _copy_row(source: ShortMappings, row: int, target: ShortMappings, at: int) -> None:
    target.oriented[at], target.shift[at], target.read[at] = source.oriented[row], source.shift[row], source.read[row]
    target.read_start[at], target.read_end[at] = source.read_start[row], source.read_end[row]
    target.mismatches[at], target.ambiguous[at] = source.mismatches[row], source.ambiguous[row]
    target.best[at] = source.best[row]


@kernel
def _merge(kept: ShortMappings, new: ShortMappings, merged: ShortMappings) -> None:
    """In the order of their reads."""
    taken = 0
    for at in range(len(merged.read)):
        row = at - taken
        if taken < len(new.read) and (row == len(kept.read) or new.read[taken] < kept.read[row]):
            _copy_row(new, taken, merged, at)
            taken += 1
        else:
            _copy_row(kept, row, merged, at)


@kernel
def _carry(
    rows: ShortMappings,
    read_offsets: NDArray[np.int64],
    change: _Change,
    offsets: NDArray[np.int64],
    kept: ShortMappings,
) -> int:
    """List the rows that can be kept, on the new contigs, which have these offsets. Returns their number."""
    lift, count = change.lift, 0
    for row in range(len(rows.read)):
        size = read_offsets[rows.read[row] + 1] - read_offsets[rows.read[row]]
        if rows.ambiguous[row] or not rows.best[row] or size - (rows.read_end[row] - rows.read_start[row]) >= MIN_NEW:
            continue
        contig, strand = rows.oriented[row] >> 1, rows.oriented[row] & 1
        start = change.old_lengths[contig] - rows.shift[row] - size if strand else rows.shift[row]
        first, end = change.first_block[contig], change.first_block[contig + 1]
        block = first + first_above(lift.start[first:end], start) - 1
        if block < first or start + size > lift.end[block]:
            continue
        target = lift.target[block]
        start = lift.target_start[block] + (lift.end[block] - start - size if target & 1 else start - lift.start[block])
        origin, length = offsets[target >> 1], offsets[(target >> 1) + 1] - offsets[target >> 1]
        resembles = False
        for tile in range(origin + start >> TILE_BITS, (origin + start + size - 1 >> TILE_BITS) + 1):
            resembles |= change.resembles_new[tile]
        _copy_row(rows, row, kept, count)
        kept.oriented[count] = target ^ strand
        kept.shift[count] = length - start - size if (target ^ strand) & 1 else start
        count += not resembles
    return count
