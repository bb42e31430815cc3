"""Moves the contigs that fit another bin far better than the rest of their own.

The first merges are between single contigs, when a genome may still pass for its relative.
"""

import numpy as np
from numpy.typing import NDArray

from hybridasm.binning.features import Features, log_odds_of_pairs, nearest_rows
from hybridasm.binning.groups import Groups, gather_groups, merge_groups
from hybridasm.binning.homology import Homology

MIN_GAIN = 5.0
"""In log odds. It outweighs a link to the contig's own bin."""


def move_misfits(
    groups: Groups, contigs: NDArray[np.int64], bins: NDArray[np.int64], homology: Homology
) -> NDArray[np.int64]:
    """The bins of these contigs, numbered from 0. `groups` must have each contig alone, and is used up.

    A move is a merge like any other, so markers and signs of strains can forbid it.
    """
    features, rows = groups.features.where(contigs), np.arange(len(contigs))
    pooled = features.pooled(bins, bins.max() + 1)
    both = features.followed_by(pooled)
    rivals = nearest_rows(both, rows, len(rows) + np.arange(len(pooled.size))) - len(rows)
    staying, leaving = np.empty(len(rows)), np.empty(rivals.shape)
    log_odds_of_pairs(features, rows, _without(pooled.where(bins), features), rows, staying)
    log_odds_of_pairs(features, np.repeat(rows, rivals.shape[1]), pooled, rivals.flatten(), leaving.ravel())
    leaving[rivals == bins[:, None]] = -np.inf
    needed = staying.clip(0) + MIN_GAIN
    misfit = (leaving.max(axis=1) >= needed) & (2 * features.size < pooled.size[bins])

    heads = np.full(len(pooled.size), -1)
    heads[bins[~misfit]] = contigs[~misfit]
    gather_groups(groups, heads[bins[~misfit]], contigs[~misfit])
    target = rivals[rows, leaving.argmax(axis=1)]
    rows = rows[misfit & (heads[target] >= 0)]
    merge_groups(groups, np.column_stack([contigs[rows], heads[target[rows]]]), needed[rows], homology)
    rows = rows[groups.leader[contigs[rows]] == groups.leader[heads[target[rows]]]]
    moved = bins.copy()
    moved[rows] = target[rows]
    return moved


def _without(groups: Features, members: Features) -> Features:
    """Each row's group without that member. One that is alone stays."""
    rest = groups.size - members.size
    weight = (members.size / rest.clip(1) * (rest > 0)).astype(np.float32)[:, None]
    return groups._replace(
        size=rest.clip(1),
        composition=groups.composition + weight * (groups.composition - members.composition),
        depth=(groups.depth + weight * (groups.depth - members.depth)).clip(0),
    )
