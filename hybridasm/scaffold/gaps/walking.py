"""Closes gaps and lengthens free ends by local assembly of the short reads that belong there."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from hybridasm.arrays.ordering import order_by
from hybridasm.assembly import Assembly, Circular
from hybridasm.mapping.lift import Lift
from hybridasm.mapping.links import LibraryLinks
from hybridasm.runtime.workers import Workers
from hybridasm.scaffold.bundles import find_bundles, linking_only
from hybridasm.scaffold.choice import MIN_SUPPORT
from hybridasm.scaffold.gaps.gaps import Fills, Gaps
from hybridasm.scaffold.gaps.local import Walks, walk_on
from hybridasm.scaffold.gaps.merging import merge_overlapping
from hybridasm.scaffold.gaps.recruits import MARGIN, Recruits, gather, recruit, tasks_for
from hybridasm.scaffold.layout import Joins, Layout
from hybridasm.sequence.bases import Sequences, orient

CUT = 10
"""Bases at an end that are spelt anew. The last few of a contig at low depth are often errors."""
MAX_WALKED = 1000
"""Bases. In a wider gap the reads come from too long a stretch for short overlaps to be trusted."""
MIN_EXTENDED = 500
"""Bases. A shorter scaffold is more often a repeat or a variant than a place of its own."""
MAX_EXTENSION = 600
"""Bases. Pairs reach no further, and mate pairs are too sparse to tell the copies of a repeat apart."""


def walk_gaps(gaps: Gaps, numbers: NDArray[np.int64], reads: Sequences, gap_of_read: NDArray[np.int64]) -> Fills:
    """Of these gaps, in rising order, those in which walks from the two sides meet."""
    numbers = numbers[
        (np.minimum(gaps.left_room, gaps.right_room)[numbers] > 2 * CUT) & (gaps.width[numbers] <= MAX_WALKED)
    ]
    own, chosen = gaps.where(numbers), np.flatnonzero(np.isin(gap_of_read, numbers))
    reads, walk_of_read = reads.take(chosen), np.searchsorted(numbers, gap_of_read[chosen])
    limits, sides = own.width + own.tolerance + 4 * CUT, []
    for ends in (own.left, own.right):
        starts = _starts(own.contigs, ends)
        sides.append((starts, _walk(starts, limits, reads, walk_of_read).bases))
        orient(reads, np.ones(len(chosen), np.int64))

    # Each side with its walk is a contig of its own, so that only their overlap is left to find.
    count, (grown_left, grown_right) = len(numbers), (side[1].lengths - CUT for side in sides)
    longer = Sequences.join(Sequences.interlace(*side) for side in sides)
    left_room, right_room = (
        np.minimum(room, MARGIN // 2) + grown
        for room, grown in ((own.left_room, grown_left), (own.right_room, grown_right))
    )
    nearer = Gaps(
        longer,
        2 * np.arange(count),
        2 * (count + np.arange(count)),
        own.width - grown_left - grown_right,
        own.error,
        left_room,
        right_room,
    )
    merged = merge_overlapping(nearer, np.arange(count), nearer.tolerance)
    rows, parts, trims = merged.gap, [], []
    for (_, walked), trim in zip(sides, (merged.left_trim, merged.right_trim), strict=True):
        kept = walked.lengths[rows] - trim
        parts.append(walked.stretches(2 * rows, 0 * rows, kept.clip(0)))
        trims.append(CUT - kept.clip(None, 0))
    orient(parts[1], np.ones(len(rows), np.int64))
    return Fills(numbers[rows], trims[0], trims[1], Sequences.interlace(*parts))


def extend_ends(assembly: Assembly, joins: Joins, libraries: list[LibraryLinks], workers: Workers) -> Assembly:
    """Lengthen the ends that stay free as far as two of their own reads agree.

    A scaffold whose two ends link to each other may be a circle, and would grow into itself.
    """
    contigs, lengths = assembly.sequences, assembly.sequences.lengths
    layout, linear = Layout.of(joins, lengths), np.repeat(assembly.circular == Circular.NO, 2)
    extended = layout.lengths >= MIN_EXTENDED
    bundles = find_bundles(list(map(linking_only, libraries)), layout, extended)
    extended[bundles.left[(bundles.left == bundles.right ^ 1) & (bundles.support >= MIN_SUPPORT)] >> 1] = False
    ends = np.flatnonzero(linear & (joins.partner < 0) & extended[layout.oriented >> 1])
    recruits = recruit(libraries, ends, joins, lengths, workers)
    tasks = tasks_for(recruits, len(ends))
    added = Sequences.join(
        workers.spread(_extend_batch, tasks, contigs, ends, libraries, recruits, label="Extending ends")
    )

    grown, trim = np.zeros((2, 2 * len(lengths)), np.int64)
    grown[ends], trim[ends] = added.lengths, CUT * (added.lengths > 0)
    piece = np.zeros(2 * len(lengths), np.int64)
    piece[ends] = 2 * np.arange(len(ends))
    added = Sequences.join([added, Sequences.of([np.empty(0, np.uint8)])])
    heads, tails = (added.stretches(piece[side::2], 0 * lengths, grown[side::2]) for side in (1, 0))
    orient(heads, np.ones(len(lengths), np.int64))
    cores = contigs.stretches(2 * np.arange(len(lengths)), trim[1::2], lengths - trim[::2])
    links = assembly.links
    unchanged = (grown[links.source] == 0) & (grown[links.target ^ 1] == 0)
    assembly = assembly.with_places_moved(np.arange(len(lengths)), (grown - trim)[1::2], 0 * lengths)
    assembly = assembly.lifted(Lift.trimming(trim[1::2], lengths - trim[::2], grown[1::2]))
    return replace(assembly, sequences=Sequences.interlace(heads, cores, tails), links=links.where(unchanged))


def _extend_batch(
    part: tuple[int, int],
    contigs: Sequences,
    ends: NDArray[np.int64],
    libraries: list[LibraryLinks],
    recruits: list[Recruits],
) -> Sequences:
    reads, end_of_read = gather(libraries, recruits, *part)
    starts = _starts(contigs, ends[slice(*part)])
    walks = _walk(starts, np.full(part[1] - part[0], MAX_EXTENSION), reads, end_of_read - part[0])
    firsts = walks.bases.offsets[:-1]
    return walks.bases.cut(firsts, firsts + np.where(walks.confirmed > CUT, walks.confirmed, 0))


def _starts(contigs: Sequences, ends: NDArray[np.int64]) -> Sequences:
    stops = contigs.lengths_of(ends >> 1) - CUT
    return contigs.stretches(ends, (stops - MARGIN).clip(0), stops)


def _walk(starts: Sequences, limits: NDArray[np.int64], reads: Sequences, walk_of_read: NDArray[np.int64]) -> Walks:
    order = order_by(walk_of_read)
    return walk_on(starts, limits, reads.take(order), walk_of_read[order])
