"""Groups landmarks into clusters of whole genomes, by the fragments that step from one to the next.

rRNA genes, mobile elements and chimeric reads connect most of a sample. But at such a place the depth jumps, or few
of the reads take the step, whereas within a genome nearly all do:

    genome a  ==30x==\\              /==30x==      a tenth of the operon's reads come from a,
                      >=300x operon<               but every read that spans it leads from a to a
    genome b  ===5x==/              \\===5x==

Landmarks first grow into blocks along the surest steps. merging.py then makes clusters of the blocks.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.arrays.buckets import BUCKET, Spool
from hybridasm.parts.landmarks import Landmarks, fragments_of
from hybridasm.parts.merging import between_roots, merge_blocks, merged, unite
from hybridasm.parts.steps import FragmentPaths, LandmarkBlocks, Steps, find_steps, relabel, trace
from hybridasm.reads.store import ReadStore
from hybridasm.runtime import memory
from hybridasm.runtime.workers import Workers

BLOCK_TRUST = 0.45
"""A step of this trust joins landmarks at once. One into a repeat has it only if four fifths of the reads take it."""
BLOCK_REACH, CLUSTER_REACH = 3, 2
"""A step may lead to any of the next so many landmarks, as a noisy read lacks some; and likewise blocks."""
MAX_SKIPPED = 256
"""Blocks of a repeat that a step may lead across."""


class Clustering(NamedTuple):
    block_of: NDArray[np.uint32]
    """By landmark."""
    blocks: LandmarkBlocks
    steps: Steps
    cluster_of: NDArray[np.uint32]
    """By block."""
    clusters: LandmarkBlocks


def cluster_landmarks(
    stores: list[ReadStore],
    landmarks: Landmarks,
    counts: NDArray[np.uint16],
    limit: int,
    folder: Path,
    workers: Workers,
) -> Clustering:
    """No cluster stands for more than `limit` bases."""
    limit //= landmarks.spacing
    tasks = fragments_of(stores, BUCKET * landmarks.spacing // 4)
    blocks = LandmarkBlocks(np.ones(len(counts), np.int32), counts)
    with Spool(folder, np.uint32) as of_blocks:
        with Spool(folder, np.uint32) as of_landmarks:
            of_landmarks.fill(workers.map(trace, tasks, landmarks, counts, label="Following reads"))
            parents = -blocks.size
            trusted = find_steps(FragmentPaths(of_landmarks, BLOCK_REACH), blocks, BLOCK_TRUST, folder, workers)
            for steps in workers.map(between_roots, trusted, parents):
                unite(steps, limit, parents)
            blocks, block_of = merged(blocks, parents)
            of_blocks.fill(workers.map(relabel, range(len(tasks)), of_landmarks, block_of))
        by_kind = FragmentPaths(of_blocks, CLUSTER_REACH, MAX_SKIPPED, [task.is_long for task in tasks])
        steps = Steps(*memory.join(find_steps(by_kind, blocks, 0.0, folder, workers)))
    clusters, cluster_of = merge_blocks(blocks, steps, limit)
    return Clustering(block_of, blocks, steps, cluster_of, clusters)
