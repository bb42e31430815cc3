"""Windows around the columns where reads dissent from the text, and what each read spells there."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.arrays.hashing import scrambled
from hybridasm.arrays.ragged import offsets_of
from hybridasm.polish.layout import READ_CLASSES
from hybridasm.polish.pileup import Pile
from hybridasm.runtime.kernel import kernel
from hybridasm.runtime.lanes import LANES, lanes_at, signs
from hybridasm.sequence.alignment import INSERTION, diagonal_step
from hybridasm.sequence.bases import UNKNOWN, Codes

DISSENT_SHARE = 0.25
"""Of one kind's reads at a column. A true correction has this much even where alignments place it differently."""
PADDING = 3
"""Undisputed bases on each side of a window, on which the alignments agree."""
NOISY = 0.04
"""Errors per base. A window's candidates are its reads' spellings, so it must be short enough for some to be right.
Beyond this the padding is a base less, and the reads' further errors add to the dissent that opens a window."""
LONGEST_PERIOD = 8
"""Of the tandem repeats that a window takes in whole, since an indel may be aligned anywhere in them."""
MIN_TANDEM_REPEAT = 4
"""Bases that must repeat with a period over 1. Fewer do so by chance."""
MAX_WINDOW = 400
"""Bases beyond which a window stops growing, which bounds the cost of weighing it."""
MAX_ALLELE = 1000
UNREADABLE = 0
"""The name of every allele that holds an unknown base or is longer than MAX_ALLELE."""


class Windows(NamedTuple):
    """The observations of window i are at `offsets[i] : offsets[i + 1]`."""

    start: NDArray[np.int64]
    end: NDArray[np.int64]
    draft_allele: NDArray[np.int64]
    """An allele is named by a hash of its bases."""
    offsets: NDArray[np.int64]
    piece: NDArray[np.int64]
    query_start: NDArray[np.int64]
    query_end: NDArray[np.int64]
    allele: NDArray[np.int64]
    """UNREADABLE for an observation that has no vote."""
    distance: NDArray[np.int64]
    """The observation's edits to the draft."""


class Tally(NamedTuple):
    """Scratch space: the distinct alleles of one window, commonest first."""

    example: NDArray[np.int64]
    """An observation of the allele."""
    reads: NDArray[np.int64]

    @classmethod
    def room_for(cls, windows: Windows) -> "Tally":
        return cls(*np.zeros((2, np.diff(windows.offsets).max(initial=0) + 2), np.int64))


def find_windows(pile: Pile) -> Windows:
    columns = np.zeros((2, READ_CLASSES // 2, len(pile.text) + LANES), np.int32)
    dissents = _count_columns(pile, columns[0], columns[1])
    disputed, noise = np.zeros(len(pile.text), bool), float(dissents / max(1, pile.aligned_bases().sum()))
    _find_disputes(columns[0], columns[1], DISSENT_SHARE + max(0.0, noise - NOISY), disputed)
    sites = np.flatnonzero(disputed)
    bounds = np.empty((2, len(sites)), np.int64)
    start, end = bounds[:, : _surround(pile.text, sites, PADDING - (noise > NOISY), bounds[0], bounds[1])]
    first = np.searchsorted(start, pile.blocks.start)
    last = np.maximum(first, np.searchsorted(end, pile.blocks.end, "right"))
    entering = np.bincount(first, minlength=len(start) + 1) - np.bincount(last, minlength=len(start) + 1)
    offsets = offsets_of(np.cumsum(entering)[:-1])
    windows = Windows(start, end, np.empty(len(start), np.int64), offsets, *np.empty((5, offsets[-1]), np.int64))
    _observe(pile, first, last, offsets.copy(), windows)
    return windows


@kernel
def tally_alleles(windows: Windows, window: int, tally: Tally) -> int:
    """Fill the tally and return the number of distinct alleles."""
    distinct = 0
    for seen in range(windows.offsets[window], windows.offsets[window + 1]):
        if windows.allele[seen] == UNREADABLE:
            continue
        rank = 0
        while rank < distinct and windows.allele[tally.example[rank]] != windows.allele[seen]:
            rank += 1
        if rank == distinct:
            tally.example[rank], tally.reads[rank] = seen, 0
            distinct += 1
        example, count = tally.example[rank], tally.reads[rank] + 1
        while rank and tally.reads[rank - 1] < count:
            tally.example[rank], tally.reads[rank] = tally.example[rank - 1], tally.reads[rank - 1]
            rank -= 1
        tally.example[rank], tally.reads[rank] = example, count
    return distinct


@kernel
def _count_columns(pile: Pile, depth_steps: NDArray[np.int32], dissent: NDArray[np.int32]) -> int:
    """By kind. Returns the dissent in all.

    An insertion counts against the base before it, the last of the homopolymer that it may lengthen.
    """
    blocks, total = pile.blocks, 0
    for block in range(len(blocks.piece)):
        kind = pile.classes[blocks.piece[block]] // 2
        depth_steps[kind, blocks.start[block]] += 1
        depth_steps[kind, blocks.end[block]] -= 1
        counted = -1
        for edit in range(blocks.first_difference[block], blocks.end_difference[block]):
            column = pile.differences.positions[edit] - (pile.differences.operations[edit] == INSERTION)
            if column > counted:
                dissent[kind, column] += 1
                counted, total = column, total + 1
    return total


@kernel
def _find_disputes(
    depth_steps: NDArray[np.int32], dissent: NDArray[np.int32], share: float, disputed: NDArray[np.bool_]
) -> None:
    """One read alone disputes a column only if it is half of those there."""
    for kind in range(len(dissent)):
        steps, against, depth = depth_steps[kind], dissent[kind], 0
        for first in range(0, len(disputed), LANES):
            if signs((lanes_at(steps, first) != 0) | (lanes_at(against, first) >= _enough(share, depth))):
                for column in range(first, min(first + LANES, len(disputed))):
                    depth += steps[column]
                    disputed[column] |= against[column] >= _enough(share, depth)


@kernel(inline=True)
def _enough(share: float, depth: int) -> int:
    return max(int(np.ceil(share * depth)), 1 if depth <= 2 else 2)


@kernel
def _surround(
    text: Codes, sites: NDArray[np.int64], padding: int, starts: NDArray[np.int64], ends: NDArray[np.int64]
) -> int:
    """Put a window around each site, merge those that overlap, and return their number."""
    count = 0
    for site in sites:
        start = _past_repeats(text, max(site - padding, 0), np.int64(-1))  # type: ignore[arg-type]
        end = _past_repeats(text, min(site + padding, len(text) - 1), np.int64(1)) + 1  # type: ignore[arg-type]
        if count and start < ends[count - 1]:
            if end - starts[count - 1] <= MAX_WINDOW:
                ends[count - 1] = max(ends[count - 1], end)
        elif end - start <= MAX_WINDOW:
            starts[count], ends[count] = start, end
            count += 1
    return count


@kernel
def _past_repeats(text: Codes, edge: int, step: int) -> int:
    """Move a window's outermost base on to the end of any tandem repeat, and then homopolymer, that it lies in."""
    for period in range(LONGEST_PERIOD, 0, -1):
        at = edge + step
        while 0 <= at < len(text) and 0 <= at - step * period < len(text) and abs(at - edge) < MAX_WINDOW // 4:
            if text[at] != text[at - step * period]:
                break
            at += step
        if period == 1 or abs(at - edge) > max(period, MIN_TANDEM_REPEAT):
            edge = at - step
    return edge


@kernel
def _observe(
    pile: Pile, first: NDArray[np.int64], last: NDArray[np.int64], filled: NDArray[np.int64], windows: Windows
) -> None:
    """Note what each block spells in windows `first` to `last`, those that it spans."""
    blocks = pile.blocks
    for window in range(len(windows.start)):
        windows.draft_allele[window] = _name(pile.text[windows.start[window] : windows.end[window]])
    for block in range(len(blocks.piece)):
        edit, shift = blocks.first_difference[block], blocks.query_start[block] - blocks.start[block]
        for window in range(first[block], last[block]):
            seen = filled[window]
            filled[window] += 1
            before, shift = _walk_to(pile, windows.start[window], edit, blocks.end_difference[block], shift)
            start = windows.start[window] + shift
            edit, shift = _walk_to(pile, windows.end[window], before, blocks.end_difference[block], shift)
            end = windows.end[window] + shift
            windows.piece[seen], windows.query_start[seen], windows.query_end[seen] = blocks.piece[block], start, end
            windows.distance[seen] = edit - before
            windows.allele[seen] = _name(pile.reads.codes[start:end]) if edit > before else windows.draft_allele[window]


@kernel(inline=True)
def _walk_to(pile: Pile, position: int, edit: int, last_edit: int, shift: int) -> tuple[int, int]:
    """Pass the edits before a position of the text, keeping track of read position minus text position."""
    positions, operations = pile.differences
    while edit < last_edit and positions[edit] - (operations[edit] == INSERTION) < position:
        shift += diagonal_step(operations[edit])
        edit += 1
    return edit, shift


@kernel
def _name(codes: Codes) -> int:
    name = 1
    for code in codes:
        if code == UNKNOWN:
            return UNREADABLE
        name = scrambled(name + code)
        name ^= name >> 32
    return name | 1 if len(codes) <= MAX_ALLELE else UNREADABLE
