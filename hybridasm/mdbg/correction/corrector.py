"""Rewrites each read as the minimizers that its pile votes for."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.arrays.indexing import add_at
from hybridasm.arrays.ordering import order_by
from hybridasm.arrays.ragged import copy_ranges, offsets_of, owners_of, split_rows
from hybridasm.mdbg.correction.candidates import InvertedIndex, OverlapCandidates, find_candidates, invert_index
from hybridasm.mdbg.correction.chains import Partner
from hybridasm.mdbg.correction.chimeras import mark_breaks
from hybridasm.mdbg.correction.pile import EDGE, MIN_ANCHORS, OverlapPile, TokenReads, gather, start_pile
from hybridasm.mdbg.correction.sites import SITES_PER_MINIMIZER, Sites, clear_sites
from hybridasm.mdbg.correction.vote import CandidateSites, vote
from hybridasm.runtime import memory
from hybridasm.runtime.kernel import kernel
from hybridasm.runtime.workers import Workers
from hybridasm.sequence.minimizers import Sketch

BATCH = 1 << 16
"""Minimizers per task."""
CORRECTED_SURVIVAL = 0.7
"""The share of the true minimizers that a very noisy read has after one round."""
ELECTED = 0.5
CLOSE_VOTE = 0.17
"""A vote this near to ELECTED may go the other way in the next read's pile."""
UNSTABLE_SHARE = 0.25
"""A minimizer is dropped everywhere if close votes on it number this share of the reads that have it."""


class CorrectedReads(NamedTuple):
    """Pieces of reads as lists of tokens. A chimera gives several pieces, a read without overlaps none."""

    sketch: Sketch
    """Positions are in the uncorrected read's bases."""
    observed: NDArray[np.bool_]
    """Whether the read itself has the minimizer, so that its position is exact."""
    read: NDArray[np.int64]
    """Per piece, the read that it is from."""
    counts_in_reads: NDArray[np.int32]
    """Per minimizer, how often the pieces have it."""


class _CorrectionScratch(NamedTuple):
    candidates: OverlapCandidates
    sites: Sites
    partner: Partner
    pile: OverlapPile
    tally: CandidateSites
    breaks: NDArray[np.bool_]


class _Output(NamedTuple):
    tokens: NDArray[np.uint32]
    positions: NDArray[np.int32]
    observed: NDArray[np.bool_]
    piece_sizes: NDArray[np.int64]
    piece_reads: NDArray[np.int64]
    close_votes: NDArray[np.uint32]
    filled: NDArray[np.int64]
    """How many tokens, pieces and close votes are written."""


def correct_reads(reads: TokenReads, token_count: int, workers: Workers) -> CorrectedReads:
    voted, close_votes = _vote_on_reads(reads, token_count, workers)
    order = order_by(voted.read)
    parts = split_rows(order, np.diff(voted.sketch.offsets)[order], 8 * BATCH)
    stable = close_votes < UNSTABLE_SHARE * voted.counts_in_reads
    tokens, positions, sizes, observed = memory.join(workers.map(_keep_stable, parts, voted, stable))
    return CorrectedReads(
        Sketch(tokens, positions, offsets_of(sizes)), observed, voted.read[order], voted.counts_in_reads * stable
    )


def correct_again(first: CorrectedReads, token_count: int, density: float, workers: Workers) -> CorrectedReads:
    """Very noisy reads share too few minimizers to find all their partners, until they have been corrected once."""
    (_, positions, offsets), pieces = first.sketch, len(first.read)
    starts, ends = (
        positions.take(offsets[:-1], mode="clip").astype(np.int64) - EDGE,
        positions[offsets[1:] - 1].astype(np.int64) + EDGE,
    )
    filled = np.diff(offsets) > 0
    reads = TokenReads(first.sketch, starts * filled, ends * filled, np.full(pieces, CORRECTED_SURVIVAL), density)
    second = correct_reads(reads, token_count, workers)
    exact = (owners_of(offsets) << 32 | positions)[first.observed]
    own = second.read[owners_of(second.sketch.offsets)] << 32 | second.sketch.positions
    return second._replace(observed=second.observed & np.isin(own, exact), read=first.read[second.read])


def _vote_on_reads(reads: TokenReads, token_count: int, workers: Workers) -> tuple[CorrectedReads, NDArray[np.int32]]:
    """With the number of close votes on each minimizer."""
    close, held = np.zeros((2, token_count // 2), np.int32)

    def counted(output: tuple[np.ndarray, ...]) -> tuple[np.ndarray, ...]:
        add_at(close, output[-1] >> 1)
        add_at(held, output[0] >> 1)
        return output[:-1]

    inverted = invert_index(reads.sketch, token_count, workers)
    longest = int(np.diff(reads.sketch.offsets).max(initial=0))
    parts = _overlapping_together(reads.sketch)
    outputs = workers.spread(_correct_batch, parts, reads, inverted, longest, label="Correcting reads")
    tokens, positions, observed, sizes, sources = memory.join(workers.map(counted, outputs))
    return CorrectedReads(Sketch(tokens, positions, offsets_of(sizes)), observed, sources, held), close


def _overlapping_together(sketch: Sketch) -> list[NDArray[np.int64]]:
    """Batches of reads. Those with the same least token follow each other, and find their partners in the cache."""
    sizes = np.diff(sketch.offsets)
    reads = np.flatnonzero(sizes)
    reads = reads[order_by(np.minimum.reduceat(sketch.keys, sketch.offsets[reads]))]
    return split_rows(reads, sizes[reads], BATCH)


def _keep_stable(pieces: NDArray[np.int64], reads: CorrectedReads, stable: NDArray[np.bool_]) -> tuple[np.ndarray, ...]:
    own = reads.sketch.take(pieces)
    kept = stable[own.keys >> 1]
    return *own.keeping(kept).columns, copy_ranges(reads.observed, reads.sketch.offsets[pieces], own.offsets)[kept]


def _correct_batch(
    targets: NDArray[np.int64], reads: TokenReads, inverted: InvertedIndex, longest: int
) -> tuple[np.ndarray, ...]:
    lengths = reads.sketch.offsets[targets + 1] - reads.sketch.offsets[targets]
    own = int(lengths.max(initial=0))
    sites = Sites.sized(own)
    tally = CandidateSites.sized(len(sites.token))
    scratch = _CorrectionScratch(
        OverlapCandidates.sized(own), sites, Partner.sized(longest), OverlapPile.sized(own), tally, np.empty(own, bool)
    )
    room = SITES_PER_MINIMIZER * lengths.sum() + len(sites.token)
    dtypes = (np.uint32, np.int32, np.bool_, np.int64, np.int64, np.uint32)
    columns = [np.empty(room, dtype) for dtype in dtypes]
    output = _Output(*columns, np.zeros(3, np.int64))  # type: ignore[call-arg]
    _correct(reads, targets, inverted, scratch, output)
    tokens, pieces, close_votes = output.filled
    sizes = (tokens, tokens, tokens, pieces, pieces, close_votes)
    return tuple(column[:size].copy() for column, size in zip(columns, sizes, strict=True))


@kernel
def _correct(
    reads: TokenReads, targets: NDArray[np.int64], inverted: InvertedIndex, scratch: _CorrectionScratch, output: _Output
) -> None:
    candidates, sites, partner, pile, tally, breaks = scratch
    for target in targets:
        tokens = reads.sketch.keys[reads.sketch.offsets[target] : reads.sketch.offsets[target + 1]]
        if len(tokens) < MIN_ANCHORS:
            continue
        own = start_pile(reads, target, sites, pile)
        count = find_candidates(tokens, target, inverted, candidates)
        members = gather(reads, candidates, count, sites, partner, pile)
        mark_breaks(reads, target, sites, partner, pile, breaks)
        columns = vote(sites, pile, members, tally)
        if columns <= SITES_PER_MINIMIZER * own:
            _write_pieces(target, own, columns, sites, tally, breaks, output)
        clear_sites(sites)


@kernel
def _write_pieces(
    target: int, own: int, columns: int, sites: Sites, tally: CandidateSites, breaks: NDArray[np.bool_], output: _Output
) -> None:
    """Write the elected sites, in pieces that each begin and end with a minimizer of the target's own."""
    start = end = cursor = output.filled[0]
    step = 0
    for column in range(columns):
        site, share = tally.site[column], tally.share[column]
        if abs(share - ELECTED) < CLOSE_VOTE:
            output.close_votes[output.filled[2]] = sites.token[site]
            output.filled[2] += 1
        if share < ELECTED or (site >= own and cursor == start):
            continue
        while step < site < own:
            if breaks[step]:
                start = end = cursor = _close_piece(target, start, end, output)
            step += 1
        output.tokens[cursor], output.positions[cursor] = sites.token[site], sites.position[site]
        output.observed[cursor] = site < own
        cursor += 1
        if site < own:
            end = cursor
    output.filled[0] = _close_piece(target, start, end, output)


@kernel(inline=True)
def _close_piece(target: int, start: int, end: int, output: _Output) -> int:
    """Keep the piece if it is long enough to overlap another, and return where the next one starts."""
    if end - start < MIN_ANCHORS:
        return start
    output.piece_sizes[output.filled[1]], output.piece_reads[output.filled[1]] = end - start, target
    output.filled[1] += 1
    return end
