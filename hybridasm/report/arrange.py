"""Puts contigs in an order and an orientation that depend on their sequences, not on how they were found."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.arrays.ordering import order_by, starts_of_runs
from hybridasm.assembly import Assembly, Circular, Links, Places
from hybridasm.edits.bare_ends import with_bare_ends
from hybridasm.report.rotation import rotate_circle
from hybridasm.runtime.kernel import kernel
from hybridasm.runtime.workers import Workers
from hybridasm.sequence.bases import UNKNOWN, Codes, Sequences, orient


class Turns(NamedTuple):
    """For each contig, in its old row: where its first base now is, and whether it runs backwards from there."""

    origin: NDArray[np.int64]
    """Up to a lap before the start of a circle that was rotated."""
    reverse: NDArray[np.int64]


def arrange_and_track(assembly: Assembly, workers: Workers) -> tuple[Assembly, Turns]:
    """The contigs as users see them: oriented, rotated and longest first. It copies the bases once.

    Only proven circles are rotated. One that is merely possible keeps its doubtful join at its ends, without the
    N of a gap there: until now they kept it from being proven.
    """
    assembly, lost = with_bare_ends(assembly)
    order = order_by(-assembly.sequences.lengths, -assembly.depth)
    arranged = assembly.take(order)
    flipped = np.zeros(len(arranged), np.int64)
    _mark_flipped(arranged.sequences, flipped)
    orient(arranged.sequences, flipped)
    lengths, turned, start = arranged.sequences.lengths, flipped.copy(), np.zeros(len(arranged), np.int64)
    circles = np.flatnonzero(arranged.circular == Circular.YES)
    rotations = list(workers.map(rotate_circle, map(arranged.sequences.at, circles.tolist())))
    reverse, start[circles] = np.array(rotations, np.int64).reshape(-1, 2).T
    turned[circles] ^= reverse
    origin, old_order = turned * (lengths - 1) - start, np.argsort(order)
    contig, position = arranged.candidates.places.moved(np.arange(len(arranged)), origin, turned)
    period = np.append(np.where(arranged.circular == Circular.YES, lengths, 0), 0)[contig]
    arranged = arranged.with_places(Places(contig, np.where(period, position % period.clip(1), position)))
    source, target, overlap = arranged.links
    links = Links(source ^ flipped[source >> 1], target ^ flipped[target >> 1], overlap)
    arranged = _sort_equal_lengths(replace(arranged, links=links))
    turns = Turns(origin[old_order] + np.where(turned[old_order], lost, -lost), turned[old_order])
    return replace(arranged, links=_final_links(arranged)), turns


@kernel
def _mark_flipped(sequences: Sequences, flipped: NDArray[np.int64]) -> None:
    """The sequences whose other strand sorts first."""
    for index in range(len(flipped)):
        flipped[index] = _reverse_sorts_first(sequences.codes[sequences.offsets[index] : sequences.offsets[index + 1]])


@kernel(inline=True)
def _reverse_sorts_first(codes: Codes) -> bool:
    for at in range(len(codes)):
        opposite = codes[len(codes) - 1 - at]
        complement = UNKNOWN if opposite == UNKNOWN else 3 - opposite
        if complement != codes[at]:
            return complement < codes[at]
    return False


def _sort_equal_lengths(assembly: Assembly) -> Assembly:
    """Sort each run of equally long contigs by sequence, moving the bases in place."""
    codes, offsets = assembly.sequences
    order = np.arange(len(assembly))
    lengths, firsts, counts = np.unique(assembly.sequences.lengths, return_index=True, return_counts=True)
    tied = (counts > 1) & (lengths > 0)
    for length, first, end in zip(lengths[tied], firsts[tied], (firsts + counts)[tied], strict=True):
        rows = codes[offsets[first] : offsets[end]].view(f"V{length}")
        ranking = np.argsort(rows, kind="stable")
        rows[:] = rows[ranking]
        order[first:end] = first + ranking
    without_bases = replace(assembly, sequences=Sequences(codes[:0], np.zeros_like(offsets)))
    return replace(without_bases.take(order), sequences=assembly.sequences)


def _final_links(assembly: Assembly) -> Links:
    """Each link once, sorted, with a self-link on each circle.

    A proven circle has no other: the ends at which they were attached are gone. An overlap is at most the
    shorter contig, which may have been cut since it was measured.
    """
    links, rotated = assembly.links, assembly.circular == Circular.YES
    links = links.where(~rotated[links.source >> 1] & ~rotated[links.target >> 1])
    circles = 2 * np.flatnonzero(assembly.circular != Circular.NO)
    source, target = np.concatenate([circles, links.source]), np.concatenate([circles, links.target])
    overlap = np.concatenate([np.zeros_like(circles), links.overlap])
    overlap = np.minimum(overlap, assembly.sequences.lengths[[source >> 1, target >> 1]].min(axis=0))
    mirrored = target ^ 1 < source
    source, target = np.where(mirrored, target ^ 1, source), np.where(mirrored, source ^ 1, target)
    order = order_by(source, target, overlap)
    links = Links(source[order], target[order], overlap[order])
    return links.where(starts_of_runs(links.source, links.target))
