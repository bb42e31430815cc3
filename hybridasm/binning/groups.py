"""Groups of contigs that grow by merging, each merge judged on the two groups as they then are."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.binning.features import MAX_MISFIT, Features, log_odds
from hybridasm.binning.homology import Homology
from hybridasm.binning.marker_sets import MarkerSets, marker_odds
from hybridasm.runtime.kernel import kernel

STRAIN_SHARE, STRAIN_BASES = 0.25, 16_000
SMALL_STRAIN_SHARE = 0.6
"""Two groups are strains, or sister species, if they have a quarter of the smaller in common and more than a
few repeats' worth; or, however small it is, most of it."""
SECOND_REPLICON = 500_000
"""Bases. A closed chromosome lacks nothing, so only a circle or a sequence this long can join it."""
REPLICON_MISFIT = 1.0
"""A second chromosome must fit this well, since a sister species' only one would fit nearly as well."""
_LAST = -1


class Groups(NamedTuple):
    """Arrays by contig. A group goes by the number of its leader, whose row holds the group's values."""

    leader: NDArray[np.int64]
    following: NDArray[np.int64]
    """The next member, in a list that starts at the leader."""
    features: Features
    markers: MarkerSets
    closed: NDArray[np.bool_]
    """It has a closed chromosome."""
    whole: NDArray[np.bool_]
    """All its members are circles or as long as a chromosome."""
    circles: NDArray[np.bool_]
    """All its members are circles. It lacks nothing, so it may join a larger group but takes in no short contig."""

    @classmethod
    def of(cls, features: Features, markers: MarkerSets, circular: NDArray[np.bool_]) -> "Groups":
        everyone, long_enough = np.arange(len(circular)), features.size >= SECOND_REPLICON
        return cls(
            everyone,
            np.full(len(circular), _LAST),
            features.where(everyone),
            markers._replace(bits=markers.bits.copy()),
            circular & long_enough,
            circular | long_enough,
            circular.copy(),
        )

    def leaders(self) -> NDArray[np.int64]:
        return np.flatnonzero(self.leader == np.arange(len(self.leader)))


@kernel
def merge_groups(groups: Groups, pairs: NDArray[np.int64], least_odds: NDArray[np.float64], homology: Homology) -> int:
    """Merge the groups of each pair of contigs, in order, if they have at least those odds. Returns how many did."""
    merged, size = 0, groups.features.size
    for pair in range(len(pairs)):
        large, small = groups.leader[pairs[pair, 0]], groups.leader[pairs[pair, 1]]
        if size[large] < size[small]:
            large, small = small, large
        if (
            large == small
            or ((groups.closed[large] or groups.circles[large]) and not groups.whole[small])
            or (groups.closed[small] and not groups.whole[large])
        ):
            continue
        misfit = (
            REPLICON_MISFIT
            if (groups.closed[large] or groups.closed[small]) and size[small] >= SECOND_REPLICON
            else MAX_MISFIT
        )
        odds = log_odds(groups.features, large, groups.features, small, misfit) + marker_odds(
            groups.markers, large, small
        )
        if odds >= least_odds[pair] and not _are_strains(groups, large, small, homology):
            _merge(groups, large, small)
            merged += 1
    return merged


@kernel
def gather_groups(groups: Groups, heads: NDArray[np.int64], members: NDArray[np.int64]) -> None:
    """Merge each single contig into the group that its head leads, unjudged."""
    for row in range(len(members)):
        if heads[row] != members[row]:
            _merge(groups, heads[row], members[row])


@kernel
def _are_strains(groups: Groups, large: int, small: int, homology: Homology) -> bool:
    shared, member, size = 0.0, small, groups.features.size[small]
    while member != _LAST:
        for row in range(homology.offsets[member], homology.offsets[member + 1]):
            if groups.leader[homology.other[row]] == large:
                shared += homology.bases[row]
        member = groups.following[member]
    return bool(shared >= min(max(STRAIN_SHARE * size, STRAIN_BASES), SMALL_STRAIN_SHARE * size))


@kernel
def _merge(groups: Groups, large: int, small: int) -> None:
    features = groups.features
    features.size[large] += features.size[small]
    weight = features.size[small] / features.size[large]
    for values in (features.composition, features.depth):
        for column in range(values.shape[1]):
            values[large, column] += weight * (values[small, column] - values[large, column])
    for word in range(groups.markers.bits.shape[1]):
        groups.markers.bits[large, word] |= groups.markers.bits[small, word]
    groups.closed[large] |= groups.closed[small]
    groups.whole[large] &= groups.whole[small]
    groups.circles[large] &= groups.circles[small]
    member = small
    while True:
        groups.leader[member] = large
        if groups.following[member] == _LAST:
            break
        member = groups.following[member]
    groups.following[member], groups.following[large] = groups.following[large], small
