"""Finds the misjoins of a hybrid that a single long read shows, where the short reads cannot vouch for the contig.

    contig    ======A======[repeat]======D======
    clipped      ------------------B...               it comes from unique sequence,
    across                   ----------------         and no read across the site comes from as far back

One clipped read may be a chimera. But a chimera breaks anywhere, and hardly ever at the end of a repeat, at a gap, or
where no pair holds the contig.
"""

import numpy as np
from numpy.typing import NDArray

from hybridasm.arrays.ordering import order_by
from hybridasm.arrays.ragged import owners_of, runs_of
from hybridasm.assembly import Assembly
from hybridasm.edits.clipping import SCATTER, places_of, read_spans
from hybridasm.kmers.depth import DepthGraph, kmer_coverage
from hybridasm.mapping.coverage import TILE, Coverage
from hybridasm.mapping.long_reads import LongMappings
from hybridasm.mapping.span_tracks import CELL, ShortSpanTracks
from hybridasm.mapping.spans import Spans, off_axis, on_axis
from hybridasm.runtime.workers import Workers

ANCHOR = 700
"""Bases by which the clipped read must start further back than any read across the site."""
MIN_REPEAT = 300
"""Bases. Pairs span a shorter one."""
TWO_COPIES = 1.4
"""K-mer depth over the contig's coverage. Unique sequence has a little under 1: a read has fewer k-mers than bases."""
LONG_REPEAT, LONG_TWO_COPIES = 2000, 1.25
"""Bases over which chance averages out, and the depth that is then enough: halfway between one copy and two."""
MAX_INDEL = 1000
"""Bases. Strains differ by such, and a contig with the other form is no misjoin."""
GAP_REACH = 800
"""Bases between a clip and its gap. A contig's end may have been extended into a relative or another copy."""
FIRM_PAIRS = 8
"""Across a gap. With so many, a read that is clipped there only shows that the gap's length is off."""


def lone_clips(assembly: Assembly, kmers: DepthGraph, workers: Workers) -> NDArray[np.int64]:
    """The places to cut, on the axis. A gap is cut out."""
    summary, lengths = assembly.summary, assembly.sequences.lengths
    assert summary.long and summary.short and assembly.mappings and assembly.mappings.long
    reads, cuts = assembly.mappings.long, []
    spans, copies = read_spans(assembly, summary.long), _copies(assembly, kmers, workers)
    unheld, gaps = _thin_places(summary.short, Spans.gaps(assembly.sequences))
    for onward, clipped in zip((1, -1), _leaving(reads), strict=True):
        start, site = on_axis(reads.contig[clipped], reads.matched[::onward, clipped])
        contig, position = off_axis(site)
        back = _furthest_back(spans, site, onward)
        telling = (onward * (back - start) >= ANCHOR) & ~reads.ambiguous[clipped]
        telling &= np.minimum(position, lengths[contig] - position) > SCATTER
        start, site, back = start[telling], site[telling], back[telling]

        back = site - onward * (onward * (site - back)).clip(MIN_REPEAT)
        flanks = [_mean(copies, edge, edge + onward * ANCHOR) for edge in (start, site + onward * TILE)]
        needed = np.where(onward * (site - back) >= LONG_REPEAT, LONG_TWO_COPIES, TWO_COPIES)
        repeat = [_mean(copies, back, edge) for edge in (site, back + onward * MIN_REPEAT)]
        at_repeat = (np.maximum(*flanks) < TWO_COPIES) & (np.minimum(*repeat) >= needed)
        at_gap = gaps.touch(site - GAP_REACH, site + GAP_REACH)
        gap = np.searchsorted(gaps.highs, site[at_gap] - GAP_REACH)
        doubted = at_repeat | unheld.touch(site - SCATTER, site + SCATTER)
        cuts += [site[doubted & ~at_gap], gaps.lows[gap], gaps.highs[gap]]
    return np.concatenate(cuts)


def _leaving(reads: LongMappings) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """The parts that are clipped on the right, and on the left, unless the read goes on beyond an indel."""
    order = order_by(reads.read, reads.contig, reads.contig_start)
    one, other = reads.where(order[:-1]), reads.where(order[1:])
    on_read = np.where(one.strand, one.read_start - other.read_end, other.read_start - one.read_end)
    goes_on = (one.read == other.read) & (one.contig == other.contig) & (one.strand == other.strand)
    goes_on &= np.maximum(np.abs(on_read), np.abs(other.contig_start - one.contig_end)) <= MAX_INDEL
    right, left = reads.clipped_right.copy(), reads.clipped_left.copy()
    right[order[:-1][goes_on]] = left[order[1:][goes_on]] = False
    return right, left


def _furthest_back(spans: Spans, sites: NDArray[np.int64], onward: int) -> NDArray[np.int64]:
    """Where the first of the reads across each site starts, as seen in this direction; the site, if there is none."""
    spans, sites = spans if onward > 0 else Spans.of(-spans.highs, -spans.lows), onward * sites
    first = np.searchsorted(spans.furthest, sites + SCATTER)
    return onward * np.minimum(np.append(spans.lows, np.iinfo(np.int64).max)[first], sites)


def _copies(assembly: Assembly, kmers: DepthGraph, workers: Workers) -> Coverage:
    """K-mer depth over each contig's coverage. It is capped, so that a short motif makes no repeat."""
    track = kmer_coverage(assembly.sequences, kmers, workers)
    copies = track.bases / assembly.summary.coverage.depth.clip(1)[owners_of(track.offsets)]
    return track._replace(bases=copies.clip(0, 2 * TILE).astype(np.int64))


def _mean(track: Coverage, one: NDArray[np.int64], other: NDArray[np.int64]) -> NDArray[np.float64]:
    (contig, start), (_, end) = off_axis(np.minimum(one, other)), off_axis(np.maximum(one, other))
    return track.along(contig, start.clip(0, track.lengths[contig]), end.clip(0, track.lengths[contig]))


def _thin_places(tracks: ShortSpanTracks, gaps: Spans) -> tuple[Spans, Spans]:
    """The stretches within contigs that no pair spans, and the gaps that few do. Single reads give no such stretch."""
    pairs = np.cumsum(tracks.pairs[:-1], dtype=np.int32)
    contig, first, last = runs_of(tracks.offsets, np.flatnonzero(pairs == 0))
    inside = (first > tracks.offsets[contig]) & (last + 1 < tracks.offsets[contig + 1])
    unheld = Spans.of(places_of(tracks, first[inside]), places_of(tracks, last[inside] + 1))
    contig, middle = off_axis(gaps.lows + (gaps.highs - gaps.lows) // 2)
    thin = pairs[tracks.offsets[contig] + middle // CELL] < FIRM_PAIRS
    return unheld, Spans.of(gaps.lows[thin], gaps.highs[thin])
