"""Finds where the long reads go from each end of a contig.

====a====>  ====b====>        ====a====>                    ====a====>
     ----read---->                 ---read--->                   ---read--->
                                 ======b=========>
        Way.END                     Way.INSIDE                Way.UNASSEMBLED
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.arrays.ordering import order_by, starts_of_runs
from hybridasm.assembly import Assembly
from hybridasm.check.findings import Leads, Way
from hybridasm.mapping.links import MIN_ALIGNED_SHARE, MIN_LONG_SPAN
from hybridasm.mapping.long_reads import MIN_CLIP, LongMappings, map_with_secondaries
from hybridasm.mapping.mappings import ACCURATE_SCHEME
from hybridasm.runtime.workers import Workers
from hybridasm.sequence.minimizers import sketch_contigs

TIP = 1500
"""Bases at an end that one read may have spelt, so that others are clipped there. They still lead from that end."""
TIP_SHARE = 0.25
"""Of a short contig: the most that is its tip."""
MIN_LEAD_SHARE = 0.2
"""Of the reads that take an end's commonest way. Fewer may be chimeras."""
SHARED_MINIMIZERS = 0.35
"""Of a tip's, the share that another place must have to be a copy: about 95% identity."""


class _Alignments(NamedTuple):
    """Mappings as they run along their reads, in order along each."""

    read: NDArray[np.int64]
    read_start: NDArray[np.int64]
    read_end: NDArray[np.int64]
    read_length: NDArray[np.int64]
    oriented: NDArray[np.int64]
    before: NDArray[np.int64]
    after: NDArray[np.int64]
    """The contig's bases on either side."""
    unique: NDArray[np.bool_]

    @classmethod
    def of(cls, rows: LongMappings, read_lengths: NDArray[np.int64], lengths: NDArray[np.int64]) -> "_Alignments":
        sides = np.array([rows.contig_start, lengths[rows.contig] - rows.contig_end])
        before, after = np.where(rows.strand, sides[::-1], sides)
        along = rows.read, rows.read_start, rows.read_end, read_lengths[rows.read]
        return cls(*along, 2 * rows.contig + rows.strand, before, after, ~rows.ambiguous)

    def where(self, rows: np.ndarray) -> "_Alignments":
        return _Alignments._make(column[rows] for column in self)

    def in_both_directions(self) -> "_Alignments":
        """Each read, and its reverse complement as another."""
        start, end = self.read_length - self.read_end, self.read_length - self.read_start
        turned = ~self.read, start, end, self.read_length, self.oriented ^ 1, self.after, self.before, self.unique
        both = _Alignments._make(map(np.concatenate, zip(self, turned, strict=True)))
        return both.where(order_by(both.read, both.read_start))


def find_leads(assembly: Assembly, read_lengths: NDArray[np.int64], workers: Workers) -> Leads:
    """The long reads must be mapped."""
    assert assembly.mappings and assembly.mappings.long
    rows, lengths = assembly.mappings.long, assembly.sequences.lengths
    long_enough = np.minimum(MIN_LONG_SPAN, MIN_ALIGNED_SHARE * lengths[rows.contig])
    alignments = _Alignments.of(rows.where(rows.contig_end - rows.contig_start >= long_enough), read_lengths, lengths)
    leads = _common(_bundled(_of_each_read(alignments.in_both_directions(), assembly)), len(assembly))
    open_ends = np.repeat(~assembly.closed & (lengths >= TIP), 2)
    open_ends[np.concatenate([leads.end[leads.way != Way.UNASSEMBLED], assembly.links.source])] = False
    open_ends[assembly.links.target ^ 1] = False
    return Leads.join([leads, _shared_tips(assembly, np.flatnonzero(open_ends), workers)])


def _of_each_read(own: _Alignments, assembly: Assembly) -> Leads:
    tips = np.where(assembly.closed, -np.inf, np.minimum(TIP, TIP_SHARE * assembly.sequences.lengths))
    leaving = np.flatnonzero(own.unique & (own.after <= tips[own.oriented >> 1]))
    own, following = own.where(leaving), own.where((leaving + 1) % max(1, len(own.read)))
    maps_on = (following.read == own.read) & (following.read_end > own.read_end)
    end_in_read = own.read_end + own.after
    at_start = following.before <= tips[following.oriented >> 1]
    position = following.before + end_in_read - following.read_start
    leads = Leads(
        own.oriented,
        np.select([~maps_on, at_start], [Way.UNASSEMBLED, Way.END], Way.INSIDE),
        np.where(maps_on, following.oriented, own.oriented),
        maps_on * np.where(at_start, position, np.maximum(position, following.before)),
        np.ones(len(leaving), np.int64),
    )
    past_an_indel = (following.oriented == own.oriented) & (following.after < own.after)
    folded_back = (following.oriented == own.oriented ^ 1) & at_start
    return leads.where(np.where(maps_on, ~past_an_indel & ~folded_back, own.read_length - end_in_read > MIN_CLIP))


def _bundled(leads: Leads) -> Leads:
    """One row for the reads that go to one place, with their median position."""
    leads = leads.where(order_by(leads.end, leads.way, leads.target, leads.position))
    elsewhere = np.diff(leads.position, prepend=0) > TIP
    firsts = np.flatnonzero(starts_of_runs(leads.end, leads.way, leads.target) | elsewhere)
    reads = np.diff(firsts, append=len(leads.end))
    return leads.where(firsts + reads // 2)._replace(reads=reads)


def _common(leads: Leads, contigs: int) -> Leads:
    most = np.zeros(2 * contigs, np.int64)
    np.maximum.at(most, leads.end, leads.reads * (leads.way != Way.UNASSEMBLED))
    return leads.where(leads.reads >= MIN_LEAD_SHARE * most[leads.end])


def _shared_tips(assembly: Assembly, ends: NDArray[np.int64], workers: Workers) -> Leads:
    """The best other copy of each tip that goes on beyond it. Reads that leave such an end map there, whole."""
    if not len(ends):
        return Leads.join([])
    contigs, lengths = assembly.sequences, assembly.sequences.lengths
    tips = contigs.stretches(ends, lengths[ends >> 1] - TIP, lengths[ends >> 1])
    sketch = sketch_contigs(tips, ACCURATE_SCHEME, workers)
    rows = map_with_secondaries(
        contigs, assembly.closed, sketch, tips.lengths, ACCURATE_SCHEME, workers, SHARED_MINIMIZERS
    )
    copies = _Alignments.of(rows.where(order_by(rows.read, -rows.score)), tips.lengths, lengths)
    goes_on = (copies.after > MIN_CLIP) | assembly.closed[copies.oriented >> 1]
    copies = copies.where(goes_on & (copies.read_end == TIP))
    copies = copies.where(starts_of_runs(copies.read))
    position = lengths[copies.oriented >> 1] - copies.after
    return Leads(ends[copies.read], np.full(len(position), Way.SHARED), copies.oriented, position, 0 * position)
