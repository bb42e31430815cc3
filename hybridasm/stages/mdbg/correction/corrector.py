"""Rewrites each read as the minimizers that its pile votes for."""

from collections import deque
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.runtime.kernel import kernel
from hybridasm.runtime.ragged import batches, kept_offsets, offsets_of
from hybridasm.runtime.workers import Workers
from hybridasm.sequence.minimizers import Sketch
from hybridasm.stages.mdbg.correction.candidates import Candidates, Carriers, find_candidates, index_carriers, release
from hybridasm.stages.mdbg.correction.chains import Partner
from hybridasm.stages.mdbg.correction.chimeras import mark_breaks
from hybridasm.stages.mdbg.correction.pile import MIN_ANCHORS, Pile, Reads, gather, start_pile
from hybridasm.stages.mdbg.correction.sites import SITES_PER_MINIMIZER, Sites, clear_sites
from hybridasm.stages.mdbg.correction.vote import Ballot, vote

BATCH = 1 << 16
"""Minimizers per task."""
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


class _Scratch(NamedTuple):
    candidates: Candidates
    sites: Sites
    partner: Partner
    pile: Pile
    ballot: Ballot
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


def correct_reads(reads: Reads, token_count: int, workers: Workers) -> CorrectedReads:
    carriers = index_carriers(reads.sketch, token_count)
    longest = int(np.diff(reads.sketch.offsets).max(initial=0))
    parts = batches(reads.sketch.offsets, BATCH) or [(0, 0)]
    outputs, excess = deque[tuple[np.ndarray, ...]](), np.zeros(token_count // 2)
    for output in workers.map(_correct_batch, parts, reads, carriers, longest, label="Correcting reads"):
        np.add.at(excess, output[-1] >> 1, 1.0)
        np.add.at(excess, output[0] >> 1, -UNSTABLE_SHARE)
        outputs.append(output[:-1])
    del carriers
    columns: list[list[np.ndarray]] = [[] for _ in outputs[0]]
    while outputs:  # Each part is freed as soon as it is copied.
        tokens, positions, observed, sizes, sources = outputs.popleft()
        stable = excess[tokens >> 1] < 0
        sizes = np.diff(kept_offsets(offsets_of(sizes), stable))
        for column, part in zip(
            columns, (tokens[stable], positions[stable], observed[stable], sizes, sources), strict=True
        ):
            column.append(part)
    tokens, positions, observed, sizes, sources = (np.concatenate(columns.pop(0)) for _ in range(len(columns)))
    return CorrectedReads(Sketch(tokens, positions, offsets_of(sizes)), observed, sources)


def _correct_batch(part: tuple[int, int], reads: Reads, carriers: Carriers, longest: int) -> tuple[np.ndarray, ...]:
    offsets = reads.sketch.offsets[part[0] : part[1] + 1]
    own = int(np.diff(offsets).max(initial=0))
    sites = Sites.sized(own)
    ballot = Ballot.sized(len(sites.token))
    scratch = _Scratch(
        Candidates.sized(own), sites, Partner.sized(longest), Pile.sized(own), ballot, np.empty(own, bool)
    )
    room = SITES_PER_MINIMIZER * (offsets[-1] - offsets[0]) + len(sites.token)
    dtypes = (np.uint32, np.int32, np.bool_, np.int64, np.int64, np.uint32)
    columns = [np.empty(room, dtype) for dtype in dtypes]
    output = _Output(*columns, np.zeros(3, np.int64))  # type: ignore[call-arg]
    _correct(reads, part[0], part[1], carriers, scratch, output)
    tokens, pieces, close_votes = output.filled
    sizes = (tokens, tokens, tokens, pieces, pieces, close_votes)
    return tuple(column[:size].copy() for column, size in zip(columns, sizes, strict=True))


@kernel
def _correct(reads: Reads, first: int, end: int, carriers: Carriers, scratch: _Scratch, output: _Output) -> None:
    candidates, sites, partner, pile, ballot, breaks = scratch
    for target in range(first, end):
        tokens = reads.sketch.keys[reads.sketch.offsets[target] : reads.sketch.offsets[target + 1]]
        if len(tokens) < MIN_ANCHORS:
            continue
        own = start_pile(reads, target, sites, pile)
        count = find_candidates(tokens, target, carriers, candidates)
        members = gather(reads, candidates, count, sites, partner, pile)
        release(candidates, count)
        mark_breaks(reads, target, sites, partner, pile, breaks)
        columns = vote(sites, pile, members, ballot)
        if columns <= SITES_PER_MINIMIZER * own:
            _write_pieces(target, own, columns, sites, ballot, breaks, output)
        clear_sites(sites)


@kernel
def _write_pieces(
    target: int, own: int, columns: int, sites: Sites, ballot: Ballot, breaks: NDArray[np.bool_], output: _Output
) -> None:
    """Write the elected sites, in pieces that each begin and end with a minimizer of the target's own."""
    start = end = cursor = output.filled[0]
    step = 0
    for column in range(columns):
        site, share = ballot.site[column], ballot.share[column]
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
