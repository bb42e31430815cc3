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
from hybridasm.strains.model import MAX_STRAINS, StrainModel, members, named_by_coverage

SEED_SITES, SEED_SPACING = 100, 100_000
"""Sites of one contig from which the shares are fitted and a block starts, and bases between two such starts."""
MIN_FITTING, STRAY_FITTING = 0.8, 0.7
"""Of a block's sites, and of those on one of its contigs. Strains give over 0.9, and populations about half."""
TRIAL_SITES = 1000
"""A block is judged first at this size, so that a population costs little."""
MIN_LINKING = 3
"""Fragments from a block into one contig. Chimeras seldom give so many."""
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
            tried[phased.site], length = True, int(_steps(sites, phased, sites.place[phased.site]).sum())
            share = phased.fits.sum() / _passed(sites, phased).sum()
            log.debug("%d strains fit %.0f%% of the sites in %d bases", strains, 100 * share, length)
            if share >= MIN_FITTING and length >= min_length:
                matrix.barred[phased.site] = True
                yield PhaseBlock(phased.site, length, _depths(sites, phased, strains), *growth.tags())
                break


def _whole_block(matrix: CallMatrix, sites: VariableSites, model: StrainModel, seed: int, growth: Growth) -> Phased:
    """It may run into a relative through a gene that they share, and is then grown again on the contigs that fit."""
    everything = len(sites.place)
    phased = grow(matrix, model, [seed], [0], everything, growth)
    contig = sites.contig[phased.site]
    fitting = np.bincount(contig, phased.fits - STRAY_FITTING * _passed(sites, phased), sites.contig[-1] + 1) > 0
    if np.count_nonzero(~fitting[contig]) > SEED_SITES:
        matrix = matrix._replace(barred=matrix.barred | ~fitting[sites.contig])
        phased = grow(matrix, model, [seed], [0], everything, growth)
    if len(model.twins):
        phased = _onto_further_contigs(matrix, sites, model, phased, growth)
    if np.ptp(model.shares):
        anchors, patterns = named_by_coverage(
            sites, phased.site[phased.fits], phased.pattern[phased.fits], model.shares
        )
        phased = grow(matrix, model, anchors, patterns, everything, growth) if len(anchors) else phased
    return phased


def _onto_further_contigs(
    matrix: CallMatrix, sites: VariableSites, model: StrainModel, phased: Phased, growth: Growth
) -> Phased:
    """Where sites are sparse, the fragments that lead from a block into the next contig each cover another."""
    wanted = np.bincount(sites.contig, ~matrix.barred) >= SEED_SITES
    while True:
        wanted[sites.contig[phased.site]] = False
        entries = _entries(matrix, sites, wanted, growth)
        linking = np.bincount(sites.contig[entries], minlength=1)
        if linking.max() < MIN_LINKING:
            return phased
        wanted[linking.argmax()], entry = False, entries[sites.contig[entries] == linking.argmax()][0]
        seeds, patterns = np.append(phased.site, entry), np.append(phased.pattern, 0)
        longer = grow(matrix, model, seeds, patterns, len(sites.place), growth)
        passed = _passed(sites, longer).sum() - _passed(sites, phased).sum()
        if longer.fits.sum() - phased.fits.sum() >= MIN_FITTING * max(passed, SEED_SITES):
            phased = longer
        else:
            phased = grow(matrix, model, phased.site, phased.pattern, len(phased.site), growth)


def _entries(matrix: CallMatrix, sites: VariableSites, wanted: NDArray[np.bool_], growth: Growth) -> NDArray[np.int64]:
    """A site for each fragment of one strain and each wanted contig that it reaches."""
    fragments, sets = growth.tags()
    fragments = fragments[matrix.trusted[fragments] & (sets & sets - 1 == 0)]
    row, rank = elements_of(matrix.offsets[fragments + 1] - matrix.offsets[fragments])
    site = matrix.alleles[matrix.offsets[fragments[row]] + rank].astype(np.int64) >> 1
    beyond = np.flatnonzero(wanted[sites.contig[site]] & ~matrix.barred[site])
    return site[beyond[distinct_rows(row[beyond], sites.contig[site[beyond]])[0]]]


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
