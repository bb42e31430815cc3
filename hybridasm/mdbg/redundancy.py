"""Drops contigs that only repeat others: what errors, resolved repeats and minor strains leave behind."""

import numpy as np
from numpy.typing import NDArray

from hybridasm.arrays.ordering import order_by
from hybridasm.arrays.ragged import kept_offsets, owners_of
from hybridasm.assembly import Links
from hybridasm.mdbg.contigs import MinimizerContigs
from hybridasm.mdbg.matches import Matches

MIN_OWN_DEPTH = 3.0
"""Reads that fit a contig better than any other. With fewer, a variant cannot be told from errors."""
MIN_NEW_SHARE = 0.5
"""Of a shallower contig's minimizers, the share that no better contig may have."""
MAX_PURGED = 100_000
"""Bases: the longest bubble with its overlaps. A longer contig of a second strain is a result in its own right."""
SAME_CIRCLE = 1.1
"""A circle is a duplicate only of one at most this much longer. Otherwise it is a plasmid that lacks an insert."""
NEW_STRETCH = 1500
"""Bases without a shared minimizer that make a contig more than a duplicate: room for a gene."""
RARE_SHARE = 0.2
"""Of the depth of the contigs that it resembles. A strain this rare stays in pieces, and makes no mixture of them."""
MIN_STRAIN_SHARE = 0.1
"""Of a rare strain's minimizers, the share that is its own: about 99.6% identity, the most that reads keep apart."""
MIN_VARIANT_DEPTH = 8
"""Reads of its own with which a circle is a molecule, if half that share of its minimizers is its own."""
MIN_STRAIN_LENGTH = 10_000
"""Bases. A shorter piece may be one read with its errors, or a variant of a repeat."""


def needed_contigs(
    contigs: MinimizerContigs, reads: Matches, links: Links, duplicate_share: float, density: float
) -> NDArray[np.int64]:
    """The contigs to keep, best first: circles, then by length.

    A contig is a duplicate if better ones have `duplicate_share` of its minimizers, all along it.
    """
    best = reads.where(reads.best(contigs.lengths))
    own_depth = np.bincount(best.contig, best.length, len(contigs.circular)) / contigs.lengths
    order = order_by(~contigs.circular, -contigs.lengths, -own_depth)
    ordered = contigs.take(order)

    minimizers, owners, lengths = ordered.tokens >> 1, owners_of(ordered.offsets), ordered.lengths
    first_owner = np.full(minimizers.max(initial=0) + 1, len(order))
    np.minimum.at(first_owner, minimizers, owners)
    is_new = first_owner[minimizers] == owners
    new_share = np.diff(kept_offsets(ordered.offsets, is_new)) / lengths
    unfounded = (own_depth[order] < MIN_OWN_DEPTH) & (new_share < MIN_NEW_SHARE)
    duplicate = (1 - new_share >= duplicate_share) & (lengths <= MAX_PURGED * density)
    circles = np.flatnonzero(ordered.circular & (lengths <= SAME_CIRCLE * MAX_PURGED * density))
    duplicate[circles] &= _share_in_equals(ordered.take(circles)) >= duplicate_share
    duplicate &= _longest_runs(is_new, owners, len(order)) < NEW_STRETCH * density
    duplicate &= ~_is_rare_strain(ordered, own_depth[order], first_owner[minimizers], new_share, density)
    duplicate &= ~(ordered.circular & (own_depth[order] >= MIN_VARIANT_DEPTH) & (new_share >= MIN_STRAIN_SHARE / 2))
    sound = np.zeros(len(order), bool)
    sound[order] = ~(unfounded | duplicate)
    return order[(sound | _is_open_repeat(links, sound))[order]]


def _is_rare_strain(
    contigs: MinimizerContigs,
    depth: NDArray[np.float64],
    first_owner: NDArray[np.int64],
    new_share: NDArray[np.float64],
    density: float,
) -> NDArray[np.bool_]:
    """Whether each is a long, distinct form of far deeper contigs. `first_owner` is the best contig with each token."""
    owners = owners_of(contigs.offsets)
    shared = first_owner != owners
    excess = np.bincount(owners[shared], (depth[owners] - RARE_SHARE * depth[first_owner])[shared], len(depth))
    distinct = (new_share >= MIN_STRAIN_SHARE) & (contigs.lengths >= MIN_STRAIN_LENGTH * density)
    return (excess <= 0) & distinct & ~contigs.circular


def _share_in_equals(circles: MinimizerContigs) -> NDArray[np.float64]:
    """For circles in order of falling length, the share of tokens that an earlier one of about that length has."""
    order = order_by(circles.tokens >> 1)
    owners, lengths = owners_of(circles.offsets)[order], circles.lengths
    again = (np.diff(circles.tokens[order] >> 1) == 0) & (np.diff(owners) > 0)
    again &= lengths[owners[:-1]] <= SAME_CIRCLE * lengths[owners[1:]]
    return np.bincount(owners[1:][again], minlength=len(lengths)) / lengths


def _is_open_repeat(links: Links, sound: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Whether a contig has two sound neighbours at each end. Their overlaps may hold all of it, but will be trimmed."""
    ends, partners = np.append(links.source, links.target ^ 1), np.append(links.target, links.source)
    forks = np.bincount(ends[sound[partners >> 1]], minlength=2 * len(sound)) >= 2
    return forks[::2] & forks[1::2]


def _longest_runs(marked: NDArray[np.bool_], owners: NDArray[np.int64], count: int) -> NDArray[np.int64]:
    starts = np.flatnonzero((np.diff(marked, prepend=False) | (np.diff(owners, prepend=-1) != 0))[: len(marked)])
    longest = np.zeros(count, np.int64)
    np.maximum.at(longest, owners[starts], np.diff(starts, append=len(marked)) * marked[starts])
    return longest
