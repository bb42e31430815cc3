"""Finds the places where one long read alone holds a contig together. That read may be a chimera.

    contig    ==================================
    reads     ----------->        <-------------
                <-------           ---------->
                    ------------------->

Any genome of a few x has many by chance. So a place is listed only if something else speaks against it, and otherwise
just its contig is flagged.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.arrays.ordering import order_by
from hybridasm.assembly import Assembly, Flag
from hybridasm.edits.clipping import FLANK, SCATTER
from hybridasm.mapping.long_reads import LongMappings
from hybridasm.mapping.molecules import find_copies
from hybridasm.mapping.span_tracks import CELL, ShortSpanTracks
from hybridasm.mapping.spans import Spans, off_axis, on_axis

AMPLE_DEPTH = 7
"""At this coverage, under 1% of reads end by chance where only one other goes on."""


class SingleReadJoins(NamedTuple):
    low: NDArray[np.int64]
    high: NDArray[np.int64]
    """On the axis."""
    is_suspect: NDArray[np.bool_]
    """Another read is clipped there, or the contig is too deep for chance to explain it."""


def flag_thin_joins(assembly: Assembly) -> Assembly:
    flags = assembly.flags.copy()
    flags[off_axis(find_single_read_joins(assembly).low)[0]] |= Flag.THIN_JOIN
    return replace(assembly, flags=flags)


def find_single_read_joins(assembly: Assembly) -> SingleReadJoins:
    if not (assembly.mappings and assembly.mappings.long):
        return SingleReadJoins(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0, bool))
    lengths, rows = assembly.sequences.lengths, assembly.mappings.long
    ends = on_axis(rows.contig, rows.contig_start), on_axis(rows.contig, rows.contig_end)
    rows = rows.where(~find_copies(rows.read, *ends))
    low, high = _spanned_once(assembly, rows)
    open_ = ~Spans.gaps(assembly.sequences).touch(low, high)
    if short := assembly.summary.short:
        open_ &= ~_spanned_by_short_reads(short, low, high)
    low, high = low[open_], high[open_]

    contig = off_axis(low)[0]
    depth = np.bincount(rows.contig, rows.contig_end - rows.contig_start, len(lengths))[contig] / lengths[contig]
    clipped = np.array([rows.clipped_left, rows.clipped_right])
    places = rows.matched[clipped]
    clips = Spans.around(lengths, assembly.circular, rows.contig[np.nonzero(clipped)[1]], places, places)
    return SingleReadJoins(low, high, (depth >= AMPLE_DEPTH) | clips.touch(low - SCATTER, high + SCATTER))


def _spanned_once(assembly: Assembly, rows: LongMappings) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The stretches from where the second last read ends to where the next one starts."""
    lengths, (start, end) = assembly.sequences.lengths, rows.matched
    long = end - start > 2 * FLANK
    spans = Spans.around(lengths, assembly.circular, rows.contig[long], start[long] + FLANK, end[long] - FLANK)
    places = np.append(spans.lows, spans.highs)
    order = order_by(places)
    places, steps = places[order], np.where(order < len(spans.lows), 1, -1)
    dips = np.flatnonzero((np.cumsum(steps)[:-1] == 1) & (np.diff(steps) > 0))
    contig, position = off_axis(places[dips])
    dips = dips[(position >= 0) & (position < lengths[contig])]
    return places[dips], places[dips + 1]


def _spanned_by_short_reads(
    tracks: ShortSpanTracks, low: NDArray[np.int64], high: NDArray[np.int64]
) -> NDArray[np.bool_]:
    """Whether reads or pairs span all of each stretch, up to the last cells of its contig, which none can."""
    bare = np.flatnonzero(np.cumsum(tracks.reads + tracks.pairs, dtype=np.int32) == 0)
    contig, start = off_axis(low)
    cells = np.clip([start, start + high - low], 2 * CELL, tracks.lengths[contig] - 2 * CELL) // CELL
    first, end = np.searchsorted(bare, tracks.offsets[contig] + cells)
    return first == end
