"""The depth of the short reads' k-mers along a graph, and so along any sequence."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.arrays.ragged import batches, offsets_of, owners_of, ranges
from hybridasm.kmers.read_paths import GraphIndex, ReadPaths, find_read_paths
from hybridasm.kmers.unitigs import Unitigs
from hybridasm.mapping import coverage
from hybridasm.runtime.workers import Workers
from hybridasm.sequence.bases import UNKNOWN, Sequences

TILE = 32
"""Depth is kept for one k-mer in so many. It changes only where a read starts or ends."""
BATCH = 4_000_000
"""Bases that one task follows through the graph."""


class DepthGraph(NamedTuple):
    """The short reads' k-mers, without their errors, and how often each was read."""

    unitigs: Unitigs
    depth: NDArray[np.float32]
    """Of the first k-mer of each tile of each unitig."""
    index: GraphIndex  # type: ignore[assignment]


class KmerDepths(NamedTuple):
    """Sequence i has `depth[offsets[i] : offsets[i + 1]]`, a value for each step of bases that it begins."""

    offsets: NDArray[np.int64]
    depth: NDArray[np.float32]
    """Of the k-mer that starts there: 0 if the graph lacks it, NaN if it holds an N or runs past the end."""


def depth_along(sequences: Sequences, kmers: DepthGraph, step: int, workers: Workers) -> KmerDepths:
    """The depth of every `step`-th k-mer of each sequence."""
    shared = (sequences, kmers.index, tile_offsets(kmers.unitigs), kmers.depth, step)
    parts = workers.spread(_depth_of_batch, batches(sequences.offsets, BATCH), *shared, label="Measuring k-mer depth")
    return KmerDepths(offsets_of(-(-sequences.lengths // step)), np.concatenate([np.empty(0, np.float32), *parts]))


def kmer_coverage(sequences: Sequences, kmers: DepthGraph, workers: Workers) -> coverage.Coverage:
    """The same in tiles: it counts the reads of every copy of a repeat. A tile in a gap is like the one before."""
    depth = depth_along(sequences, kmers, coverage.TILE, workers).depth
    known = np.maximum.accumulate(np.where(np.isnan(depth), 0, np.arange(len(depth))))
    track = coverage.Coverage.empty(sequences.lengths)
    return track._replace(bases=(np.nan_to_num(depth[known]) * track.widths).astype(np.int64))


def _depth_of_batch(
    part: tuple[int, int],
    sequences: Sequences,
    graph_index: GraphIndex,
    tiles: NDArray[np.int64],
    tile_depth: NDArray[np.float32],
    step: int,
) -> NDArray[np.float32]:
    batch = sequences.take(np.arange(*part))
    read_paths, offsets = find_read_paths(graph_index, batch), offsets_of(-(-batch.lengths // step))
    firsts = -(-read_paths.read_at // step)
    counts = -(-read_paths.read_end // step) - firsts
    samples, held = ranges(firsts, counts), read_paths.where(owners_of(offsets_of(counts)))
    unitig, along = held.unitig >> 1, held.first + samples * step - held.read_at
    forward = np.where(held.unitig & 1, graph_index.graph.size[unitig] - 1 - along, along)
    nearest = np.minimum(tiles[unitig] + (forward + TILE // 2) // TILE, tiles[unitig + 1] - 1)
    depth = np.zeros(offsets[-1], np.float32)
    depth[offsets[held.read] + samples] = tile_depth[nearest]

    owner, unknown = owners_of(offsets), np.append(np.flatnonzero(batch.codes == UNKNOWN), len(batch.codes))
    starts = batch.offsets[owner] + (np.arange(len(depth)) - offsets[owner]) * step
    depth[
        starts + graph_index.kmers.k > np.minimum(unknown[np.searchsorted(unknown, starts)], batch.offsets[owner + 1])
    ] = np.nan
    return depth


def tile_offsets(unitigs: Unitigs) -> NDArray[np.int64]:
    return offsets_of(-(-unitigs.graph.size // TILE))


def covered_tiles(
    read_paths: ReadPaths, sizes: NDArray[np.int64], offsets: NDArray[np.int64]
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """For each stretch, the first and end tile whose first k-mer it holds."""
    unitig, reverse = read_paths.unitig >> 1, read_paths.unitig & 1
    low = np.where(reverse, sizes[unitig] - read_paths.end, read_paths.first)
    high = low + read_paths.end - read_paths.first
    return offsets[unitig] - (-low // TILE), offsets[unitig] - (-high // TILE)
