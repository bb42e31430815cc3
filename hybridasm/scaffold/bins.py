"""Keeps scaffolding within bins."""

import numpy as np
from numpy.typing import NDArray

from hybridasm.arrays.components import components
from hybridasm.arrays.ordering import order_by
from hybridasm.assembly import NO_BIN
from hybridasm.scaffold.bundles import Bundles
from hybridasm.scaffold.layout import Layout

SPREAD = 3
"""Links over which a scaffold without a bin takes that of its best-linked neighbour, so that it joins no two bins."""


def bins_of_scaffolds(bins: NDArray[np.int64], layout: Layout) -> NDArray[np.int64]:
    own = np.full(len(layout.lengths), NO_BIN)
    np.maximum.at(own, layout.oriented[::2] >> 1, bins)
    return own


def chain_bins(one: NDArray[np.int64], other: NDArray[np.int64], bins: NDArray[np.int64]) -> NDArray[np.bool_]:
    """Whether each join of two contigs is in a chain of joins that holds two bins."""
    chain, highest = components(one, other, len(bins)), np.full(len(bins), NO_BIN)
    np.maximum.at(highest, chain, bins)
    return np.isin(chain[one], chain[(bins != NO_BIN) & (bins != highest[chain])])


def across_bins(bundles: Bundles, layout: Layout, bins: NDArray[np.int64]) -> NDArray[np.bool_]:
    """Whether each link is between two bins. `bins` is by contig."""
    own, order = bins_of_scaffolds(bins, layout), order_by(np.tile(bundles.support, 2))
    one, other = (
        np.append(*sides)[order] >> 1 for sides in ((bundles.left, bundles.right), (bundles.right, bundles.left))
    )
    for _ in range(SPREAD):
        taking = (own[one] == NO_BIN) & (own[other] != NO_BIN)
        own[one[taking]] = own[other[taking]]
    left, right = own[bundles.left >> 1], own[bundles.right >> 1]
    return (left != right) & (left != NO_BIN) & (right != NO_BIN)
