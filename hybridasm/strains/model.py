"""The model of a species: two or three strains with fixed shares of the cells.

A set of strains is a number with a bit for each. A site's pattern is the set that has its allele 1.
"""

from functools import cache
from itertools import combinations, combinations_with_replacement, permutations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.strains.alleles import VariableSites

MAX_STRAINS = 3
STEPS = 50
"""Shares are fitted in steps of 2%, finer than a hundred sites tell them."""
MIN_STEPS = 3
DISTINCT = 1.4
"""The ratio from which two strains are told apart by coverage. Mapping favours the contig's allele, and the origin
of replication the faster grower, so a smaller one proves nothing."""
MISCALLED = 0.04
"""Of the alleles of a strain's reads: errors, misaligned bases and chimeras."""
WINDOW, CLEAR_MARGIN, MAX_PENALTY = 25, 10.0, 5.0
"""Sites on each side of one whose alleles' shares name the strains there, the log odds with which they must, and the
most that one site weighs."""


class StrainModel(NamedTuple):
    shares: NDArray[np.float64]
    scores: NDArray[np.float64]
    """See `allele_scores`."""
    depth: float
    twins: NDArray[np.int64]
    """Rows of two strains of equal share, and 1 as long as no site tells them apart."""

    @classmethod
    def of(cls, sites: VariableSites, rows: NDArray[np.int64], strains: int) -> "StrainModel":
        shares = fit_shares(sites.share[rows], sites.reads[rows], strains)
        twins = [[one, other, 1] for one, other in combinations(range(strains), 2) if shares[one] == shares[other]]
        depth = float(np.median(sites.depth[rows]))
        return cls(shares, allele_scores(shares), depth, np.array(twins, np.int64).reshape(-1, 3))


def members(strains: int) -> NDArray[np.bool_]:
    """For each set, whether each strain is in it."""
    return np.arange(1 << strains)[:, None] >> np.arange(strains) & 1 == 1


@cache
def _splits(strains: int) -> NDArray[np.float64]:
    """Every way to share the cells out, the largest share first."""
    steps = combinations_with_replacement(range(STEPS, MIN_STEPS - 1, -1), strains)
    return np.array([split for split in steps if sum(split) == STEPS]) / STEPS


def fit_shares(share: NDArray[np.float64], reads: NDArray[np.int64], strains: int) -> NDArray[np.float64]:
    """The likeliest, given the share of allele 1 in so many reads at each site. Those that are alike are made equal."""
    splits = _splits(strains)
    fits = _log_likelihood(share, reads, (splits @ members(strains)[1:-1].T)[..., None])
    best = splits[np.logaddexp.reduce(fits, axis=1).sum(axis=1).argmax()]
    rank = np.cumsum(np.append(False, best[:-1] >= DISTINCT * best[1:]))
    return (np.bincount(rank, best) / np.bincount(rank))[rank]


def allele_scores(shares: NDArray[np.float64]) -> NDArray[np.float64]:
    """The log likelihood of each allele, by the set that its fragment may be from, the allele and the pattern."""
    sets = members(len(shares))
    weights = sets * shares
    carried = weights @ sets.T / weights.sum(axis=1, keepdims=True).clip(shares.min())
    seen = MISCALLED + (1 - 2 * MISCALLED) * carried
    return np.log(np.stack([1 - seen, seen], axis=1))


def named_by_coverage(
    sites: VariableSites, rows: NDArray[np.int64], pattern: NDArray[np.int64], shares: NDArray[np.float64]
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The phased sites around which the alleles' shares show which strain is which, and their patterns by that.

    Fragments keep the strains apart, but two may change places beyond a stretch in which they are identical.
    """
    sets = members(len(shares))
    orders = {tuple(shares[order,]): order for order in reversed(list(permutations(range(len(shares)))))}
    renamed = np.array([sets @ (1 << np.array(order)) for order in orders.values()])[:, pattern]
    fits = _log_likelihood(sites.share[rows], sites.reads[rows], (sets @ shares)[renamed])
    totals = np.pad(np.cumsum((fits - fits.max(axis=0)).clip(-MAX_PENALTY), axis=1), ((0, 0), (1, 0)))
    at, contig = np.arange(len(rows)), sites.contig[rows]
    low = np.maximum(at - WINDOW, np.searchsorted(contig, contig))
    high = np.minimum(at + WINDOW + 1, np.searchsorted(contig, contig, "right"))
    sides = np.array([totals[:, at + 1] - totals[:, low], totals[:, high] - totals[:, at]])
    best = sides.sum(axis=0).argmax(axis=0)
    margins = np.where(renamed == renamed[best, at], np.inf, sides[:, best, at][:, None] - sides)
    clear = margins.min(axis=(0, 1)) >= CLEAR_MARGIN
    return rows[clear], renamed[best, at][clear]


def _log_likelihood(share: NDArray[np.float64], reads: NDArray[np.int64], expected: np.ndarray) -> NDArray[np.float64]:
    likelihood: NDArray[np.float64] = reads * (share * np.log(expected) + (1 - share) * np.log1p(-expected))
    return likelihood
