"""Packs clusters into parts, and gives each part a store of its own reads."""

import math
import shutil
from contextlib import ExitStack
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.arrays.heap import pop, push
from hybridasm.arrays.indexing import gather
from hybridasm.arrays.ordering import order_by
from hybridasm.arrays.ragged import copy_ranges
from hybridasm.parts.clusters import cluster_landmarks
from hybridasm.parts.dealing import NO_PART, Addresses, deal
from hybridasm.parts.landmarks import LONG_SPACING, SHORT_SPACING, Fragments, count_landmarks, fragments_of
from hybridasm.parts.steps import LandmarkBlocks, step_keys
from hybridasm.reads.screening import ERROR_RATES
from hybridasm.reads.store import QUALITIES, ReadStore
from hybridasm.reads.store_writer import PackedReads, StoreWriter, pack_reads
from hybridasm.reads.tracks import Packed, TrackWriter, pack
from hybridasm.runtime.kernel import kernel
from hybridasm.runtime.workers import Workers
from hybridasm.sequence.bases import Sequences

PART_SEQUENCE = 50_000_000
"""Bases of the genomes in a part: room for a species with all its strains, and too few for minimizers to recur."""
PART_READS = 600_000_000
"""Bases of the reads in a part, unless one cluster has more. A smaller sample is never split."""
WITH_SHORT_READS = 2, 5
"""Times as much of each. Short reads tie a genome together less firmly, so it is more often cut between parts."""
PART_BYTES, PART_BYTES_WITH_SHORT_READS = 750 * 10**6, 3 * 10**9
"""What a process needs for a part within those limits."""
PROCESS_READS = 50_000_000
"""Bases that repay starting a process for them."""
BATCH = 1 << 23
"""Bases per task."""
OPEN_PARTS = 40
"""Written in one pass over the reads. Each takes four of the 256 files that some systems let a process open."""
_PART_BITS = NO_PART.bit_length()
_LOAD_UNIT = 1 << 32


class Partition(NamedTuple):
    parts: int
    bases: int = 0
    addresses: Addresses | None = None
    """A sample of one part has none."""


def part_limits(short: ReadStore | None) -> tuple[int, int]:
    """Bases of genomes, and of reads."""
    sequence, reads = WITH_SHORT_READS if short else (1, 1)
    return sequence * PART_SEQUENCE, reads * PART_READS


def find_partition(short: ReadStore | None, long: ReadStore | None, folder: Path, workers: Workers) -> Partition:
    """It depends on the reads alone. `folder` is for temporary files."""
    stores, spacing = [store for store in (short, long) if store], SHORT_SPACING if short else LONG_SPACING
    landmarks, counts = count_landmarks(stores, spacing, folder, workers)
    limits = part_limits(short)
    if len(counts) * spacing <= limits[0]:
        return Partition(1)
    found = cluster_landmarks(stores, landmarks, counts, limits[0], folder, workers)
    parts, part_of_cluster = _pack_clusters(found.clusters, spacing, limits)
    if parts == 1:
        return Partition(1)
    part_of, steps = gather(part_of_cluster, found.cluster_of), found.steps
    steps = steps.where((steps.support > 1) & (part_of[steps.one] != part_of[steps.other]))
    weight = np.sqrt(found.blocks.size / found.blocks.counts.sum(axis=1), dtype=np.float32)
    addresses = Addresses(landmarks, found.block_of, part_of, weight, np.sort(step_keys(steps.one, steps.other)))
    return Partition(parts, sum(int(store.offsets[-1]) for store in stores), addresses)


def _pack_clusters(clusters: LandmarkBlocks, spacing: int, limits: tuple[int, int]) -> tuple[int, NDArray[np.uint16]]:
    """The largest first, each to the emptiest part. So every part has long contigs to learn inserts and errors from."""
    packed = np.flatnonzero(clusters.size > 1)
    sequence, reads = spacing * clusters.size[packed].astype(float), spacing * clusters.counts[packed].sum(axis=1)
    load = np.maximum(sequence / limits[0], reads / limits[1]).clip(None, 1)
    parts, chosen = min(max(1, math.ceil(load.sum())), NO_PART), np.empty(len(load), np.uint16)
    _fill_emptiest(order_by(-load), (load * _LOAD_UNIT).astype(np.int64), np.zeros(parts + 1, np.int64), chosen)
    part_of = np.full(len(clusters.size), NO_PART, np.uint16)
    part_of[packed] = chosen
    return parts, part_of


@kernel
def _fill_emptiest(
    order: NDArray[np.int64], load: NDArray[np.int64], heap: NDArray[np.int64], part_of: NDArray[np.uint16]
) -> None:
    for part in range(len(heap) - 1):
        push(heap, part)
    for cluster in order:
        emptiest = pop(heap)
        part_of[cluster] = emptiest & (1 << _PART_BITS) - 1
        push(heap, emptiest + (load[cluster] << _PART_BITS))


def split_store(store: ReadStore, partition: Partition, folder: Path, workers: Workers) -> None:
    """Write a store for each part, in a subfolder named by its number. Every base goes to exactly one.

    Each has all the libraries, and each library starts with an empty fragment, so that none is without reads.
    """
    for first in range(0, partition.parts, OPEN_PARTS):
        wave = range(first, min(first + OPEN_PARTS, partition.parts))
        with ExitStack() as files:
            writers = [_PartWriter(folder / str(part), store, part == 0, files) for part in wave]
            tasks = fragments_of([store], BATCH)
            for task, pieces in zip(tasks, workers.map(_deal, tasks, partition, wave, label="Splitting"), strict=True):
                for writer, piece in zip(writers, pieces, strict=True):
                    writer.append(task.library, task.mates, *piece)
        for writer in writers:
            writer.finish()


def copy_reads(store: ReadStore, numbers: NDArray[np.int64], folder: Path) -> ReadStore:
    """A store of these reads, like a part's. They are in rising order, and mates are together."""
    with ExitStack() as files:
        writer = _PartWriter(folder, store, False, files)
        for task in fragments_of([store], BATCH):
            own = numbers[slice(*np.searchsorted(numbers, [task.first, task.end]))]
            levels = pack(store.take_qualities(own)) if _has_qualities(store) else None
            writer.append(task.library, task.mates, pack_reads(store.take(own)), levels)
    writer.finish()
    return ReadStore(folder)


def open_part(folder: Path, part: int) -> ReadStore:
    return ReadStore(folder / str(part))


class _PartWriter:
    def __init__(self, folder: Path, source: ReadStore, is_first: bool, files: ExitStack) -> None:
        self._libraries = [file if is_first else file._replace(host_reads=0, host_bases=0) for file in source.files]
        self._folder, self._source, self._firsts = folder, source, list[int]()
        self._reads = files.enter_context(StoreWriter(folder))
        self._levels = files.enter_context(TrackWriter(folder / QUALITIES)) if _has_qualities(source) else None

    def append(self, library: int, mates: int, reads: PackedReads, levels: Packed | None) -> None:
        if library == len(self._firsts):
            self._firsts.append(self._reads.reads)
            self._reads.append(pack_reads(Sequences.of([np.empty(0, np.uint8)] * mates)))
        self._reads.append(reads)
        if self._levels and levels:
            self._levels.append(levels)

    def finish(self) -> None:
        if (rates := self._source.folder / ERROR_RATES).exists():
            shutil.copyfile(rates, self._folder / ERROR_RATES)
        bounds = zip(self._libraries, self._firsts, [*self._firsts[1:], self._reads.reads], strict=True)
        self._reads.finish([file._replace(first=first, end=end) for file, first, end in bounds])


def _has_qualities(store: ReadStore) -> bool:
    return (store.folder / QUALITIES).exists()


def _deal(fragments: Fragments, partition: Partition, wave: range) -> list[tuple[PackedReads, Packed | None]]:
    """The reads and quality levels for each of these parts."""
    assert partition.addresses
    (reads, part), store = deal(fragments, partition.addresses, partition.parts), fragments.store
    order = order_by(part)
    dealt, bounds = reads.take(order), np.searchsorted(part[order], [*wave, wave.stop]).tolist()
    levels = None
    if _has_qualities(store):
        levels = copy_ranges(store.qualities(fragments.first, fragments.end), reads.offsets[order], dealt.offsets)
    return [
        (
            pack_reads(dealt.between(first, end)),
            None if levels is None else pack(levels[dealt.offsets[first] : dealt.offsets[end]]),
        )
        for first, end in pairwise(bounds)
    ]
