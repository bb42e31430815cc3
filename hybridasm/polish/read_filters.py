"""Takes the vote from reads of another strain, and from Nanopore reads where HiFi reads agree."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from hybridasm.polish.pileup import Pile
from hybridasm.polish.windows import UNREADABLE, Tally, Windows, tally_alleles
from hybridasm.reads.kinds import Kind
from hybridasm.runtime.kernel import kernel

MIN_STRAIN_READS = 3
"""For each allele of a site that tells strains apart. Two reads share an error too often."""
DRAFT_STRAIN_SHARE = 1 / 3
"""The contig follows the draft's allele if this share of the reads has it, and the commoner one otherwise."""
MIXTURE_SHARE = 0.2
"""Of a site's reads: a second allele this common is worth telling the user of."""
STRAND_BIAS = 3.3
"""Chi squared. One true site in fourteen exceeds it, and most of those at which a strand miscalls a modified base."""
MIN_LINKED_SITES = 2
"""At which a read must side with the other strain. At one it may be in error."""
MAX_SLIP = 2
"""Bases by which alleles may differ in length through a miscalled homopolymer."""
MIN_CLOSE_READS = 2
"""That must be close to the draft to vouch for it. One may be the read that it was copied from."""
FAR_FACTOR = 2
FAR_MARGIN = 4
"""A spelling is another structure beyond this many times the close reads' edits to the draft, plus this many."""
MIN_HIFI_READS = 2
"""That must agree to decide alone. A single one is weighed with the other reads."""

Count = TypeVar("Count", int, NDArray[np.int64])
_HIFI = int(Kind.HIFI)


def silence_other_strains(pile: Pile, windows: Windows) -> NDArray[np.int64]:
    """Silence the reads that side against the contig at linked sites. Returns where a common second strain differs."""
    sides, minor_share = np.zeros((2, len(pile.classes)), np.int64), np.zeros(len(windows.start))
    _count_sides(pile.classes, windows, Tally.room_for(windows), sides[0], sides[1], minor_share)
    foreign = (sides[1] >= MIN_LINKED_SITES) & (sides[1] > sides[0])
    if not foreign.any():
        return windows.start[:0]
    windows.allele[foreign[windows.piece]] = UNREADABLE
    return windows.start[minor_share >= MIXTURE_SHARE]


def silence_other_structures(windows: Windows, close_share: float) -> None:
    """In each window that this share of the reads spell much like the draft, silence those that are far from it."""
    distances = np.empty(np.diff(windows.offsets).max(initial=0), np.int64)
    _silence_far(windows, close_share, distances)


def prefer_hifi(pile: Pile, windows: Windows) -> None:
    """Silence the other reads in each window where most HiFi reads spell the same."""
    is_hifi = pile.classes // 2 == _HIFI
    if is_hifi.all() or not is_hifi.any():
        return
    hifi = windows._replace(allele=np.where(is_hifi[windows.piece], windows.allele, UNREADABLE))
    decided = np.zeros(len(windows.start), bool)
    _find_majorities(hifi, Tally.room_for(windows), decided)
    np.copyto(windows.allele, hifi.allele, where=np.repeat(decided, np.diff(windows.offsets)))


@kernel(inline=True)
def beyond_slip(length: int, other_length: int) -> bool:
    """Whether two alleles differ by more than a homopolymer's length, as strains do and errors seldom."""
    return length == other_length or abs(length - other_length) > MAX_SLIP


@kernel
def _count_sides(
    classes: NDArray[np.int64],
    windows: Windows,
    tally: Tally,
    agreed: NDArray[np.int64],
    opposed: NDArray[np.int64],
    minor_share: NDArray[np.float64],
) -> None:
    for window in range(len(windows.start)):
        if tally_alleles(windows, window, tally) < 2 or tally.reads[1] < MIN_STRAIN_READS:
            continue
        major, minor = tally.example[0], tally.example[1]
        length = windows.query_end[major] - windows.query_start[major]
        if not beyond_slip(length, windows.query_end[minor] - windows.query_start[minor]):
            continue
        own, other = windows.allele[major], windows.allele[minor]
        if _may_be_strand_error(classes, windows, window, own, other):
            continue
        minor_share[window] = tally.reads[1] / (tally.reads[0] + tally.reads[1])
        if other == windows.draft_allele[window] and minor_share[window] >= DRAFT_STRAIN_SHARE:
            own, other = other, own
        for seen in range(windows.offsets[window], windows.offsets[window + 1]):
            agreed[windows.piece[seen]] += windows.allele[seen] == own
            opposed[windows.piece[seen]] += windows.allele[seen] == other


@kernel
def _may_be_strand_error(classes: NDArray[np.int64], windows: Windows, window: int, one: int, other: int) -> bool:
    """Whether an allele that no HiFi read shows is on one strand of the Nanopore reads only, or mostly."""
    reads = forward = ones = forward_ones = in_hifi = 0
    for seen in range(windows.offsets[window], windows.offsets[window + 1]):
        read_class, is_one = classes[windows.piece[seen]], windows.allele[seen] == one
        if is_one or windows.allele[seen] == other:
            in_hifi |= (read_class // 2 == _HIFI) << is_one
            reads, forward = reads + 1, forward + 1 - read_class % 2
            ones, forward_ones = ones + is_one, forward_ones + is_one * (1 - read_class % 2)
    one_sided = not in_hifi & 2 and (forward_ones == 0 or forward_ones == ones)
    one_sided |= not in_hifi & 1 and (forward == forward_ones or forward - forward_ones == reads - ones)
    return one_sided or (in_hifi != 3 and _favours_a_strand(reads, forward, ones, forward_ones))


def favours_a_strand(reads: Count, forward: Count, carriers: Count, forward_carriers: Count) -> Any:
    """Whether an allele's share differs between the strands, by a chi-squared test."""
    excess = 1.0 * forward_carriers * reads - carriers * forward
    return reads * excess**2 > STRAND_BIAS * carriers * (reads - carriers) * forward * (reads - forward)


_favours_a_strand = kernel(inline=True)(favours_a_strand)


@kernel
def _find_majorities(windows: Windows, tally: Tally, decided: NDArray[np.bool_]) -> None:
    for window in range(len(decided)):
        counted = 0
        for rank in range(tally_alleles(windows, window, tally)):
            counted += tally.reads[rank]
        decided[window] = counted > 0 and tally.reads[0] >= MIN_HIFI_READS and 2 * tally.reads[0] > counted


@kernel
def _silence_far(windows: Windows, close_share: float, ordered: NDArray[np.int64]) -> None:
    for window in range(len(windows.start)):
        first, end = windows.offsets[window], windows.offsets[window + 1]
        counted = 0
        for seen in range(first, end):
            if windows.allele[seen] != UNREADABLE:
                slot = counted
                while slot and ordered[slot - 1] > windows.distance[seen]:
                    ordered[slot] = ordered[slot - 1]
                    slot -= 1
                ordered[slot] = windows.distance[seen]
                counted += 1
        close = max(MIN_CLOSE_READS, int(close_share * counted))
        if close < counted:
            for seen in range(first, end):
                if windows.distance[seen] > FAR_FACTOR * ordered[close - 1] + FAR_MARGIN:
                    windows.allele[seen] = UNREADABLE
