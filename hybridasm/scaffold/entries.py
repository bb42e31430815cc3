"""Where the free ends of contigs lead into sequence that another contig has, or another place in the same one.

end     ==========tail====>~~overhang~~      the overhang is one read's
host    -----------------=========================---------
                         ^ entry
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from hybridasm.arrays.ordering import order_by
from hybridasm.assembly import Assembly
from hybridasm.mapping.long_reads import LongMappings, map_with_secondaries
from hybridasm.mapping.mappings import ACCURATE_SCHEME
from hybridasm.reads.store import ReadStore
from hybridasm.runtime.workers import Workers
from hybridasm.sequence.bases import Sequences
from hybridasm.sequence.minimizers import sketch_sequences

TAIL, MAX_OVERHANG = 4000, 6000
"""Bases."""
MIN_MATCH = 2500
"""Bases. Shorter repeats are spanned by reads."""
MIN_OVERHANGS = 2
"""Reads. One may be a chimera."""
SEAM = 24
"""Bases at an end that are looked for in a read, and by which its mapping may be off."""
LONGEST_RUN = 64
"""Bases of one homopolymer."""
SECONDARY_SHARE = 0.5
"""Of the best place's minimizers: a copy that is 97% alike."""


class Entries(NamedTuple):
    """A row for each place."""

    probe: NDArray[np.int64]
    end: NDArray[np.int64]
    """The oriented contig that runs into it."""
    host: NDArray[np.int64]
    """Oriented to run on from there."""
    beyond: NDArray[np.int64]
    position: NDArray[np.int64]
    """Where the two first match: in bases beyond the end, which may be negative, and on the host."""
    matched_share: NDArray[np.float64]

    def where(self, rows: np.ndarray) -> "Entries":
        return Entries._make(column[rows] for column in self)


def find_entries(
    assembly: Assembly, ends: NDArray[np.int64], store: ReadStore, workers: Workers
) -> tuple[Entries, Sequences]:
    """With each end's overhang."""
    assert assembly.mappings and assembly.mappings.long
    contigs, scheme = assembly.sequences, ACCURATE_SCHEME
    length = contigs.lengths[ends >> 1]
    tails = contigs.stretches(ends, length - TAIL, length)
    overhangs = _overhangs(assembly.mappings.long, contigs.lengths, ends, tails, store)
    probes = Sequences.interlace(tails, overhangs)
    sketch = sketch_sequences(probes, scheme)
    rows = map_with_secondaries(contigs, assembly.closed, sketch, probes.lengths, scheme, workers, SECONDARY_SHARE)
    on_probe, on_host = rows.anchors[np.where(rows.strand, rows.end_anchor - 1, rows.first_anchor)].T.astype(np.int64)
    host_length = contigs.lengths[rows.contig]
    on_host %= host_length
    position = np.where(rows.strand, host_length - on_host - _run_lengths(contigs, rows.contig, on_host), on_host)
    found = Entries(
        rows.read, ends[rows.read], 2 * rows.contig + rows.strand, on_probe - TAIL, position, rows.matched_share
    )
    itself = (found.host == found.end) & (np.abs(position - found.beyond - host_length) < TAIL)
    turns_off = np.where(rows.strand, rows.clipped_left, rows.clipped_right) & (rows.read_end < TAIL - MIN_MATCH // 2)
    return found.where(~itself & ~turns_off & (rows.read_end - rows.read_start >= MIN_MATCH)), overhangs


def _run_lengths(contigs: Sequences, contig: NDArray[np.int64], start: NDArray[np.int64]) -> NDArray[np.int64]:
    """A minimizer's position is that of a homopolymer, which the other strand enters at its last base."""
    at = contigs.offsets[contig, None] + (start[:, None] + np.arange(LONGEST_RUN)) % contigs.lengths[contig, None]
    return (contigs.codes[at] != contigs.codes[at[:, :1]]).argmax(axis=1)


def _overhangs(
    rows: LongMappings, lengths: NDArray[np.int64], ends: NDArray[np.int64], tails: Sequences, store: ReadStore
) -> Sequences:
    """What one of the furthest reads has beyond each of these rising ends, if enough of them go far beyond."""
    rows = rows.where(~rows.ambiguous & (rows.read_end - rows.read_start >= MIN_MATCH // 2))
    at_end, at_start = rows.contig_end == lengths[rows.contig], rows.contig_start == 0
    rows = rows.where(np.append(np.flatnonzero(at_end), np.flatnonzero(at_start)))
    side = np.repeat([0, 1], [at_end.sum(), at_start.sum()])
    end, backward, read_length = 2 * rows.contig + side, rows.strand ^ side, store.lengths[rows.read]
    start = np.where(backward, read_length - rows.read_start, rows.read_end)
    far = np.flatnonzero(read_length - start >= MIN_MATCH)
    far = far[order_by(end[far], (read_length - start)[far])]
    first, last = (np.searchsorted(end[far], ends, side) for side in ("left", "right"))
    enough = last - first >= MIN_OVERHANGS
    chosen = far[(first + 3 * last - 1)[enough] // 4]
    first, stop = start[chosen] - 2 * SEAM, np.minimum(start[chosen] + MAX_OVERHANG, read_length[chosen])
    found = store.take(rows.read[chosen]).stretches(2 * np.arange(len(chosen)) + backward[chosen], first, stop)
    around = sliding_window_view(found.codes[found.offsets[:-1, None] + np.arange(3 * SEAM)], SEAM, axis=1)
    alike = (around == tails.codes.reshape(-1, TAIL)[enough, None, -SEAM:]).sum(axis=2)
    found = found.cut(found.offsets[:-1] + SEAM + alike.argmax(axis=1), found.offsets[1:])
    return Sequences(found.codes, found.offsets[np.append(0, np.cumsum(enough))])
