"""Bins contigs by composition, depth and the links between them.

Groups merge with their nearest neighbours, the surest first and long contigs before short ones, so that a
short contig meets a group whose place is already well known. No step compares all pairs.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from hybridasm.arrays.ordering import distinct, order_by, starts_of_runs
from hybridasm.assembly import NO_BIN, Assembly, Circular
from hybridasm.binning.features import log_odds_of_pairs, measure_features, nearest_rows
from hybridasm.binning.groups import Groups, merge_groups
from hybridasm.binning.homology import Homology, find_homology
from hybridasm.binning.marker_sets import MarkerSets, add_marker_odds
from hybridasm.binning.misfits import move_misfits
from hybridasm.binning.samples import pool_samples
from hybridasm.binning.tree import cut_tree
from hybridasm.genes.marker_search import Markers
from hybridasm.mapping.depths import Depths
from hybridasm.runtime.workers import Workers

MIN_CONTIG = 1000
"""Bases. A shorter contig's composition says next to nothing."""
TIERS = (50_000, 10_000, 2500)
"""Bases from which contigs take part in merging, step by step."""
LEFTOVER_TIERS = (2500, 1500)
"""The same for the contigs that got no bin, which are then clustered among themselves."""
PASSES = 3
MIN_ODDS = 5.0
"""Logarithms. A contig has hundreds of wrong groups to fit by chance."""
MIN_MARGIN = 2.0
"""By which a contig's best bin must beat its second best."""
COMPLEMENTARY = 3.0
"""The markers' odds from which two genomes would share some, 19 times in 20."""
LINK_ODDS = 3.0
"""What a link adds. Repeats link other genomes too, so it cannot outweigh a plain difference."""


def bin_contigs(
    assembly: Assembly, depths: Depths, markers: Markers, min_bin: int, workers: Workers
) -> NDArray[np.int64]:
    """Each contig's bin, or NO_BIN."""
    bins, chosen = np.full(len(assembly), NO_BIN), np.flatnonzero(assembly.sequences.lengths >= MIN_CONTIG)
    if not len(chosen):
        return bins
    features = measure_features(assembly.sequences, chosen, *pool_samples(depths, assembly.sequences.lengths), workers)
    homology, links = find_homology(assembly.sequences, chosen, workers), _links(assembly, chosen)
    markers, circular = markers.on(chosen), assembly.circular[chosen] == Circular.YES
    sets = MarkerSets.of(markers, len(chosen))
    leader, binned = np.arange(len(chosen)), np.zeros(len(chosen), bool)
    for tiers in (TIERS, LEFTOVER_TIERS):
        groups = Groups.of(features._replace(size=features.size * ~binned), sets, circular)
        levels = list(_grow(groups, tiers, min_bin, links, homology))
        leader = np.where(binned, leader, cut_tree(levels, markers))
        binned = np.bincount(leader, features.size)[leader] >= min_bin
    if binned.any():
        members, numbers = np.flatnonzero(binned), np.unique(leader[binned], return_inverse=True)[1]
        numbers = move_misfits(Groups.of(features, sets, circular), members, numbers, homology)
        kept = np.bincount(numbers, features.size[members])[numbers] >= min_bin
        bins[chosen[members[kept]]] = np.unique(numbers[kept], return_inverse=True)[1]
    return bins


def _grow(
    groups: Groups, tiers: tuple[int, ...], min_bin: int, links: NDArray[np.int64], homology: Homology
) -> Iterator[NDArray[np.int64]]:
    """Yields the leaders after each step: the levels of a tree. Contigs of no size take no part."""
    for shortest in tiers:
        _assign(groups, np.flatnonzero(groups.features.size >= shortest), min_bin, links, homology)
        yield groups.leader.copy()
        for _ in range(PASSES):
            if not _merge_neighbours(groups, shortest, links, homology):
                break
            yield groups.leader.copy()
    _assign(groups, np.flatnonzero(groups.features.size), min_bin, links, homology)
    yield groups.leader.copy()
    _complete(groups, min_bin, links, homology)
    yield groups.leader.copy()


def _complete(groups: Groups, min_bin: int, links: NDArray[np.int64], homology: Homology) -> None:
    """Merge linked bins of one depth whose markers complement each other, whatever their composition.

    Some genomes have long regions that differ in composition as much as two species do.
    """
    keys = distinct(groups.leader[links] @ [1 << 32, 1])
    pairs = np.column_stack([keys >> 32, keys & 0xFFFFFFFF])
    pairs = pairs[(pairs[:, 0] < pairs[:, 1]) & (groups.features.size[pairs] >= min_bin).all(axis=1)]
    odds = np.zeros(len(pairs))
    add_marker_odds(groups.markers, pairs, odds)
    pairs = pairs[order_by(-odds)][: np.count_nonzero(odds >= COMPLEMENTARY)]
    by_depth = groups._replace(features=groups.features._replace(between=np.empty(0)))
    merge_groups(by_depth, pairs, np.full(len(pairs), MIN_ODDS), homology)


def _links(assembly: Assembly, chosen: NDArray[np.int64]) -> NDArray[np.int64]:
    """The pairs of chosen contigs that reads or the graph connect, in both orders."""
    rank = np.full(len(assembly) + 1, -1)
    rank[chosen] = np.arange(len(chosen))
    by_graph = np.column_stack([assembly.links.source, assembly.links.target]) >> 1
    pairs = rank[np.vstack([by_graph, assembly.candidates.places.contig.reshape(-1, 2)])]
    pairs = pairs[(pairs >= 0).all(axis=1) & (pairs[:, 0] != pairs[:, 1])]
    return np.vstack([pairs, pairs[:, ::-1]])


def _merge_neighbours(groups: Groups, shortest: int, links: NDArray[np.int64], homology: Homology) -> int:
    leaders = groups.leaders()
    leaders = leaders[groups.features.size[leaders] >= shortest]
    pairs, odds, bonus = _candidates(groups, leaders, leaders, links)
    order = order_by(-odds)
    order = order[odds[order] >= MIN_ODDS]
    return merge_groups(groups, pairs[order], MIN_ODDS - bonus[order], homology)


def _assign(
    groups: Groups, contigs: NDArray[np.int64], min_bin: int, links: NDArray[np.int64], homology: Homology
) -> None:
    """Give each small group of these contigs to the bin that fits it clearly best."""
    leaders = groups.leaders()
    is_bin = groups.features.size[leaders] >= min_bin
    pairs, odds, bonus = _candidates(groups, np.intersect1d(leaders[~is_bin], contigs), leaders[is_bin], links)
    order = order_by(pairs[:, 0], -odds)
    pairs, odds, bonus = pairs[order], odds[order], bonus[order]
    runner_up = np.where(np.diff(pairs[:, 0], append=-1) == 0, np.roll(odds, -1), -np.inf)
    best = np.flatnonzero(starts_of_runs(pairs[:, 0]) & (odds >= np.maximum(MIN_ODDS, runner_up + MIN_MARGIN)))
    best = best[order_by(-odds[best])]
    merge_groups(groups, pairs[best], MIN_ODDS - bonus[best], homology)


def _candidates(
    groups: Groups, seekers: NDArray[np.int64], targets: NDArray[np.int64], links: NDArray[np.int64]
) -> tuple[NDArray[np.int64], NDArray[np.float64], NDArray[np.float64]]:
    """Pairs of a seeker and a target near it or linked to it; their odds; and the part of those that links give."""
    linked = groups.leader[links]
    linked = linked[np.isin(linked[:, 0], seekers) & np.isin(linked[:, 1], targets)]
    linked = linked[:, 0] << 32 | linked[:, 1]
    keys = distinct(np.append(seekers[:, None] << 32 | nearest_rows(groups.features, seekers, targets), linked))
    keys = keys[keys >> 32 != keys & 0xFFFFFFFF]
    odds, bonus = np.empty(len(keys)), np.where(np.isin(keys, linked), LINK_ODDS, 0.0)
    log_odds_of_pairs(groups.features, keys >> 32, groups.features, keys & 0xFFFFFFFF, odds)
    pairs = np.column_stack([keys >> 32, keys & 0xFFFFFFFF])
    add_marker_odds(groups.markers, pairs, odds)
    return pairs, odds + bonus, bonus
