"""What each sequenced fragment says about contigs, in one form for pairs and long reads.

A read is an axis, and each of its marks lays a contig along that axis. A pair's second mate has
an axis of its own, turned to run like the first one's, with 0 at the mate's first base:

    0                                   0
    |--- mate 1 -->         <-- mate 2 -|      the two zeros are `span` apart
    ====contig a=====>   =====contig b=======>
"""

import logging
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.arrays.ordering import order_by
from hybridasm.mapping.inserts import InsertDistribution
from hybridasm.mapping.long_reads import LongMappings
from hybridasm.mapping.molecules import find_copies
from hybridasm.mapping.short_reads import ShortMappings
from hybridasm.mapping.spans import on_axis
from hybridasm.reads.kinds import Kind
from hybridasm.reads.store import ReadStore, StoredFile

REACH_SPREADS = 3.5
"""Standard deviations of an insert within which its mate is looked for."""
MIN_ALIGNED_SHARE = 0.8
"""Of the bases that a short read has over a contig. With fewer it is from a related place."""
MIN_LONG_SPAN = 700
"""Bases that a long read must match, unless that is most of the contig. An extended end has less of a repeat."""
MIN_DRIFT = 0.003
"""Per base: even an accurate read is laid on a contig only by its minimizers."""

log = logging.getLogger("hybridasm")


class EndMappings(NamedTuple):
    """Places that are beyond doubt, in order of read and along it."""

    read: NDArray[np.int64]
    oriented: NDArray[np.int64]
    """The contig, as it runs along the axis."""
    shift: NDArray[np.int64]
    """Where on the axis it starts."""
    start: NDArray[np.int64]
    end: NDArray[np.int64]
    """The part of the axis that matches it."""

    def where(self, rows: np.ndarray | slice) -> "EndMappings":
        return EndMappings._make(column[rows] for column in self)


class LibraryLinks(NamedTuple):
    """One library."""

    store: ReadStore
    file: StoredFile
    distributions: list[InsertDistribution]
    """Empty unless its reads are paired."""
    drift: float
    """The standard deviation of a distance within a read, per base of that distance."""
    ends_mapped: EndMappings
    read_length: int = 0
    """The mean, of short reads only."""

    @property
    def is_long(self) -> bool:
        return self.drift > 0

    def fragments(self, reads: NDArray[np.int64]) -> NDArray[np.int64]:
        return (reads - self.file.first) >> bool(self.distributions)

    def mates(self, reads: NDArray[np.int64]) -> NDArray[np.int64]:
        """1 for each second mate."""
        return (reads - self.file.first) & bool(self.distributions)


def log_inserts(libraries: list[LibraryLinks]) -> None:
    for library in libraries:
        if library.file.kind in (Kind.PE, Kind.MP):
            sizes = "; ".join(map(str, library.distributions)) or "not measured, as too few pairs lie within a contig"
            log.info("%s: inserts %s", library.file.name, sizes)


def short_end_mappings(
    store: ReadStore,
    file: StoredFile,
    rows: ShortMappings,
    distributions: list[InsertDistribution],
    lengths: NDArray[np.int64],
) -> EndMappings:
    """From the rows of one library. Those too far from a contig's end to reach past it are left out."""
    read_length = int(rows.read_end.max(initial=0))
    reach = max([0, *(abs(one.span) + REACH_SPREADS * one.spread for one in distributions)]) + read_length
    length = lengths[rows.oriented >> 1]
    rows = rows.where(~rows.ambiguous & (np.minimum(rows.shift, length - rows.shift) <= reach))
    length, shift = lengths[rows.oriented >> 1], rows.shift.astype(np.int64)
    start, end = rows.read_start.astype(np.int64), rows.read_end.astype(np.int64)
    over_contig = np.minimum(store.offsets[rows.read + 1] - store.offsets[rows.read], length - shift) + shift.clip(
        None, 0
    )
    second = (rows.read - file.first) & bool(distributions)
    ends_mapped = EndMappings(
        rows.read,
        rows.oriented ^ second,
        np.where(second, shift - length, -shift),
        np.where(second, -end, start),
        np.where(second, -start, end),
    ).where(end - start >= MIN_ALIGNED_SHARE * over_contig)
    return ends_mapped.where(order_by(ends_mapped.read, ends_mapped.start))


def long_links(
    store: ReadStore, file: StoredFile, rows: LongMappings, error_rate: float, lengths: NDArray[np.int64]
) -> LibraryLinks:
    """From the rows of one file. A read that parts from a contig before its end is from another copy."""
    length = lengths[rows.contig]
    span = rows.contig_end - rows.contig_start
    sound = ~(rows.ambiguous | rows.clipped_left | rows.clipped_right) & (rows.contig_end <= length)
    sound &= span >= np.minimum(MIN_LONG_SPAN, MIN_ALIGNED_SHARE * length)
    before, after = np.where(
        rows.strand, (length - rows.contig_end, rows.contig_start), (rows.contig_start, length - rows.contig_end)
    )
    # Read and contig drift apart, so the contig is laid down by the end that the read crosses.
    by_start, by_end = rows.read_start - before, rows.read_end + after - length
    shift = np.where(before == after, (by_start + by_end) // 2, np.where(before < after, by_start, by_end))
    ends_mapped = EndMappings(rows.read, 2 * rows.contig + rows.strand, shift, rows.read_start, rows.read_end)
    ends_mapped = ends_mapped.where(sound & (np.minimum(before, after) == 0))
    ends_mapped = _one_read_a_molecule(ends_mapped, store, lengths)
    return LibraryLinks(
        store,
        file,
        [],
        max(MIN_DRIFT, error_rate / 2),
        ends_mapped.where(order_by(ends_mapped.read, ends_mapped.start)),
    )


def _one_read_a_molecule(ends_mapped: EndMappings, store: ReadStore, lengths: NDArray[np.int64]) -> EndMappings:
    read, contig = ends_mapped.read, ends_mapped.oriented >> 1
    size = store.offsets[read + 1] - store.offsets[read]
    start = np.where(ends_mapped.oriented & 1, lengths[contig] + ends_mapped.shift - size, -ends_mapped.shift)
    return ends_mapped.where(~find_copies(read, on_axis(contig, start), on_axis(contig, start + size)))
