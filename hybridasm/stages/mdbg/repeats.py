"""Cuts contigs, circles too, where they pass through a repeat that no read bridges.

Reads from a repeat's other copies enter the contig at the repeat's start and leave at its end.
Unless some read holds the contig from before the entry to beyond the exit, nothing shows that
this way in belongs to this way out:

    others --\\         /-- others
    contig ----repeat------ contig     becomes     contig--repeat    repeat--contig
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.runtime.ragged import offsets_of, owners_of, ranges
from hybridasm.stages.mdbg.contigs import MinimizerContigs
from hybridasm.stages.mdbg.matches import Matches

MIN_OVERHANG = 3
"""Tokens that a read must have beyond its match to count as going elsewhere."""
FOREIGN_RATIO = 0.45
"""Other copies count from this share of the contig's own reads. Below it, depth tells the ways apart."""
SITE_RATIO = 0.2
"""The same for one side alone, which has fewer reads to go by."""
CLOSED_SHARE = 0.25
"""If this share of the reads that enter also leave, they show where the repeat ends."""
MAX_REPEAT = 100_000
DETOUR = 10_000
"""Bases. A read that is back on the contig within this distance shows a variant of it, not another place."""


class _Forks(NamedTuple):
    """Places where reads enter, or places where they leave, as positions on the unrolled contigs."""

    position: NDArray[np.int64]
    foreign: NDArray[np.int64]
    own: NDArray[np.int64]
    is_variant: NDArray[np.bool_]
    is_open: NDArray[np.bool_]
    """Too few of its reads reach the repeat's other end to show it."""
    fork_of_match: NDArray[np.int64]


def cut_unbridged(
    contigs: MinimizerContigs, matches: Matches, read_lengths: NDArray[np.int64], density: float
) -> tuple[MinimizerContigs, NDArray[np.bool_]]:
    """The contigs in pieces, and which pieces have a cut end. Both sides of a cut keep the repeat."""
    lengths = contigs.lengths
    # All contigs on one axis, a circle with three turns so that its middle one has no edges.
    turns = np.where(contigs.circular, 3, 1)
    origins = offsets_of(lengths * turns + 1)
    detours = _detours(matches, int(DETOUR * density))
    copies = np.repeat(np.arange(len(matches.query)), turns[matches.contig])
    turn = ranges(np.zeros(len(matches.query), np.int64), turns[matches.contig])
    matches, detours = matches.where(copies), detours[copies]
    first = origins[matches.contig] + matches.start + turn * lengths[matches.contig]
    limit = origins[matches.contig + 1] - 2
    last = np.minimum(first + matches.length - 1, limit)
    before, after = matches.overhangs(read_lengths)
    enters = (before >= MIN_OVERHANG) & (first > origins[matches.contig])
    leaves = (after >= MIN_OVERHANG) & (last < limit)

    steps = np.cumsum(np.bincount(first, minlength=origins[-1]) - np.bincount(last, minlength=origins[-1]))
    entries = _forks(first, enters, leaves, detours, np.roll(steps, 1))
    exits = _forks(last, leaves, enters, detours, steps)
    entry, exit_ = _pair(entries, exits)
    left, right = entries.position[entry], exits.position[exit_]
    owner = np.searchsorted(origins, left, "right") - 1

    reach = np.zeros(origins[-1], np.int64)
    np.maximum.at(reach, first, last)
    unbridged = np.maximum.accumulate(reach)[left - 1] <= right
    foreign = entries.foreign[entry] + exits.foreign[exit_] >= FOREIGN_RATIO * (entries.own[entry] + exits.own[exit_])
    plausible = (right < origins[owner + 1]) & (right - left <= np.minimum(MAX_REPEAT * density, lengths[owner]))
    middle_turn = (left - origins[owner]) // lengths[owner] == contigs.circular[owner]
    cut = unbridged & foreign & plausible & middle_turn & ~(entries.is_variant[entry] & exits.is_variant[exit_])
    left, right = _innermost(left[cut], right[cut])
    owner = np.searchsorted(origins, left, "right") - 1
    return _split(contigs, owner, left - origins[owner], right - origins[owner])


def _detours(matches: Matches, distance: int) -> NDArray[np.bool_]:
    """Whether each match has a neighbour from the same read on nearly the same diagonal."""
    diagonal = np.where(matches.reverse, matches.start + matches.length, -matches.start) + matches.query_start
    group = (matches.query * (matches.contig.max(initial=0) + 1) + matches.contig) * 2 + matches.reverse
    order = np.lexsort((diagonal, group))
    near = (np.diff(group[order]) == 0) & (np.diff(diagonal[order]) <= distance)
    detours = np.zeros(len(order), bool)
    detours[order[1:][near]] = detours[order[:-1][near]] = True
    return detours


def _forks(
    position: NDArray[np.int64],
    parts: NDArray[np.bool_],
    parts_again: NDArray[np.bool_],
    detours: NDArray[np.bool_],
    passing: NDArray[np.int64],
) -> _Forks:
    """The positions at which enough matches part from the contig, against those that stay on it."""
    foreign, closed, returning = (
        np.bincount(position[parts & which], minlength=len(passing)) for which in (parts, parts_again, detours)
    )
    places = np.flatnonzero((foreign > 0) & (foreign >= SITE_RATIO * passing))
    number = np.full(len(passing), -1)
    number[places] = np.arange(len(places))
    foreign = foreign[places]
    is_variant, is_open = 2 * returning[places] >= foreign, closed[places] < CLOSED_SHARE * foreign
    return _Forks(places, foreign, passing[places], is_variant, is_open, np.where(parts, number[position], -1))


def _pair(entries: _Forks, exits: _Forks) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The entry and exit of each repeat: seen in one read, or else an open entry and the next open exit."""
    closed = (entries.fork_of_match >= 0) & (exits.fork_of_match >= 0)
    open_entries, open_exits = np.flatnonzero(entries.is_open), np.flatnonzero(exits.is_open)
    following = np.searchsorted(exits.position[open_exits], entries.position[open_entries])
    found = following < len(open_exits)
    return (
        np.concatenate([entries.fork_of_match[closed], open_entries[found]]),
        np.concatenate([exits.fork_of_match[closed], open_exits[following[found]]]),
    )


def _innermost(left: NDArray[np.int64], right: NDArray[np.int64]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The intervals that contain no other, in order."""
    order = np.lexsort((-right, left))
    left, right = left[order], right[order]
    later = np.append(np.minimum.accumulate(right[::-1])[::-1], np.iinfo(np.int64).max)[1:]
    return left[right < later], right[right < later]


def _split(
    contigs: MinimizerContigs, owner: NDArray[np.int64], left: NDArray[np.int64], right: NDArray[np.int64]
) -> tuple[MinimizerContigs, NDArray[np.bool_]]:
    """Pieces that each run from one repeat's start to the next one's end."""
    lengths, everyone = contigs.lengths, np.arange(len(contigs.circular))
    was_cut = np.isin(everyone, owner)
    opened = was_cut & contigs.circular
    stops = lengths.copy()
    stops[opened] += right[np.searchsorted(owner, everyone[opened])] + 1
    first_of_circle = opened[owner] & (np.diff(owner, prepend=-1) != 0)
    start_owner = np.concatenate([everyone[~opened], owner])
    starts = np.concatenate([np.zeros((~opened).sum(), np.int64), left])[np.argsort(start_owner, kind="stable")]
    stop_owner = np.concatenate([owner[~first_of_circle], everyone])
    stops = np.concatenate([right[~first_of_circle] + 1, stops])[np.argsort(stop_owner, kind="stable")]
    source = np.sort(start_owner)
    offsets = offsets_of(stops - starts)
    per_token = source[owners_of(offsets)]
    tokens = contigs.tokens[contigs.offsets[per_token] + ranges(starts, stops - starts) % lengths[per_token]]
    return MinimizerContigs(tokens, offsets, (contigs.circular & ~was_cut)[source]), was_cut[source]
