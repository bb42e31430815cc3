"""Deals a species' reads out to its strains.

A fragment that covers a phased site goes to the strain that it fits. The others, from where the strains are identical
or from their islands, are shared so that each strain keeps its own coverage.
"""

from collections.abc import Iterator
from itertools import permutations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.arrays.hashing import GOLDEN
from hybridasm.arrays.ordering import starts_of_runs
from hybridasm.arrays.ragged import offsets_of, owners_at, ranges, uncovered
from hybridasm.assembly import Assembly
from hybridasm.mapping.coverage import TILE, Coverage
from hybridasm.mapping.mappings import Reads
from hybridasm.mapping.short_reads import BATCH
from hybridasm.parts.landmarks import Fragments, fragments_of
from hybridasm.polish.lineages import MAX_ISLAND
from hybridasm.reads.kinds import Kind
from hybridasm.runtime import memory
from hybridasm.runtime.workers import Workers
from hybridasm.strains.alleles import Calls, VariableSites
from hybridasm.strains.model import members
from hybridasm.strains.phasing import PhaseBlock

MIN_REACHING = 2
"""Tagged fragments that show a place to be the species'."""
MAX_UNPHASED = 30
"""Sites in a stretch between two such places. With more, its strains differ, and the block has not told how."""
MIN_INSIDE = 0.8
"""Of a long read without a tag. With less on the species' sequence, it is another's that shares an element."""
MIN_EXPECTED, STRAY_SHARE = 3, 0.1
"""A strain lacks a place if so many of its tagged fragments would reach it, and at most this share of them do."""
MAX_LACKING = 0.1
"""Of a fragment that goes to the strain."""
SMOOTHING = 7
"""Tiles over which coverage is averaged."""


class StrainReads(NamedTuple):
    depth: float
    short: NDArray[np.int64]
    long: NDArray[np.int64]
    """Their numbers in the stores, in rising order."""
    tagged: NDArray[np.bool_]
    """For each short one, whether its fragment fits this strain alone."""


class _Placed(NamedTuple):
    """A row for each mapping, by rising fragment."""

    fragment: NDArray[np.int64]
    first: NDArray[np.int32]
    end: NDArray[np.int32]
    """The tiles that it touches."""

    def reaching(self, rows: np.ndarray | slice, tiles: int, margin: int = 0) -> NDArray[np.int64]:
        """How many of these come within so many tiles of each."""
        first, end = (self.first[rows] - margin).clip(0), (self.end[rows] + margin).clip(None, tiles)
        return np.cumsum(np.bincount(first, minlength=tiles + 1) - np.bincount(end, minlength=tiles + 1))[:-1]

    def share_on(self, marked: NDArray[np.bool_], firsts: NDArray[np.int64]) -> NDArray[np.float64]:
        """For the fragments that start at these rows, the share of their tiles that are marked."""
        totals = offsets_of(marked)
        on = np.add.reduceat(totals[self.end] - totals[self.first], firsts)
        return np.divide(on, np.add.reduceat(self.end - self.first, firsts))


def deal_reads(
    assembly: Assembly,
    coverage: Coverage,
    reads: Reads,
    sites: VariableSites,
    calls: Calls,
    block: PhaseBlock,
    workers: Workers,
) -> Iterator[StrainReads]:
    """All reads must be mapped."""
    from scipy.ndimage import uniform_filter1d  # Slow to load, and most runs phase nothing.

    assert reads.short
    everyone = (1 << len(block.depths)) - 1
    called = calls.fragment[block.fragments]
    telling = calls.trusted[block.fragments] & (block.strains != everyone)
    tagged = _placed(assembly, reads, called[telling], None, workers)
    own, depth = _own_tiles(tagged, coverage, sites, block), uniform_filter1d(coverage.bases / TILE, SMOOTHING)
    lacking = _lacking(tagged, block.strains[np.searchsorted(called, tagged.fragment)], depth, block.depths)

    placed = _placed(assembly, reads, called, own, workers)
    firsts = np.flatnonzero(starts_of_runs(placed.fragment))
    fragment, fitted = placed.fragment[firsts], np.full(len(firsts), everyone)
    fitted[np.searchsorted(fragment, called)] = block.strains
    is_short, alone = fragment < len(reads.short), fitted & fitted - 1 == 0
    wanted = members(len(block.depths))[fitted] * block.depths
    for strain, marked in enumerate(lacking):
        wanted[~alone & (placed.share_on(marked, firsts) > MAX_LACKING), strain] = 0
    wanted[(fitted == everyone) & ~is_short & (placed.share_on(own, firsts) < MIN_INSIDE)] = 0
    # A read from an island into its flank is shared as the flank's reads are.
    highest = np.maximum.reduceat(np.maximum(depth[placed.first], depth[placed.end - 1]), firsts)
    chances = wanted / np.minimum(wanted.sum(axis=1), np.where(fitted == everyone, highest, np.inf)).clip(1)[:, None]

    lot = (fragment.astype(np.uint64) * GOLDEN >> np.uint64(11)) * 0.5**53
    library = np.searchsorted([file.end for file in reads.short.files], fragment[is_short], "right")
    mates = np.array([1 if file.kind is Kind.SE else 2 for file in reads.short.files])[library]
    for strain, own_depth in enumerate(block.depths.tolist()):
        dealt = (lot - chances[:, :strain].sum(axis=1)) % 1 < chances[:, strain]
        short, count = np.flatnonzero(dealt & is_short), mates[dealt[is_short]]
        long = fragment[dealt & ~is_short] - len(reads.short)
        yield StrainReads(own_depth, ranges(fragment[short], count), long, np.repeat(alone[short], count))


def _lacking(
    tagged: _Placed, sets: NDArray[np.int64], depth: NDArray[np.float64], depths: NDArray[np.float64]
) -> NDArray[np.bool_]:
    """By strain and tile: it has too little coverage for all, and only another strain's tagged fragments reach it."""
    fits, lacking = members(len(depths))[sets], np.zeros((len(depths), len(depth)), bool)
    for one, other in permutations(range(len(depths)), 2):
        own, others = (
            tagged.reaching(fits[:, this] & ~fits[:, that], len(depth), SMOOTHING // 2)
            for this, that in ((one, other), (other, one))
        )
        expected = others * depths[one] / depths[other]
        lacking[one] |= (expected >= MIN_EXPECTED) & (own <= STRAY_SHARE * expected)
    return lacking & (depth < depths.sum() - depths[:, None] / 2)


def _own_tiles(tagged: _Placed, coverage: Coverage, sites: VariableSites, block: PhaseBlock) -> NDArray[np.bool_]:
    """Those that tagged fragments reach, and the stretches between them: what the strains share, and their islands."""
    own = tagged.reaching(slice(None), len(coverage.bases)) >= MIN_REACHING
    reached = np.flatnonzero(own)
    contig = owners_at(coverage.offsets, reached)
    start = reached - coverage.offsets[contig]
    contig, start, end = uncovered(coverage.offsets, contig, start, start + 1)
    starts = offsets_of(coverage.lengths)[contig]
    unphased = np.delete(sites.place, block.sites)
    ends = np.minimum(TILE * end, coverage.lengths[contig])
    plain = np.searchsorted(unphased, starts + ends) - np.searchsorted(unphased, starts + TILE * start) <= MAX_UNPHASED
    enclosed = (start > 0) & (ends < coverage.lengths[contig]) | np.isin(contig, sites.contig[block.sites])
    filled = plain & enclosed & (TILE * (end - start) <= MAX_ISLAND)
    own[ranges((coverage.offsets[contig] + start)[filled], (end - start)[filled])] = True
    return own


def _placed(
    assembly: Assembly, reads: Reads, fragments: NDArray[np.int64], tiles: NDArray[np.bool_] | None, workers: Workers
) -> _Placed:
    """All mappings of these fragments, and of those that start on one of these tiles."""
    assert assembly.mappings and reads.short
    mappings, coverage = assembly.mappings, assembly.summary.coverage

    def select(fragment: np.ndarray, contig: np.ndarray, start: np.ndarray, end: np.ndarray) -> _Placed:
        end = np.minimum(end, coverage.lengths[contig])
        first, last = ((coverage.offsets[contig] + at // TILE).astype(np.int32) for at in (start, end - 1))
        low, high = fragment.min(initial=1 << 62), fragment.max(initial=0)
        chosen = np.zeros(max(0, high + 1 - low), bool)
        chosen[fragments[slice(*np.searchsorted(fragments, [low, high + 1]))] - low] = True
        if tiles is not None:
            chosen[fragment[tiles[first] | tiles[last]] - low] = True
        kept = chosen[fragment - low]
        return _Placed(fragment[kept], first[kept], last[kept] + 1)

    def of_pairs(part: Fragments) -> _Placed:
        rows = mappings.short[part.library].of_reads(part.first, part.end)
        read = rows.read.astype(np.int64)
        return select(read - (read - part.first) % part.mates, *rows.stretches(coverage.lengths))

    found = list(workers.map(of_pairs, fragments_of([reads.short], BATCH)))
    if rows := mappings.long:
        found.append(select(rows.read + len(reads.short), rows.contig, rows.contig_start, rows.contig_end))
    return _Placed._make(memory.join(found))
