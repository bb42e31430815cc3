"""Finds the blocks of sites that two or three strains explain from end to end.

The lineages of a population that recombines do not fit so few for long, and it stays one consensus.
"""

import logging
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.arrays.ordering import distinct_rows, order_by
from hybridasm.arrays.ragged import elements_of, offsets_of
from hybridasm.strains.alleles import Calls, VariableSites
from hybridasm.strains.growth import CallMatrix, Growth, Phased, grow
from hybridasm.strains.model import DISTINCT, MAX_STRAINS, StrainModel, members, named_by_coverage

SEED_SITES, SEED_SPACING = 100, 100_000
"""Sites of one contig from which the shares are fitted and a block starts, and bases between two such starts."""
MIN_FITTING, STRAY_FITTING = 0.8, 0.7
"""Of a block's sites, and of each stretch that belongs in it. Strains give over 0.9, populations about half."""
TRIAL_SITES = 1000
"""A block is judged first at this size, so that a population costs little."""
MIN_LINKING, MIN_FURTHER = 3, 20
"""Fragments from a block into one contig, as chimeras seldom give, and the sites that it must gain by them."""
SEVERAL_SITES = 5
"""So many that no error or misplaced stretch of a long read accounts for them."""
MAX_SPACING = 50_000
"""Bases between two sites that count as phased. Strains are seldom identical for longer."""

log = logging.getLogger("hybridasm")


class PhaseBlock(NamedTuple):
    sites: NDArray[np.int64]
    """In rising order."""
    length: int
    """The bases that they cover."""
    depths: NDArray[np.float64]
    """Of each strain, in short reads."""
    fragments: NDArray[np.int64]
    """Those that cover its sites, as rows of the calls."""
    strains: NDArray[np.int64]
    """For each, the set of strains that it fits best."""


def phase_blocks(sites: VariableSites, calls: Calls, min_length: int) -> Iterator[PhaseBlock]:
    """Those of at least so many bases."""
    matrix, growth = CallMatrix.of(sites, calls), Growth.room_for(len(sites.place), len(calls.fragment))
    tried = np.zeros(len(sites.place), bool)
    for first in _seeds(sites).tolist():
        near = np.arange(first, first + SEED_SITES)
        if 2 * tried[near].sum() > SEED_SITES:
            continue
        seed = int(near[np.argmax(np.minimum(sites.share[near], 1 - sites.share[near]) * ~matrix.barred[near])])
        for strains in range(2, MAX_STRAINS + 1):
            trial = grow(matrix, StrainModel.of(sites, near, strains), [seed], [0], TRIAL_SITES, growth)
            tried[trial.site[sites.contig[trial.site] == sites.contig[seed]]] = True
            if len(trial.site) < SEED_SITES or trial.fits.sum() < MIN_FITTING * _passed(sites, trial).sum():
                continue
            phased = _whole_block(matrix, sites, StrainModel.of(sites, trial.site, strains), seed, growth)
            if not len(phased.site):
                continue
            tried[phased.site], length = True, int(_steps(sites, phased, sites.place[phased.site]).sum())
            share = phased.fits.sum() / _passed(sites, phased).sum()
            log.debug("%d strains fit %.0f%% of the sites in %d bases", strains, 100 * share, length)
            if share >= MIN_FITTING and length >= min_length:
                matrix.barred[phased.site] = True
                fragments, sets = growth.tags(matrix)
                yield PhaseBlock(phased.site, length, _depths(sites, phased, strains), matrix.row[fragments], sets)
                break


def is_one_of_several(block: PhaseBlock, blocks: list[PhaseBlock], sites: VariableSites) -> bool:
    """Whether its strains are of equal coverage and go on in another block, where nothing tells which is which."""
    depths = np.sort(block.depths)

    def goes_on_in(other: PhaseBlock) -> bool:
        if len(other.depths) != len(depths) or not np.allclose(np.sort(other.depths), depths, rtol=DISTINCT - 1):
            return False
        same_contig = np.isin(sites.contig[other.sites], sites.contig[block.sites]).any()
        return bool(same_contig or len(np.intersect1d(block.fragments, other.fragments, assume_unique=True)))

    has_twins = (depths[1:] < DISTINCT * depths[:-1]).any()
    return bool(has_twins) and any(goes_on_in(other) for other in blocks if other is not block)


def _whole_block(matrix: CallMatrix, sites: VariableSites, model: StrainModel, seed: int, growth: Growth) -> Phased:
    phased = _grown_where_fitting(matrix, sites, model, np.array([seed]), np.array([0]), growth)
    if len(model.twins) and len(phased.site):
        phased = _onto_further_contigs(matrix, sites, model, phased, growth)
    if np.ptp(model.shares) and phased.fits.any():
        anchors = named_by_coverage(sites, phased.site[phased.fits], phased.pattern[phased.fits], model.shares)
        phased = _grown_where_fitting(matrix, sites, model, *anchors, growth) if len(anchors[0]) else phased
    return phased


def _grown_where_fitting(
    matrix: CallMatrix,
    sites: VariableSites,
    model: StrainModel,
    seeds: np.ndarray,
    patterns: np.ndarray,
    growth: Growth,
) -> Phased:
    """A block may run into a relative through a gene that they share. It is then regrown where it fits."""
    phased = grow(matrix, model, seeds, patterns, len(sites.place), growth)
    excess = (phased.fits & model.explains(sites, phased.site)) - STRAY_FITTING * _passed(sites, phased)
    stretch = sites.contig + np.arange(len(sites.place)) // SEED_SITES
    strays = np.bincount(stretch[phased.site], excess, stretch[-1] + 1)[stretch] <= 0
    if np.count_nonzero(strays[phased.site]) <= SEED_SITES:
        return phased
    seeds, patterns = (column[~strays[seeds]] for column in (seeds, patterns))
    return grow(matrix._replace(barred=matrix.barred | strays), model, seeds, patterns, len(sites.place), growth)


def _onto_further_contigs(
    matrix: CallMatrix, sites: VariableSites, model: StrainModel, phased: Phased, growth: Growth
) -> Phased:
    """Where sites are sparse, the fragments that lead from a block into the next contig each cover another."""
    wanted = np.bincount(sites.contig, ~matrix.barred) >= MIN_FURTHER
    while True:
        wanted[sites.contig[phased.site]] = False
        entries = _entries(matrix, sites, wanted, growth)
        linking = np.bincount(sites.contig[entries], minlength=1)
        if linking.max() < MIN_LINKING:
            return phased
        wanted[linking.argmax()], entry = False, entries[sites.contig[entries] == linking.argmax()][0]
        seeds, patterns = np.append(phased.site, entry), np.append(phased.pattern, 0)
        longer = _grown_where_fitting(matrix, sites, model, seeds, patterns, growth)
        passed = _passed(sites, longer).sum() - _passed(sites, phased).sum()
        if longer.fits.sum() - phased.fits.sum() >= MIN_FITTING * max(passed, MIN_FURTHER):
            phased = longer
        else:
            phased = grow(matrix, model, phased.site, phased.pattern, len(phased.site), growth)


def _entries(matrix: CallMatrix, sites: VariableSites, wanted: NDArray[np.bool_], growth: Growth) -> NDArray[np.int64]:
    """A site for each fragment of one strain and each wanted contig that it reaches.

    An unclipped long read with several sites on both sides is enough alone, so it comes first, and MIN_LINKING times.
    """
    fragments, sets = growth.tags(matrix)
    fragments = fragments[matrix.trusted[fragments] & (sets & sets - 1 == 0)]
    row, rank = elements_of(matrix.offsets[fragments + 1] - matrix.offsets[fragments])
    site = matrix.alleles[matrix.offsets[fragments[row]] + rank].astype(np.int64) >> 1
    beyond = np.flatnonzero(wanted[sites.contig[site]] & ~matrix.barred[site])
    firsts, kinds = distinct_rows(row[beyond], sites.contig[site[beyond]])
    entry, own = site[beyond[firsts]], row[beyond[firsts]]
    behind = np.bincount(row, growth.pattern[site] > 0, len(fragments))[own]
    enough = matrix.unclipped[fragments[own]] & (np.minimum(behind, np.bincount(kinds)) >= SEVERAL_SITES)
    return np.append(np.tile(entry[enough], MIN_LINKING), entry)


def _steps(sites: VariableSites, phased: Phased, measure: NDArray[np.int64]) -> NDArray[np.int64]:
    """From each phased site to the next, or 0 where the block does not go on."""
    goes_on = (np.diff(sites.contig[phased.site]) == 0) & (np.diff(sites.place[phased.site]) <= MAX_SPACING)
    return np.append(np.diff(measure) * goes_on, 0)


def _passed(sites: VariableSites, phased: Phased) -> NDArray[np.int64]:
    """For each phased site, itself and the undecided ones up to the next."""
    return _steps(sites, phased, phased.site).clip(1)


def _depths(sites: VariableSites, phased: Phased, strains: int) -> NDArray[np.float64]:
    carriers, share = members(strains)[phased.pattern], sites.share[phased.site]
    shares = np.linalg.lstsq(np.vstack([carriers, ~carriers]), np.append(share, 1 - share), rcond=None)[0].clip(0)
    depths: NDArray[np.float64] = shares / shares.sum() * np.median(sites.depth[phased.site])
    return depths


def _seeds(sites: VariableSites) -> NDArray[np.int64]:
    """The first of each run of sites to start from. Long contigs come first, as they are the surest to be unique."""
    counts = np.bincount(sites.contig)
    contigs = order_by(-counts)[: np.count_nonzero(counts >= SEED_SITES)]
    first, count = offsets_of(counts)[contigs], counts[contigs]
    seeds = (sites.place[first + count - 1] - sites.place[first]) // SEED_SPACING + 1
    row, rank = elements_of(seeds)
    return first[row] + (2 * rank + 1) * (count - SEED_SITES)[row] // (2 * seeds[row])
