"""The depth of the short reads' k-mers along a graph, and so along any sequence."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.kmers.threading import Threads
from hybridasm.kmers.unitigs import Unitigs
from hybridasm.runtime.ragged import offsets_of

TILE = 32
"""Depth is kept for one k-mer in so many. It changes only where a read starts or ends."""


class DepthGraph(NamedTuple):
    """The short reads' k-mers, without their errors, and how often each was read."""

    unitigs: Unitigs
    depth: NDArray[np.float32]
    """Of the first k-mer of each tile of each unitig."""


def tile_offsets(unitigs: Unitigs) -> NDArray[np.int64]:
    return offsets_of(-(-unitigs.graph.size // TILE))


def covered_tiles(
    threads: Threads, sizes: NDArray[np.int64], offsets: NDArray[np.int64]
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """For each stretch, the first and end tile whose first k-mer it holds."""
    unitig, reverse = threads.unitig >> 1, threads.unitig & 1
    low = np.where(reverse, sizes[unitig] - threads.end, threads.first)
    high = low + threads.end - threads.first
    return offsets[unitig] - (-low // TILE), offsets[unitig] - (-high // TILE)
