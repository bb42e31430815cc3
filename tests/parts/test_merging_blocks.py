"""Clusters of hand-made blocks."""

import numpy as np

from hybridasm.parts.merging import merge_blocks
from hybridasm.parts.steps import LandmarkBlocks, Steps

BLOCKS, SIZE = 400, 50


def clusters_of(depths, extra_steps, genomes_per_cluster):
    """Each genome is a ring of blocks, in which every tenth step is weak. A row of clusters for each."""
    block = np.arange(len(depths) * BLOCKS)
    following = block - block % BLOCKS + (block + 1) % BLOCKS
    depth = np.repeat(depths, BLOCKS)
    rings = block, following, np.where(block % 10, 0.8, 0.15), depth
    kinds = np.uint32, np.uint32, np.float32, np.uint32
    steps = Steps(
        *(np.append(own, extra).astype(kind) for own, extra, kind in zip(rings, extra_steps, kinds, strict=True))
    )
    blocks = LandmarkBlocks(np.full(len(block), SIZE, np.int32), np.column_stack([SIZE * depth, 0 * depth]))
    limit = int(genomes_per_cluster * BLOCKS * SIZE)
    clusters, cluster_of = merge_blocks(blocks, steps, limit)
    assert clusters.size.max() <= limit
    assert np.array_equal(clusters.counts[:, 0], np.bincount(cluster_of, SIZE * depth, len(clusters.size)))
    return cluster_of.reshape(len(depths), BLOCKS)


def test_genomes_stay_whole_though_steps_between_them_have_more_trust_than_their_weakest():
    one, other = np.random.default_rng(1).integers(0, 8 * BLOCKS, (2, 150))
    homes = clusters_of([5, 8, 12, 18, 27, 40, 60, 90], (one, other, np.full(150, 0.2), np.full(150, 3)), 2.8)
    assert len(np.unique(homes)) >= 3 and (homes == homes[:, :1]).all()


def test_a_rare_strain_follows_its_sister_and_not_a_genome_of_its_own_depth():
    own = np.arange(BLOCKS)
    extra = (
        np.append(own, [5, 205]),
        np.append(own + BLOCKS, [2 * BLOCKS, 2 * BLOCKS + 9]),
        np.append(np.full(BLOCKS, 1e-4), [0.01, 0.01]),
        np.full(BLOCKS + 2, 15),
    )
    rare, dominant, stranger = clusters_of([5, 100, 5], extra, 2.8)
    assert (rare == dominant[0]).all() and (dominant == dominant[0]).all() and (stranger != dominant[0]).all()
