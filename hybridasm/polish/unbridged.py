"""Cuts polished contigs where the mapped reads do not hold them together.

At low coverage the graph may see too few reads from a repeat's other copies to know it for one, and guess
its way through, so that `mdbg/cuts.py` cuts nothing. Four rules find what is left, each at sites of its own:

    unbridged repeat   ====A====[repeat]====B====   it recurs in the assembly, and no read spans it
    lone end           ====A====[repeat]            the same at a contig's end, and one read at most leads into it
    hole               ====A====        ====B====   no read is mapped across it
    clipped reads      ====A====[repeat]====B====   the other copy is not assembled, but the reads that come
                          --------------C...        from furthest back are clipped where it ends
"""

import logging
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.arrays.ordering import order_by, starts_of_runs
from hybridasm.arrays.ragged import owners_of, ranges, uncovered
from hybridasm.assembly import Assembly, Circular, Flag
from hybridasm.edits.cut import cut_at
from hybridasm.mapping.long_reads import LongMappings
from hybridasm.mapping.spans import Spans, off_axis, on_axis
from hybridasm.runtime.workers import Workers
from hybridasm.sequence.bases import Sequences
from hybridasm.sequence.loci import CHANCE_SHARE, SINGLE, number_loci
from hybridasm.sequence.minimizers import Scheme, Sketch, sketch_contigs

MIN_CUT_REPEAT = 500
"""Bases. Nearly every read that touches a shorter repeat spans it."""
LONGEST_MISSED_REPEAT = 8000
"""Bases, of those that the graph can miss. A longer stretch is shared with another strain, or has reads enough."""
MAX_HOLE = 700
"""Bases that may lie between two matching minimizers through errors and chance alone."""
MIN_RECURRING_SHARE = 0.5
"""Of a repeat's minimizers, with no more bases than MAX_HOLE between two that recur."""
FLANK = 200
"""Bases that a read must match on each side."""
MIN_OVERLAP = 30
"""Bases that each of two reads must match beyond a place for them to hold it together."""
BARE_END = 2500
"""Bases at an end that one noisy read may spell and yet not match."""
MIN_END_READS = 2
"""That lead into a contig's end which lies elsewhere too. One may be a chimera."""
MIN_LAST_COPY_READS = 3
"""Into each end of a repeat's only unbridged copy. With fewer, a further copy may be missing from the assembly."""

log = logging.getLogger("hybridasm")


class Regions(NamedTuple):
    """Stretches of contigs, in order. One across a circle's join ends beyond its length."""

    contig: NDArray[np.int64]
    start: NDArray[np.int64]
    end: NDArray[np.int64]

    def where(self, rows: NDArray[np.bool_]) -> "Regions":
        return Regions._make(column[rows] for column in self)

    @property
    def lengths(self) -> NDArray[np.int64]:
        return self.end - self.start

    @property
    def low(self) -> NDArray[np.int64]:
        return on_axis(self.contig, self.start)

    @property
    def high(self) -> NDArray[np.int64]:
        return on_axis(self.contig, self.end)


class _CutSites(NamedTuple):
    """What one rule finds, as places on the axis."""

    cuts: NDArray[np.int64]
    dropped: NDArray[np.int64] = np.empty(0, np.int64)
    """The starts of the pieces that no read vouches for."""


def cut_unbridged(
    assembly: Assembly, mapped_to: Sequences, mappings: LongMappings, scheme: Scheme, workers: Workers
) -> Assembly:
    """`mapped_to` are the contigs before their last few edits."""
    lengths, circular = mapped_to.lengths, assembly.circular != Circular.NO
    spans = _mapped_spans(assembly, lengths, mappings)
    sketch = sketch_contigs(mapped_to, scheme, workers)
    sketch = sketch._replace(keys=number_loci(sketch, workers, CHANCE_SHARE).tokens)
    repeats = _repeats(sketch, lengths, circular)
    linear = ~circular[repeats.contig]
    at_start = linear & (repeats.start < MAX_HOLE)
    at_end = linear & (repeats.end > lengths[repeats.contig] - MAX_HOLE)
    found = [
        _at_unbridged_repeats(repeats, at_start | at_end, spans, sketch),
        _at_lone_ends(repeats, at_start, at_end, spans),
        _at_holes(_holes(spans, mappings, mapped_to, circular)),
        _at_clipped_reads(mappings, spans),
    ]
    log.debug("Cuts at repeats, ends of one read, holes and clips: %s", [len(sites.cuts) for sites in found])
    cuts, dropped = map(np.concatenate, zip(*found, strict=True))
    if not len(cuts):
        return assembly
    pieces = cut_at(assembly, *off_axis(cuts), Flag.REPEAT_CUT, linked=True)
    return pieces.assembly.take(np.flatnonzero(~np.isin(on_axis(pieces.parent, pieces.start), dropped)))


def _mapped_spans(assembly: Assembly, lengths: NDArray[np.int64], mappings: LongMappings) -> Spans:
    """From each read's first match to its last."""
    start, end = mappings.matched
    long_enough = end - start >= 2 * FLANK
    return Spans.around(lengths, assembly.circular, *(row[long_enough] for row in (mappings.contig, start, end)))


def _reads_across(spans: Spans, place: NDArray[np.int64]) -> NDArray[np.int64]:
    return spans.holding(place - FLANK, place + FLANK)


def _at_unbridged_repeats(repeats: Regions, terminal: NDArray[np.bool_], spans: Spans, sketch: Sketch) -> _CutSites:
    """Both ends of each. If reads bridge all its other copies, its flanks have no other partner, and it stays."""
    low, high = repeats.low, repeats.high
    unbridged = ~terminal & (spans.holding(low - FLANK, high + FLANK) == 0)
    well_entered = np.minimum(_reads_across(spans, low), _reads_across(spans, high)) >= MIN_LAST_COPY_READS
    last_copy = well_entered & ~_recurs_among(repeats, unbridged | terminal, sketch)
    cut = unbridged & ~last_copy
    return _CutSites(np.append(low[cut], high[cut]))


def _recurs_among(repeats: Regions, chosen: NDArray[np.bool_], sketch: Sketch) -> NDArray[np.bool_]:
    """Whether each is chosen and has a minimizer that occurs again in the chosen ones."""
    places = on_axis(owners_of(sketch.offsets), sketch.positions)
    firsts = np.searchsorted(places, repeats.low)
    counts = (np.searchsorted(places, repeats.high) - firsts) * chosen
    tokens = sketch.keys[ranges(firsts, counts)]
    repeat_of = np.repeat(np.arange(len(counts)), counts)
    return np.bincount(repeat_of[_recurring(tokens)], minlength=len(counts)) > 0


def _at_lone_ends(repeats: Regions, at_start: NDArray[np.bool_], at_end: NDArray[np.bool_], spans: Spans) -> _CutSites:
    """Takes off a repeat at one end of a contig if too few reads lead into it."""
    inner_edge = np.where(at_start, repeats.high, repeats.low)
    lone = (at_start != at_end) & (_reads_across(spans, inner_edge) < MIN_END_READS)
    piece_start = np.where(at_start, on_axis(repeats.contig, 0), repeats.low)
    return _CutSites(inner_edge[lone], dropped=piece_start[lone])


def _at_holes(holes: Regions) -> _CutSites:
    """A narrow hole is cut once, and a wide one is cut out."""
    wide = holes.where(holes.lengths > MAX_HOLE)
    return _CutSites(np.append(holes.low, wide.high), dropped=wide.low)


def _holes(spans: Spans, mappings: LongMappings, contigs: Sequences, circular: NDArray[np.bool_]) -> Regions:
    """The stretches that no read crosses, in contigs that reads mostly cover. Every linear end has a short one."""
    lengths = contigs.lengths
    owner, read_start = off_axis(spans.lows)
    read_end = read_start + spans.highs - spans.lows
    crossed = np.clip([read_start + MIN_OVERLAP, read_end - MIN_OVERLAP], 0, lengths[owner])
    holes = Regions(*uncovered(contigs.offsets, owner, *crossed))
    mostly_covered = 2 * np.bincount(holes.contig, holes.lengths, len(lengths)) < lengths
    at_an_end = ~circular[holes.contig] & ((holes.start == 0) | (holes.end == lengths[holes.contig]))
    carried = Spans.of(*on_axis(mappings.contig, np.array([mappings.contig_start, mappings.contig_end])))
    unmatchable = carried.holding(holes.low + BARE_END // 2, holes.high - BARE_END // 2) >= MIN_END_READS
    bare_end = at_an_end & ((holes.lengths < BARE_END) | unmatchable)
    return holes.where(mostly_covered[holes.contig] & ~bare_end)


def _at_clipped_reads(mappings: LongMappings, spans: Spans) -> _CutSites:
    """Where two reads are clipped, and no read that is mapped across the site starts as far back as they do.

    contig    ==========================|==========
    clipped     ------------------------...
                    --------------------...            the second longest sets the reach
    across                    ------------------       too short to count
    """
    lows, highs = on_axis(mappings.contig, mappings.matched)
    mapped_lengths = (highs - lows).clip(0, LONGEST_MISSED_REPEAT)
    cuts = []
    for clipped, clips, onward in ((mappings.clipped_right, highs, 1), (mappings.clipped_left, lows, -1)):
        site, reach = _second_longest(clips[clipped], mapped_lengths[clipped])
        behind, beyond = site - onward * (reach - FLANK), site + onward * 2 * FLANK
        spanning = spans.holding(np.minimum(behind, beyond), np.maximum(behind, beyond))
        cuts.append(site[(reach >= MIN_CUT_REPEAT) & (spanning == 0)])
    return _CutSites(np.concatenate(cuts))


def _second_longest(
    clips: NDArray[np.int64], mapped_lengths: NDArray[np.int64]
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """From each cluster of clips, the place and mapped length of its second longest read. One may be a chimera."""
    by_place = order_by(clips)
    cluster = np.cumsum(np.diff(clips[by_place], prepend=-MAX_HOLE) > FLANK)
    longest_first = by_place[order_by(cluster, -mapped_lengths[by_place])]
    rank = np.arange(len(cluster)) - np.searchsorted(cluster, cluster)
    second = longest_first[rank == 1]
    return clips[second], mapped_lengths[second]


def _repeats(sketch: Sketch, lengths: NDArray[np.int64], circular: NDArray[np.bool_]) -> Regions:
    """The stretches that recur in the assembly, of a length that the graph can miss."""
    repeats = _merged_across_joins(recurring_runs(sketch), lengths, circular)
    small_circle = circular & (lengths <= 2 * LONGEST_MISSED_REPEAT)  # A plasmid's reads are no longer than it is.
    in_range = (repeats.lengths >= MIN_CUT_REPEAT) & (repeats.lengths <= LONGEST_MISSED_REPEAT)
    return repeats.where(in_range & ~small_circle[repeats.contig])


def _recurring(tokens: NDArray[np.uint32]) -> NDArray[np.int64]:
    """The rows, in order, whose locus is in another row too."""
    shared = np.flatnonzero(tokens != SINGLE)
    order = shared[order_by(tokens[shared] >> 1)]
    as_previous = ~starts_of_runs(tokens[order] >> 1)
    as_next = np.roll(as_previous, -1)
    return np.sort(order[as_previous | as_next])


def recurring_runs(sketch: Sketch) -> Regions:
    """From the first to the last of each dense run of minimizers that recur."""
    rows = _recurring(sketch.keys)
    contig, position = owners_of(sketch.offsets)[rows], sketch.positions[rows].astype(np.int64)
    firsts, lasts = _bounds_of_runs(starts_of_runs(contig) | (np.diff(position, prepend=0) > MAX_HOLE))
    recurring, sampled = lasts + 1 - firsts, rows[lasts] + 1 - rows[firsts]
    runs = Regions(contig[firsts], position[firsts], position[lasts])
    return runs.where(recurring >= MIN_RECURRING_SHARE * sampled)


def _merged_across_joins(runs: Regions, lengths: NDArray[np.int64], circular: NDArray[np.bool_]) -> Regions:
    """A circle's last run takes in its first if they meet at the join. The first is left empty.

    [head]=========[tail]     becomes     ===============[tail  head]
    """
    heads, tails = _bounds_of_runs(starts_of_runs(runs.contig))
    contig = runs.contig[heads]
    gap_at_join = lengths[contig] - runs.end[tails] + runs.start[heads]
    meet = circular[contig] & (heads < tails) & (gap_at_join <= MAX_HOLE)
    heads, tails, end = heads[meet], tails[meet], runs.end.copy()
    end[tails] = lengths[contig[meet]] + runs.end[heads]
    end[heads] = runs.start[heads]
    return runs._replace(end=end)


def _bounds_of_runs(is_first: NDArray[np.bool_]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The first and the last row of each run."""
    return np.flatnonzero(is_first), np.flatnonzero(np.roll(is_first, -1))
