"""Finds the places at which nearly all reads are clipped.

Only this finds a misjoin through a repeat in contigs that the long-read graph did not make: given, short-read or
scaffolded ones.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.arrays.ordering import order_by
from hybridasm.arrays.ragged import owners_at
from hybridasm.assembly import Assembly, Circular
from hybridasm.mapping.span_tracks import CELL, LongSpanTracks, ShortSpanTracks
from hybridasm.mapping.spans import Spans, off_axis, on_axis

MIN_CLIPPED = 3
"""Reads. Two chimeras meet by chance."""
MIN_STRAYS = 2
"""Reads on either side whose mates lie elsewhere, at a place that no read or pair holds."""
CLIPPED_SHARE = 0.8
"""Of the reads at a place. With fewer, the others show that the contig is one true variant."""
SCATTER = 400
"""Bases between the last matches of long reads that part at one place: errors cost a noisy read a few minimizers."""
FLANK = 150
"""Bases that a long read must match on each side of a place to hold it."""
LONGEST_SPANNED_REPEAT = 20_000
"""Bases. Too few reads are longer to tell whether a longer repeat's flanks belong together."""


class Breaks(NamedTuple):
    """Each lies somewhere from `low` to `high` on the axis."""

    low: NDArray[np.int64]
    high: NDArray[np.int64]
    against: NDArray[np.int64]
    holding: NDArray[np.int64]
    """Fragments that part from the contig, and those that go on along it."""

    @classmethod
    def join(cls, parts: list["Breaks"]) -> "Breaks":
        return cls(*np.hstack([np.empty((len(cls._fields), 0), np.int64), *map(np.array, parts)]))

    def where(self, rows: np.ndarray) -> "Breaks":
        return Breaks._make(column[rows] for column in self)

    def decided(self) -> "Breaks":
        return self.where(
            (self.against >= MIN_CLIPPED) & (self.against > CLIPPED_SHARE * (self.against + self.holding))
        )

    def merged(self) -> "Breaks":
        """One for each run of neighbours, such as the two sides of a misjoin."""
        own = self.where(order_by(self.low))
        firsts = np.flatnonzero(own.low - np.append(-1 << 62, np.maximum.accumulate(own.high))[:-1] > SCATTER)
        return Breaks(own.low[firsts], *(np.maximum.reduceat(column, firsts) for column in own[1:]))


def long_read_breaks(assembly: Assembly, reads: LongSpanTracks, spans: Spans) -> Breaks:
    ends, from_before = _sites(assembly, reads, reads.clipped_right, reads.end)
    starts, from_after = _sites(assembly, reads, reads.clipped_left, reads.start)
    plain = [
        Breaks(place, place + 1, count, spans.holding(place - FLANK, place + FLANK)) for place, count in (ends, starts)
    ]
    return Breaks.join([*plain, _at_repeats(starts[0], ends[0], from_before, from_after, spans)]).decided()


def _sites(
    assembly: Assembly, reads: LongSpanTracks, clipped: NDArray[np.bool_], position: NDArray[np.int64]
) -> tuple[NDArray[np.int64], Spans]:
    """Rows of the places where several reads are clipped on one side and of their numbers; and those reads."""
    contig, position = reads.contig[clipped], position[clipped]
    laps = np.where(
        assembly.circular[contig] != Circular.NO, position - position % assembly.sequences.lengths[contig], 0
    )
    places = np.sort(on_axis(contig, position - laps))
    firsts = np.flatnonzero(np.diff(places, prepend=-1 << 62) > SCATTER)
    middles = places[firsts + np.diff(firsts, append=len(places)) // 2]
    counts = np.searchsorted(places, middles + SCATTER, "right") - np.searchsorted(places, middles - SCATTER)
    own = Spans.of(on_axis(contig, reads.start[clipped] - laps), on_axis(contig, reads.end[clipped] - laps))
    return np.array([middles, counts])[:, counts >= MIN_CLIPPED], own


def _at_repeats(
    starts: NDArray[np.int64], ends: NDArray[np.int64], from_before: Spans, from_after: Spans, spans: Spans
) -> Breaks:
    """Misjoins through a repeat. The reads of the other copy hold each of its ends, so only those across it all count.

    contig    =====A=====[ repeat ]=====D=====
    reads        -------------------B...
                     ...C--------------------
    """
    following = np.searchsorted(ends, starts, "right")
    start, end = starts[following < len(ends)], ends[following[following < len(ends)]]
    start, end = (side[end - start <= LONGEST_SPANNED_REPEAT] for side in (start, end))
    low, high = start - SCATTER, end + SCATTER
    against = from_before.holding(low, end - SCATTER) - from_before.holding(low, high)
    against += from_after.holding(start + SCATTER, high) - from_after.holding(low, high)
    return Breaks(start, end, against, spans.holding(low, high))


def short_read_breaks(tracks: ShortSpanTracks, spans: Spans | None = None) -> Breaks:
    """Strays on one side only, where short reads hold the contig, are weak: one long read of `spans` overrules them."""
    reads, pairs = np.cumsum(tracks.reads, dtype=np.int32), np.cumsum(tracks.pairs, dtype=np.int32)
    clips = np.sort(np.concatenate([np.empty(0, np.int64), *tracks.clips]))
    sites, counts = np.unique(clips, return_counts=True)
    counts += np.searchsorted(clips, sites + 2, "right") - np.searchsorted(clips, sites + 2)
    cell = sites >> 1
    by_reads = Breaks(cell, cell + 1, counts, reads[cell].astype(np.int64)).decided()
    by_reads = by_reads._replace(holding=np.maximum(by_reads.holding, pairs[by_reads.low]))

    cell = np.flatnonzero(pairs == 0)
    sides = np.cumsum(tracks.strays, axis=1, dtype=np.int32)[:, cell].astype(np.int64)
    strays = sides.sum(axis=0)
    weak = (reads[cell] > 0) & (sides.min(axis=0) < MIN_CLIPPED)
    faulty = strays >= np.where(weak, MIN_CLIPPED, MIN_STRAYS)
    cells = Breaks.join([by_reads, Breaks(cell, cell + 1, strays, 0 * cell).where(faulty)])
    low = places_of(tracks, cells.low)
    breaks = cells._replace(low=low, high=low + CELL)
    if spans is None:
        return breaks
    weak = np.append(np.zeros(len(by_reads.low), bool), weak[faulty])
    return breaks.where(~weak | (spans.holding(low - FLANK, low + CELL + FLANK) == 0))


def places_of(tracks: ShortSpanTracks, cells: NDArray[np.int64]) -> NDArray[np.int64]:
    """Where on the axis each starts."""
    contig = owners_at(tracks.offsets, cells)
    return on_axis(contig, (cells - tracks.offsets[contig]) * CELL)


def near_an_end(breaks: Breaks, lengths: NDArray[np.int64], margin: int) -> NDArray[np.bool_]:
    contig, start = off_axis(breaks.low)
    return (start <= margin) | (start + breaks.high - breaks.low >= lengths[contig] - margin)


def at_join(breaks: Breaks, assembly: Assembly) -> NDArray[np.bool_]:
    return assembly.closed[off_axis(breaks.low)[0]] & near_an_end(breaks, assembly.sequences.lengths, SCATTER)


def read_spans(assembly: Assembly, reads: LongSpanTracks) -> Spans:
    return Spans.around(assembly.sequences.lengths, assembly.circular, reads.contig, reads.start, reads.end)
