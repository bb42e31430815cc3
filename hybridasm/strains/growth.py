"""Grows a block of sites at which each strain's allele is known, through the fragments that cover several.

A fragment is tagged with the strains whose known alleles it fits best, and then tells their alleles at its other sites.

    strain 1   0 1 1 0 1 ? ?
    strain 2   1 0 0 1 0 ? ?
    fragment         0 1 1 0
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hybridasm.arrays.heap import pop, push
from hybridasm.arrays.ordering import order_by
from hybridasm.arrays.ragged import copy_ranges, offsets_of
from hybridasm.runtime.kernel import kernel
from hybridasm.strains.alleles import Calls, VariableSites
from hybridasm.strains.model import MAX_STRAINS, StrainModel

MIN_LINKS, FIRM_MARGIN = 2, 6
"""Fragments that tie a site to a block, and the log odds by which its pattern leads. Two chimeras hardly ever agree."""
SURE_MARGIN = 40
"""With such odds a site is decided at once. The others wait for more fragments while any is surer."""
MAX_SLACK, SITES_PER_SLACK = 3, 8
"""Mismatches by which a fragment with so many sites each must prefer a strain. One false site would otherwise tag all
the long reads over it, and they would bear each other out."""
NEXT_SITES, WEAK_MARGIN = 50, 3.0
"""Where a block would end inside a contig, one fragment's odds are enough at the surest of the next sites."""
LOWEST_DEPTH, HIGHEST_DEPTH = 0.4, 1.8
"""Of the species' coverage, at a site of its own: as far as GC bias moves it, and short of a repeat's."""
MAX_DISSENT = 0.15
"""Of a strain's fragments at a site, beyond one. With more, that strain is itself a mixture there."""


class Phased(NamedTuple):
    """A block's sites, in rising order."""

    site: NDArray[np.int64]
    pattern: NDArray[np.int64]
    fits: NDArray[np.bool_]
    """Each strain's fragments agree at it."""


class CallMatrix(NamedTuple):
    """The calls by fragment and by site. Fragments are numbered along the contigs, so a site's lie close."""

    row: NDArray[np.int64]
    """Of each fragment in the calls."""
    offsets: NDArray[np.int64]
    alleles: NDArray[np.int32]
    trusted: NDArray[np.bool_]
    unclipped: NDArray[np.bool_]
    site_offsets: NDArray[np.int64]
    fragments: NDArray[np.int32]
    """Twice the fragment, plus the allele."""
    totals: NDArray[np.int32]
    """By site and allele, the trusted fragments."""
    contig: NDArray[np.int64]
    depth: NDArray[np.float64]
    barred: NDArray[np.bool_]
    """By site: it is in an earlier block, or in a stretch that has misled this one."""

    @classmethod
    def of(cls, sites: VariableSites, calls: Calls) -> "CallMatrix":
        count, row = len(sites.place), order_by(calls.alleles[calls.offsets[:-1]])
        numbers, offsets = np.empty_like(row), offsets_of(np.diff(calls.offsets)[row])
        numbers[row] = np.arange(len(row))
        by_fragment = offsets, copy_ranges(calls.alleles, calls.offsets[row], offsets), calls.trusted[row]
        by_site = np.zeros(count + 2, np.int64), np.empty_like(calls.alleles), np.zeros((count, 2), np.int32)
        _transpose(calls, numbers, *by_site)
        return cls(row, *by_fragment, calls.unclipped[row], *by_site, sites.contig, sites.depth, np.zeros(count, bool))


class Growth(NamedTuple):
    """The state of the block that is growing."""

    pattern: NDArray[np.uint8]
    """By site; 0 while it is not known."""
    tagged: NDArray[np.int32]
    """By site, set of strains and allele: the fragments that fit only that set."""
    waiting: NDArray[np.bool_]
    queue: NDArray[np.int64]
    """A ring of the sites whose fragments have changed."""
    heap: NDArray[np.int64]
    """The sites that wait, by what their margins lack."""
    phased: NDArray[np.int64]
    """The block's sites, in the order in which they were decided."""
    mismatches: NDArray[np.int32]
    """By fragment and strain."""
    strains: NDArray[np.uint8]
    """By fragment, the set that it fits best; 0 while it covers no phased site."""
    touched: NDArray[np.int64]
    """The fragments that do."""
    counts: NDArray[np.int64]
    """The phased sites and their limit, the touched fragments, and the sites that have entered and left the queue."""

    @classmethod
    def room_for(cls, sites: int, fragments: int) -> "Growth":
        return cls(
            pattern=np.zeros(sites, np.uint8),
            tagged=np.zeros((sites, 1 << MAX_STRAINS, 2), np.int32),
            waiting=np.zeros(sites, bool),
            queue=np.zeros(sites, np.int64),
            heap=np.zeros(SURE_MARGIN * sites, np.int64),
            phased=np.zeros(sites, np.int64),
            mismatches=np.zeros((fragments, MAX_STRAINS), np.int32),
            strains=np.zeros(fragments, np.uint8),
            touched=np.zeros(fragments, np.int64),
            counts=np.zeros(5, np.int64),
        )

    def tags(self, matrix: CallMatrix) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """The fragments that cover phased sites, in the order of the calls, and the set that each fits."""
        fragments = self.touched[: self.counts[_TOUCHED]]
        fragments = fragments[order_by(matrix.row[fragments])]
        return fragments, self.strains[fragments].astype(np.int64)


_PHASED, _LIMIT, _TOUCHED, _ENTERED, _LEFT = range(5)


def grow(
    matrix: CallMatrix, model: StrainModel, seeds: ArrayLike, patterns: ArrayLike, limit: int, growth: Growth
) -> Phased:
    """A new block of at most so many sites, from these. A seed with pattern 0 gets its likeliest."""
    _clear(matrix, growth)
    growth.counts[_LIMIT], model.twins[:, 2] = limit, 1
    _grow(matrix, model, np.asarray(seeds, np.int64), np.asarray(patterns, np.int64), growth)
    sites = np.sort(growth.phased[: growth.counts[_PHASED]])
    fits = np.ones(len(sites), bool)
    _check_sites(matrix, len(model.shares), growth, sites, fits)
    return Phased(sites, growth.pattern[sites].astype(np.int64), fits)


@kernel
def _transpose(
    calls: Calls,
    numbers: NDArray[np.int64],
    offsets: NDArray[np.int64],
    fragments: NDArray[np.int32],
    totals: NDArray[np.int32],
) -> None:
    for call in calls.alleles:
        offsets[(call >> 1) + 2] += 1
    for site in range(2, len(offsets)):
        offsets[site] += offsets[site - 1]
    for fragment in range(len(calls.fragment)):
        for call in calls.alleles[calls.offsets[fragment] : calls.offsets[fragment + 1]]:
            fragments[offsets[(call >> 1) + 1]] = 2 * numbers[fragment] + (call & 1)
            offsets[(call >> 1) + 1] += 1
            totals[call >> 1, call & 1] += calls.trusted[fragment]


@kernel
def _grow(
    matrix: CallMatrix, model: StrainModel, seeds: NDArray[np.int64], patterns: NDArray[np.int64], growth: Growth
) -> None:
    for row, seed in enumerate(seeds):
        _decide(matrix, model, seed, patterns[row] or _best_pattern(matrix, model, seed, growth)[0], growth)
    _spread(matrix, model, growth)
    before = 0
    while before < growth.counts[_PHASED]:
        before = growth.counts[_PHASED]
        for site in growth.phased[:before]:
            for step in (-1, 1):
                _step_on(matrix, model, site, step, growth)


@kernel
def _spread(matrix: CallMatrix, model: StrainModel, growth: Growth) -> None:
    """Decide the sites that are firmly tied to the block, the surest first, until there is none."""
    while growth.counts[_LEFT] < growth.counts[_ENTERED] or growth.heap[0]:
        if growth.counts[_LEFT] < growth.counts[_ENTERED]:
            site, needed = growth.queue[growth.counts[_LEFT] % len(growth.queue)], SURE_MARGIN
            growth.counts[_LEFT] += 1
            growth.waiting[site] = False
        else:
            lacking, site = divmod(pop(growth.heap), len(growth.queue))
            needed = SURE_MARGIN - lacking
        links = 0
        for strains in range(1, (1 << len(model.shares)) - 1):
            links += growth.tagged[site, strains, 0] + growth.tagged[site, strains, 1]
        if links >= MIN_LINKS and _is_open(matrix, model, site, growth):
            pattern, margin = _best_pattern(matrix, model, site, growth)
            if margin >= needed:
                _decide(matrix, model, site, pattern, growth)
            elif margin >= FIRM_MARGIN and growth.heap[0] + 1 < len(growth.heap):
                push(growth.heap, (SURE_MARGIN - int(margin)) * len(growth.queue) + site)


@kernel
def _step_on(matrix: CallMatrix, model: StrainModel, last: int, step: int, growth: Growth) -> None:
    """Decide the surest of the sites next to a phased one, on one side."""
    chosen, chosen_pattern, widest = -1, 0, WEAK_MARGIN
    for site in range(last + step, last + step * (NEXT_SITES + 1), step):
        if not 0 <= site < len(growth.pattern) or growth.pattern[site] or matrix.contig[site] != matrix.contig[last]:
            break
        if _is_open(matrix, model, site, growth):
            pattern, margin = _best_pattern(matrix, model, site, growth)
            if margin >= widest:
                chosen, chosen_pattern, widest = site, pattern, margin
    if chosen >= 0:
        _decide(matrix, model, chosen, chosen_pattern, growth)
        _spread(matrix, model, growth)


@kernel(inline=True)
def _is_open(matrix: CallMatrix, model: StrainModel, site: int, growth: Growth) -> bool:
    """Whether it is undecided, and has the species' coverage. A deeper site is in a repeat."""
    is_usual = LOWEST_DEPTH * model.depth <= matrix.depth[site] <= HIGHEST_DEPTH * model.depth
    has_room = growth.counts[_PHASED] < growth.counts[_LIMIT]
    return bool(is_usual and has_room and not growth.pattern[site] and not matrix.barred[site])


@kernel
def _best_pattern(matrix: CallMatrix, model: StrainModel, site: int, growth: Growth) -> tuple[int, float]:
    """With the log odds against the next best. Of two strains that nothing tells apart yet, the first gets allele 1."""
    everyone = (1 << len(model.shares)) - 1
    chosen, best, second = 0, -np.inf, -np.inf
    for pattern in range(1, everyone):
        score = 0.0
        for allele in range(2):
            untagged = model.scores[everyone, allele, pattern]
            score += matrix.totals[site, allele] * untagged
            for strains in range(1, everyone):
                score += growth.tagged[site, strains, allele] * (model.scores[strains, allele, pattern] - untagged)
        for one, other, alike in model.twins:
            score = -np.inf if alike and pattern >> one & 1 < pattern >> other & 1 else score
        chosen, best, second = (pattern, score, best) if score > best else (chosen, best, max(second, score))
    agreeing = dissenting = 0
    for strains in range(1, everyone):
        if chosen & strains in (0, strains):
            agreeing += growth.tagged[site, strains, int(chosen & strains > 0)]
            dissenting += growth.tagged[site, strains, int(chosen & strains == 0)]
    return chosen, best - second if dissenting <= 1 + MAX_DISSENT * agreeing else 0.0


@kernel
def _decide(matrix: CallMatrix, model: StrainModel, site: int, pattern: int, growth: Growth) -> None:
    growth.pattern[site], growth.phased[growth.counts[_PHASED]] = pattern, site
    growth.counts[_PHASED] += 1
    for twin in model.twins:
        twin[2] &= pattern >> twin[0] & 1 == pattern >> twin[1] & 1
    for call in matrix.fragments[matrix.site_offsets[site] : matrix.site_offsets[site + 1]]:
        fragment = call >> 1
        for strain in range(len(model.shares)):
            growth.mismatches[fragment, strain] += (pattern >> strain ^ call) & 1
        sites = min(matrix.offsets[fragment + 1] - matrix.offsets[fragment], growth.counts[_PHASED])
        slack = min(MAX_SLACK, sites // SITES_PER_SLACK)
        before, after = (
            growth.strains[fragment],
            _best_strains(growth.mismatches[fragment], len(model.shares), 0, slack),
        )
        if not before:
            growth.touched[growth.counts[_TOUCHED]] = fragment
            growth.counts[_TOUCHED] += 1
        growth.strains[fragment] = after
        if after != before and matrix.trusted[fragment]:
            _retag(matrix, fragment, before, after, growth)


@kernel(inline=True)
def _best_strains(mismatches: NDArray[np.int32], count: int, forgiven: int, slack: int) -> int:
    """The set within `slack` of the fewest mismatches, once each of the `forgiven` set has one less."""
    fewest, strains = 1 << 30, 0
    for strain in range(count):
        fewest = min(fewest, mismatches[strain] - (forgiven >> strain & 1))
    for strain in range(count):
        strains |= (mismatches[strain] - (forgiven >> strain & 1) <= fewest + slack) << strain
    return strains


@kernel
def _retag(matrix: CallMatrix, fragment: int, before: int, after: int, growth: Growth) -> None:
    for call in matrix.alleles[matrix.offsets[fragment] : matrix.offsets[fragment + 1]]:
        site = call >> 1
        growth.tagged[site, before, call & 1] -= before > 0
        growth.tagged[site, after, call & 1] += 1
        if not (growth.pattern[site] or growth.waiting[site]):
            growth.waiting[site], growth.queue[growth.counts[_ENTERED] % len(growth.queue)] = True, site
            growth.counts[_ENTERED] += 1


@kernel
def _check_sites(
    matrix: CallMatrix, count: int, growth: Growth, phased: NDArray[np.int64], fitting: NDArray[np.bool_]
) -> None:
    """Whether each strain's fragments agree at each site. They are tagged by their other sites alone."""
    for row, site in enumerate(phased):
        for strain in range(count):
            own = dissenting = 0
            for call in matrix.fragments[matrix.site_offsets[site] : matrix.site_offsets[site + 1]]:
                fragment, lacking = call >> 1, growth.pattern[site] ^ -(call & 1)
                tag = _best_strains(growth.mismatches[fragment], count, lacking, 0)
                if matrix.trusted[fragment] and tag == 1 << strain:
                    own, dissenting = own + 1, dissenting + (lacking >> strain & 1)
            fitting[row] &= dissenting <= 1 + MAX_DISSENT * own


@kernel
def _clear(matrix: CallMatrix, growth: Growth) -> None:
    for fragment in growth.touched[: growth.counts[_TOUCHED]]:
        for call in matrix.alleles[matrix.offsets[fragment] : matrix.offsets[fragment + 1]]:
            growth.tagged[call >> 1, growth.strains[fragment], call & 1] = growth.pattern[call >> 1] = 0
        for strain in range(MAX_STRAINS):
            growth.mismatches[fragment, strain] = 0
        growth.strains[fragment] = 0
    for count in range(len(growth.counts)):
        growth.counts[count] = 0
