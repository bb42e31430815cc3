"""Cuts off the ends of contigs whose k-mer depth says that they belong to another genome.

    depth   ~~~~~~~~\\
    1.5 x  - - - - - \\- - - - - - - - - -      the cut is where the sum of the excess
    median            \\~~~~~~~~~~~~~~~~~~      over the line, from the end on, is highest
            ---end---|-------body--------
"""

import logging
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from hybridasm.arrays.ordering import order_by
from hybridasm.arrays.ragged import offsets_of, owners_of, ranges
from hybridasm.assembly import Assembly, Circular, Flag
from hybridasm.edits.cut import cut_at
from hybridasm.graph.bidirected import NONE
from hybridasm.kmers.depth import DepthGraph, depth_along
from hybridasm.kmers.read_paths import GraphIndex, find_read_paths
from hybridasm.mapping.coverage import TILE
from hybridasm.runtime.kernel import kernel
from hybridasm.runtime.workers import Workers
from hybridasm.sequence.bases import UNKNOWN, Sequences
from hybridasm.species.gc_bias import Tiles, gc_bias

SAMPLES = 4
"""K-mers whose median is a tile's depth, so that a short repeat or a wrong base does not move it."""
REACH = 400
"""Tiles from an end that give its median: too few for depth to drift. Less than half of them can be cut."""
MIN_END = 8
"""Tiles. A sound contig may end in 600 bases of repeat, and a change point is two tiles uncertain."""
LIMIT = 1.5
"""The most that one tile counts for or against a cut, where one at the median counts 1 against."""
MIN_SCORE = 3.0
"""Standard errors, of counting fragments and of the library's unevenness, by which an end must differ."""
PRIOR_SPREAD, PRIOR_WINDOWS = 0.35, 4
"""The unevenness that is assumed, that of a poor library, and the windows of the sample that weigh as much."""
MIN_WINDOWS = 4
"""Of `MIN_END` tiles, in a contig that teaches the unevenness. Fewer lie too near their own median."""
MIN_FRAGMENTS = 20
"""In a window that teaches it. With fewer, the noise of counting hides it."""
MEDIAN_SQUARE = 0.455
"""Of a standard normal variable."""
MIN_MEDIAN = 2.0
"""The graph lacks k-mers that were read less often, so under this depth 0 is no surprise."""
SLACK = 200
"""Bases by which a change point may be off. A cut this near to a gap is made at the gap."""
MAX_SHARED = 500
"""Bases that two genomes may share at a false join, before the body's own genome turns off."""
MIN_BRANCH = 100
"""K-mers. A shorter branch is a variant among a repeat's copies."""
BRANCH_DEPTH = 1.5
"""The factor within which a branch is as deep as the body. One with a second copy is beyond it."""

log = logging.getLogger("hybridasm")


class _DepthProfile(NamedTuple):
    """Contig i has tiles `offsets[i] : offsets[i + 1]`."""

    offsets: NDArray[np.int64]
    depth: NDArray[np.float32]
    """NaN in gaps."""
    bias: NDArray[np.float32]

    @classmethod
    def of(cls, contigs: Sequences, kmers: DepthGraph, workers: Workers) -> "_DepthProfile":
        samples, tiles = depth_along(contigs, kmers, TILE // SAMPLES, workers), Tiles.of(contigs)
        table = np.full((tiles.offsets[-1], SAMPLES), np.nan, np.float32)
        table.ravel()[ranges(SAMPLES * tiles.offsets[:-1], np.diff(samples.offsets))] = samples.depth
        depth = np.median(table, axis=1)
        return cls(tiles.offsets, depth, gc_bias(tiles, depth, depth > 0))


class _Ends(NamedTuple):
    """A row for each oriented contig, which stands for the end that it runs into."""

    tiles: NDArray[np.int64]
    """Up to the change point, or 0."""
    deeper: NDArray[np.bool_]
    body_depth: NDArray[np.float64]


class _Noise(NamedTuple):
    fragment: int
    """How many k-mers the reads of one pair hold, and so raise together."""
    spread: float
    """The relative standard deviation of depth within a genome, beyond that of counting and of GC content."""


def correct_edges(assembly: Assembly, kmers: DepthGraph, ratio: float, read_length: int, workers: Workers) -> Assembly:
    """Cut off each end that is `ratio` times as deep or as shallow as its contig. The ends follow the other contigs."""
    graph_index, count = kmers.index, 2 * len(assembly)
    profile = _DepthProfile.of(assembly.sequences, kmers, workers)
    found = _Ends(np.zeros(count, np.int64), np.zeros(count, bool), np.zeros(count))
    noise = _Noise(2 * read_length, _learn_spread(profile, 2 * read_length))
    log.debug("Short-read coverage varies by %.0f%% beyond chance", 100 * noise.spread)
    _find_ends(profile, np.flatnonzero(assembly.circular == Circular.NO), float(ratio), noise, found)
    foreign, gap = found.tiles * TILE, np.zeros(count, np.int64)
    foreign[::2] -= (foreign[::2] > 0) * (-assembly.sequences.lengths % TILE)
    foreign[foreign < MIN_END * TILE] = 0
    deep = np.flatnonzero(found.deeper & (foreign > 0))
    foreign[deep[_is_repeat(assembly.sequences, deep, foreign[deep], found.body_depth[deep], graph_index)]] = 0
    _move_to_gaps(assembly.sequences, foreign, gap)
    ends = np.flatnonzero(_can_cut(assembly, foreign, gap))
    log.debug("Edge correction cut %d ends, of %d bases", len(ends), foreign[ends].sum())
    return _cut(assembly, ends, foreign[ends], gap[ends]) if len(ends) else assembly


def _learn_spread(profile: _DepthProfile, fragment: int) -> float:
    """The spread at which half of all windows lie as far from the median of their stretch as they should."""
    counts = np.diff(profile.offsets) // MIN_END
    counts[counts < MIN_WINDOWS] = 0
    if not counts.any():
        return PRIOR_SPREAD
    contig, number = owners_of(offsets_of(counts)), ranges(0 * counts, counts)
    first = profile.offsets[contig] + MIN_END * number
    seen, bias = (sliding_window_view(track, MIN_END)[first].sum(axis=1) for track in (profile.depth, profile.bias))
    known = np.flatnonzero(seen > 0)
    stretch, level = np.cumsum(number % (REACH // MIN_END) == 0)[known], (seen / bias)[known].astype(np.float64)
    middle = (np.searchsorted(stretch, stretch) + np.searchsorted(stretch, stretch, "right")) // 2
    usual = level[order_by(stretch, level)][middle]
    fragments = usual * bias[known] * TILE / fragment
    excess = (4 * (np.sqrt(level / usual) - 1) ** 2 / MEDIAN_SQUARE - 1 / fragments)[fragments >= MIN_FRAGMENTS]
    variance = max(0.0, float(np.median(excess))) if len(excess) else 0.0
    return float(np.sqrt((len(excess) * variance + PRIOR_WINDOWS * PRIOR_SPREAD**2) / (len(excess) + PRIOR_WINDOWS)))


def _is_repeat(
    contigs: Sequences,
    ends: NDArray[np.int64],
    sizes: NDArray[np.int64],
    body_depth: NDArray[np.float64],
    graph_index: GraphIndex,
) -> NDArray[np.bool_]:
    """A deep end is the body's own if reads lead into it, and the body's genome has no other way to go."""
    cuts = contigs.lengths[ends >> 1] - sizes
    windows = contigs.stretches(ends, cuts - SLACK, cuts + MAX_SHARED)
    read_paths = find_read_paths(graph_index, windows)
    unbroken = (
        np.bincount(read_paths.read, read_paths.end - read_paths.first, len(ends))
        > windows.lengths - graph_index.kmers.k
    )
    after = np.flatnonzero(read_paths.continues)
    ways, owner = graph_index.ways_out[graph_index.graph.ends[read_paths.unitig[after - 1]]], read_paths.read[after]
    other = (
        (ways != NONE) & (ways != read_paths.unitig[after, None]) & (graph_index.graph.size[ways >> 1] >= MIN_BRANCH)
    )
    depth, due = graph_index.graph.abundance[ways >> 1], body_depth[owner, None]
    turns_off = (other & (depth < BRANCH_DEPTH * due) & (due < BRANCH_DEPTH * depth)).any(1)
    return unbroken & (np.bincount(owner[turns_off], minlength=len(ends)) == 0)


def _can_cut(assembly: Assembly, foreign: NDArray[np.int64], gap: NDArray[np.int64]) -> NDArray[np.bool_]:
    """No cut may fall within what a link says that two contigs share, or leave no body."""
    links, shared = assembly.links, np.zeros(len(foreign), np.int64)
    np.maximum.at(shared, np.append(links.source, links.target ^ 1), np.tile(links.overlap, 2))
    far_side = np.maximum(shared, foreign + gap)[np.arange(len(foreign)) ^ 1]
    return (foreign > shared) & (foreign + gap + far_side < np.repeat(assembly.sequences.lengths, 2))


def _cut(assembly: Assembly, ends: NDArray[np.int64], sizes: NDArray[np.int64], gaps: NDArray[np.int64]) -> Assembly:
    """An oriented contig stands for the end that it runs into. A gap at a cut becomes a piece, which is dropped."""
    contigs, lengths = ends >> 1, assembly.sequences.lengths[ends >> 1]
    gap_starts = np.where(ends & 1, sizes, lengths - sizes - gaps)
    cuts = np.append(gap_starts, gap_starts + gaps)
    pieces, parent, _ = cut_at(assembly, np.tile(contigs, 2), cuts, Flag.EDGE_CUT, linked=False)
    firsts = np.searchsorted(parent, np.arange(len(assembly)))
    bodies = firsts.copy()
    bodies[contigs[ends & 1 == 1]] += 1 + (gaps > 0)[ends & 1 == 1]
    tips = np.where(ends & 1, firsts[contigs], bodies[contigs] + 1 + (gaps > 0))
    ids = np.append(assembly.ids, assembly.ids.max() + 1 + np.arange(len(ends)))
    return replace(pieces.take(np.append(bodies, tips)), ids=ids)


@kernel(allocates=True)
def _find_ends(profile: _DepthProfile, contigs: NDArray[np.int64], ratio: float, noise: _Noise, found: _Ends) -> None:
    for contig in contigs:
        first, last = profile.offsets[contig], profile.offsets[contig + 1]
        for end in range(2 * contig, 2 * contig + 2 * (last - first > 2 * MIN_END)):
            step = 1 if end & 1 else -1
            depth, bias = profile.depth[first:last][::step][:REACH], profile.bias[first:last][::step][:REACH]
            for factor in (ratio, 1 / ratio):
                tiles = _foreign_tiles(depth, bias, factor, noise)
                if tiles > found.tiles[end]:
                    found.tiles[end], found.deeper[end] = tiles, factor > 1
                    found.body_depth[end] = _median(depth[tiles:])


@kernel(allocates=True)
def _foreign_tiles(depth: NDArray[np.float32], bias: NDArray[np.float32], factor: float, noise: _Noise) -> int:
    """From an end inward. A foreign end pulls the median towards itself, so that is taken again without it."""
    level, half = depth / bias, (len(depth) - 1) // 2
    median = _median(level[_change_point(level[:half], _median(level), factor) :])
    tiles = _change_point(level[:half], median, factor)
    return tiles if tiles >= MIN_END and _is_significant(depth[:tiles], median * bias[:tiles], noise) else 0


@kernel(allocates=True)
def _median(depth: NDArray[np.float32]) -> float:
    return float(np.nanmedian(depth))


@kernel
def _change_point(level: NDArray[np.float32], median: float, factor: float) -> int:
    """The number of tiles whose summed excess over `factor` times the median is highest.

    Roots even out the noise of counts.
    """
    line = np.sqrt(factor * median)
    total, best, tiles = 0.0, 0.0, 0
    for tile in range(len(level)):
        if not np.isnan(level[tile]):
            total += min(max((np.sqrt(level[tile]) - line) / (line - np.sqrt(median)), -LIMIT), LIMIT)
            if total > best:
                best, tiles = total, tile + 1
    return tiles


@kernel
def _is_significant(depth: NDArray[np.float32], expected: NDArray[np.floating], noise: _Noise) -> bool:
    seen, due, tiles = 0.0, 0.0, 0
    for tile in range(len(depth)):
        if not np.isnan(depth[tile]):
            seen, due, tiles = seen + depth[tile], due + expected[tile], tiles + 1
    error = np.sqrt(noise.fragment / TILE + due * noise.spread**2)
    return due >= MIN_MEDIAN * tiles and 2 * abs(np.sqrt(seen) - np.sqrt(due)) >= MIN_SCORE * error


@kernel
def _move_to_gaps(contigs: Sequences, foreign: NDArray[np.int64], gap: NDArray[np.int64]) -> None:
    """So that no piece ends in N. `gap` gets the number of those, which belong to neither side."""
    for end in range(len(foreign)):
        codes = contigs.codes[contigs.offsets[end >> 1] : contigs.offsets[(end >> 1) + 1]]
        inward = codes[:: 1 if end & 1 else -1]
        for step in range(2 * SLACK if foreign[end] else 0):
            low = high = foreign[end] + (-(step + 1) // 2 if step & 1 else step // 2)
            if inward[low] == UNKNOWN:
                while low > 0 and inward[low - 1] == UNKNOWN:
                    low -= 1
                while high < len(inward) and inward[high] == UNKNOWN:
                    high += 1
                foreign[end], gap[end] = low, high - low
                break
