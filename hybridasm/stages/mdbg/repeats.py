"""Cuts contigs, circles too, where they pass through a repeat that no read bridges.

Reads from a repeat's other copies enter the contig at the repeat's start and leave at its end.
Unless some read holds the contig from before the entry to beyond the exit, nothing shows that
this way in belongs to this way out:

    others --\\         /-- others
    contig ----repeat------ contig     becomes     contig--rep    repeat    eat--contig
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.runtime.ragged import kept_offsets, offsets_of, ranges
from hybridasm.stages.mdbg.contigs import MinimizerContigs
from hybridasm.stages.mdbg.correction.corrector import CorrectedReads
from hybridasm.stages.mdbg.matches import Matches

MIN_OVERHANG = 3
OVERHANG_SPACINGS = 15
"""A read goes elsewhere if it has 3 tokens beyond its match, or bases enough for 15. The latter shows a
flank that no second read covers, and that therefore has no tokens."""
FOREIGN_RATIO = 0.45
"""Other copies count from this share of the contig's own reads. Below it, depth tells the ways apart."""
DEPTH_NOISE = 2
"""Reads taken off the contig's own count, since depth tells nothing apart when it is very low."""
SITE_RATIO = 0.2
"""A looser share for each side of a long repeat. The depth between them must then reach FOREIGN_RATIO."""
CLOSED_SHARE = 0.25
"""If this share of the reads that enter also leave, they show where the repeat ends."""
CERTAIN_READS = 3
"""Fewer foreign reads may be artefacts or a second strain, and count only where the assembly has the stretch twice."""
MAX_REPEAT = 100_000
FLANK = 20_000
"""Bases on each side that show the depth around a repeat."""
SMALL_VARIANT = 1000
"""Bases by which a read may be longer or shorter than the contig, and still bridge."""
DETOUR = 10_000
"""Bases. A read that is back on the contig within this distance shows a variant of it, not another place."""


class _Forks(NamedTuple):
    """Places where reads enter, or places where they leave, as positions on the unrolled contigs."""

    position: NDArray[np.int64]
    foreign: NDArray[np.int64]
    own: NDArray[np.int64]
    shared: NDArray[np.int64]
    """How far enough of the foreign reads follow the contig, or -1 if they are too few."""
    is_certain: NDArray[np.bool_]
    """Enough reads part here for good to prove a repeat."""
    is_variant: NDArray[np.bool_]
    """Its reads soon return, and are not so many that the contig must be running into a deeper relative."""
    is_open: NDArray[np.bool_]
    """Too few of its reads reach the repeat's other end to show it."""


class _Cuts(NamedTuple):
    left: NDArray[np.int64]
    right: NDArray[np.int64]
    """A repeat's first and last position."""
    left_reach: NDArray[np.int64]
    right_reach: NDArray[np.int64]
    """How far into it the reads from its left and its right flank get."""


def cut_unbridged(
    contigs: MinimizerContigs, matches: Matches, reads: CorrectedReads, read_lengths: NDArray[np.int64], density: float
) -> tuple[MinimizerContigs, NDArray[np.bool_]]:
    """The contigs in pieces, and which have a cut end. A flank keeps as much of the repeat as its reads reach."""
    lengths = contigs.lengths
    # All contigs on one axis, a circle with three turns so that its middle one has no edges.
    turns = np.where(contigs.circular, 3, 1)
    origins = offsets_of(lengths * turns + 1)
    copies = np.repeat(np.arange(len(matches.query)), turns[matches.contig])
    detours = np.isin(copies, np.concatenate(_successions(matches, int(DETOUR * density))))
    enters, leaves = (side[copies] for side in _partings(matches, reads, read_lengths, density))
    turn = ranges(np.zeros(len(matches.query), np.int64), turns[matches.contig])
    contig = matches.contig[copies]
    first = origins[contig] + matches.start[copies] + turn * lengths[contig]
    last = np.minimum(first + matches.length[copies] - 1, origins[contig + 1] - 2)
    enters &= first > origins[contig]
    leaves &= last < origins[contig + 1] - 2

    passing = np.cumsum(np.bincount(first, minlength=origins[-1]) - np.bincount(last, minlength=origins[-1]))
    entries = _forks(first[enters], (last - first)[enters], leaves[enters], detours[enters], np.roll(passing, 1))
    exits = _forks(last[leaves], (last - first)[leaves], enters[leaves], detours[leaves], passing)
    left, right, certain = _repeats(entries, exits, offsets_of(passing), int(FLANK * density))
    owner = np.searchsorted(origins, left, "right") - 1

    # How far right a read gets that starts at or before each position, and the reverse.
    rightward, leftward = np.arange(origins[-1]), np.arange(origins[-1])
    followed = np.minimum(first + _spans(matches, contigs, density)[copies] - 1, origins[contig + 1] - 2)
    for end in (last, followed):
        np.maximum.at(rightward, first, end)
        np.minimum.at(leftward, end, first)
    rightward, leftward = np.maximum.accumulate(rightward), np.minimum.accumulate(leftward[::-1])[::-1]

    plausible = (right - left <= np.minimum(MAX_REPEAT * density, lengths[owner])) & (right < origins[owner + 1] - 1)
    middle_turn = (left - origins[owner]) // lengths[owner] == contigs.circular[owner]
    bridged = (rightward[left - 1] > right) | (leftward[right + 1] < left)
    at_edge = (left == origins[owner]) | (right == origins[owner + 1] - 2)
    bridged |= at_edge & ((rightward[left - 1] == right) | (leftward[right + 1] == left))
    recurring = _recurring_before(contigs, origins)
    recurs = 2 * (recurring[right + 1] - recurring[left]) > right - left
    cut = plausible & middle_turn & ~bridged & (certain | recurs)
    left, right = _innermost(left[cut], right[cut])
    owner = np.searchsorted(origins, left, "right") - 1
    return _split(
        contigs, owner, _Cuts(*(np.array([left, right, rightward[left - 1], leftward[right + 1]]) - origins[owner]))
    )


def _partings(
    matches: Matches, reads: CorrectedReads, read_lengths: NDArray[np.int64], density: float
) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Whether each match's read goes elsewhere at the match's low end, and at its high end."""
    first = reads.sketch.offsets[matches.query] + matches.query_start
    head = reads.sketch.positions[first]
    tail = read_lengths[reads.read[matches.query]] - reads.sketch.positions[first + matches.length - 1]
    bases = np.where(matches.reverse, tail, head), np.where(matches.reverse, head, tail)
    tokens = matches.overhangs(np.diff(reads.sketch.offsets))
    low, high = ((tokens[end] >= MIN_OVERHANG) | (bases[end] * density >= OVERHANG_SPACINGS) for end in (0, 1))
    return low, high


def _successions(matches: Matches, drift: int) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Pairs of matches that follow each other in a read and in a contig, on diagonals within `drift` tokens."""
    diagonal = np.where(matches.reverse, matches.start + matches.length, -matches.start) + matches.query_start
    group = (matches.query * (matches.contig.max(initial=0) + 1) + matches.contig) * 2 + matches.reverse
    order = np.lexsort((matches.query_start, group))
    near = (np.diff(group[order]) == 0) & (np.abs(np.diff(diagonal[order])) <= drift)
    near &= np.diff(matches.query_start[order]) >= matches.length[order[:-1]]
    return order[:-1][near], order[1:][near]


def _spans(matches: Matches, contigs: MinimizerContigs, density: float) -> NDArray[np.int64]:
    """How far from its start each match's read follows the contig, passing over small variants between anchors."""
    anchored = np.flatnonzero(matches.anchored(contigs, contigs.is_unique()))
    earlier, later = (anchored[side] for side in _successions(matches.where(anchored), int(SMALL_VARIANT * density)))
    chain = np.cumsum(earlier != np.roll(later, 1))
    ends = matches.start + matches.length
    chain_ends = np.zeros(len(chain) + 1, np.int64)
    np.maximum.at(chain_ends, chain, np.maximum(ends[earlier], ends[later]))
    ends[earlier] = ends[later] = chain_ends[chain]
    return ends - matches.start


def _forks(
    position: NDArray[np.int64],
    span: NDArray[np.int64],
    parts_again: NDArray[np.bool_],
    detours: NDArray[np.bool_],
    passing: NDArray[np.int64],
) -> _Forks:
    """Group the matches that part from the contig by position, and weigh them against those that stay on it."""
    order = np.lexsort((-span, position))
    offsets = np.append(np.flatnonzero(np.diff(position[order], prepend=-1)), len(order))
    places, foreign = position[order[offsets[:-1]]], np.diff(offsets)
    closed, returning = (np.diff(kept_offsets(offsets, which[order])) for which in (parts_again, detours))
    own = passing[places]
    needed = np.ceil(FOREIGN_RATIO * (own - DEPTH_NOISE)).clip(1).astype(np.int64)
    shared = np.where(foreign >= needed, span[order[offsets[:-1] + np.minimum(needed, foreign) - 1]], -1)
    is_open = (closed < CLOSED_SHARE * foreign) & (foreign >= SITE_RATIO * own)
    returns = 2 * returning >= foreign
    is_certain, is_variant = ~returns & (foreign >= CERTAIN_READS), returns & (FOREIGN_RATIO * foreign <= own)
    return _Forks(places, foreign, own, shared, is_certain, is_variant, is_open)


def _repeats(entries: _Forks, exits: _Forks, depth_before: NDArray[np.int64], flank: int) -> tuple[NDArray[np.int64], NDArray[np.int64], NDArray[np.bool_]]:
    """Each repeat's first and last position, and whether the reads alone prove it.

    It runs from an open entry to the next open exit, or from a fork as far as the foreign reads follow.
    """
    entry, open_exits = np.flatnonzero(entries.is_open), np.flatnonzero(exits.is_open)
    following = np.searchsorted(exits.position[open_exits], entries.position[entry])
    entry, exit_ = entry[following < len(open_exits)], open_exits[following[following < len(open_exits)]]
    paired = _is_deeper(entries.position[entry], exits.position[exit_], depth_before, flank)
    paired &= ~(entries.is_variant[entry] & exits.is_variant[exit_])
    forward, backward = ((forks.shared >= 0) & ~forks.is_variant for forks in (entries, exits))
    left = [entries.position[entry[paired]], entries.position[forward], (exits.position - exits.shared)[backward]]
    right = [exits.position[exit_[paired]], (entries.position + entries.shared)[forward], exits.position[backward]]
    sure_entry, sure_exit = entries.is_certain, exits.is_certain
    certain = [(sure_entry[entry] & sure_exit[exit_])[paired], sure_entry[forward], sure_exit[backward]]
    return np.concatenate(left), np.concatenate(right), np.concatenate(certain)


def _is_deeper(
    left: NDArray[np.int64], right: NDArray[np.int64], depth_before: NDArray[np.int64], flank: int
) -> NDArray[np.bool_]:
    """Whether stretches have the depth of a repeat against their flanks. Counts at two forks are too noisy for that."""
    inside = (depth_before[right] - depth_before[left]) / np.maximum(1, right - left)
    start, end = np.maximum(0, left - flank), np.minimum(len(depth_before) - 1, right + flank)
    outside = depth_before[left] - depth_before[start] + depth_before[end] - depth_before[right]
    return inside * (left - start + end - right) >= (1 + FOREIGN_RATIO) * outside


def _recurring_before(contigs: MinimizerContigs, origins: NDArray[np.int64]) -> NDArray[np.int64]:
    """How many positions before each one hold a minimizer that the contigs have more than once."""
    unrolled = contigs.stretches(
        np.arange(len(contigs.circular)), np.zeros(len(origins) - 1, np.int64), np.diff(origins)
    )
    return offsets_of(np.bincount(contigs.tokens >> 1)[unrolled.tokens >> 1] > 1)


def _innermost(left: NDArray[np.int64], right: NDArray[np.int64]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The intervals that contain no other, in order."""
    order = np.lexsort((-right, left))
    left, right = left[order], right[order]
    later = np.append(np.minimum.accumulate(right[::-1])[::-1], np.iinfo(np.int64).max)[1:]
    return left[right < later], right[right < later]


def _split(
    contigs: MinimizerContigs, owner: NDArray[np.int64], cuts: _Cuts
) -> tuple[MinimizerContigs, NDArray[np.bool_]]:
    """Each repeat as a piece, and the pieces between them."""
    lengths, everyone = contigs.lengths, np.arange(len(contigs.circular))
    was_cut = np.isin(everyone, owner)
    opened = was_cut & contigs.circular
    stops = lengths.copy()
    stops[opened] += cuts.left_reach[np.searchsorted(owner, everyone[opened])] + 1
    first_of_circle = opened[owner] & (np.diff(owner, prepend=-1) != 0)
    start_owner = np.concatenate([everyone[~opened], owner])
    starts = np.append(np.zeros((~opened).sum(), np.int64), cuts.right_reach)[np.argsort(start_owner, kind="stable")]
    stop_owner = np.concatenate([owner[~first_of_circle], everyone])
    stops = np.append(cuts.left_reach[~first_of_circle] + 1, stops)[np.argsort(stop_owner, kind="stable")]

    source = np.append(np.sort(start_owner), owner)
    starts, stops = np.append(starts, cuts.left), np.append(stops, cuts.right + 1)
    source, starts, stops = (column[stops - starts > 1] for column in (source, starts, stops))
    pieces = contigs.stretches(source, starts, stops)
    return pieces._replace(circular=pieces.circular & ~was_cut[source]), was_cut[source]
