"""Joins ends through an element that no read spans, where coverage and composition leave only one way.

a 14x, 38% GC ====>\\                  /====> a' 14x, 38% GC       a, a copy of the element, and a'
b 40x, 65% GC =======[   element    ]======> b' 40x, 65% GC       become one contig
"""

import logging
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.arrays.ordering import distinct_rows, order_by
from hybridasm.arrays.ragged import ranges
from hybridasm.assembly import Assembly, Candidates, Flag, Places, Verdict
from hybridasm.mapping.spans import on_axis
from hybridasm.reads.store import ReadStore
from hybridasm.runtime.workers import Workers
from hybridasm.scaffold.bins import chain_bins
from hybridasm.scaffold.building import build_scaffolds
from hybridasm.scaffold.entries import MIN_MATCH, TAIL, Entries, find_entries
from hybridasm.scaffold.gaps.gaps import Fills, Gaps
from hybridasm.scaffold.layout import Joins
from hybridasm.sequence.bases import Sequences, orient
from hybridasm.species.composition import Stretches
from hybridasm.species.link_test import REACH, THRESHOLD, LinkFigures, SpeciesTest

MAX_ELEMENT = 120_000
"""Bases: the longest conjugative elements."""
READ_REACH = 25_000
"""Bases of the element that an end may hold. They say nothing of its species."""
MIN_JOINED, MIN_RIVAL = 2 * READ_REACH, 2 * TAIL
"""Bases of a contig that is joined, and of one that can speak against a join."""
MIN_COVERAGE = 6
"""Long reads. With fewer, a rival end may have none that leads into the element."""
ODDS = 100
"""A rival must be so many times less likely, and under ten times the threshold of the species test."""
MIN_MATCHED = 0.5
"""Of the minimizers of an end and of one raw read. The host's copy stands in for the genome's own."""
RELATIVE = 0.01
"""The chance of their 4-mer distance from which a host may be another strain, and its copy of another structure."""
OWN_READS = 0.4
"""Of a genome's coverage: what a host's copy must have beyond the host's own, if the genome's reads lie there."""
MIN_PHAGE, INDUCED = 20_000, 2.0
"""Bases, and times the chromosome's coverage. A lesser circle between its ends may be a tandem duplication."""
ELEMENT_DEPTH = 0.75
"""Of a genome's coverage: the least that an element's own contig has, if the ends hold much of it too."""
SLACK = 500
"""Bases by which two ends may disagree on their overlap."""

log = logging.getLogger("hybridasm")


class _Passages(NamedTuple):
    """Pairs of entries that lead towards each other."""

    one: Entries
    other: Entries
    span: NDArray[np.int64]
    """Bases of the host from the first's entry to the second's."""
    direct: NDArray[np.bool_]
    """Each end leads into the other, which is its host."""
    usable: NDArray[np.bool_]
    """The others can only be rivals."""

    def where(self, rows: np.ndarray) -> "_Passages":
        return _Passages(self.one.where(rows), self.other.where(rows), *(column[rows] for column in self[2:]))


def infer_joins(
    assembly: Assembly, store: ReadStore | None, workers: Workers, threshold: float | None = None
) -> Assembly:
    """A user's `threshold` for the species test can only forbid more."""
    lengths, reads = assembly.sequences.lengths, assembly.summary.long
    if not (store and reads):
        return assembly
    coverage = np.bincount(reads.contig, reads.end - reads.start, len(lengths)) / lengths.clip(1)
    joinable = ~assembly.closed & (lengths >= MIN_JOINED) & (coverage >= MIN_COVERAGE)
    if not joinable.any():
        return assembly
    ends = np.flatnonzero(np.repeat(~assembly.closed & (lengths >= MIN_RIVAL), 2))
    entries, overhangs = find_entries(assembly, ends, store, workers)
    ways = _passages(entries, ends[overhangs.lengths == 0], assembly)
    ways = ways.where(joinable[ways.one.end >> 1] | joinable[ways.other.end >> 1])
    usable = ways.usable & joinable[ways.one.end >> 1] & joinable[ways.other.end >> 1]
    usable &= ~np.isin([ways.one.end, ways.other.end], _at_tandems(entries, ways, assembly, coverage)).any(axis=0)
    if not usable.any():
        return assembly
    test = SpeciesTest.learn(assembly.sequences, assembly.summary.coverage, workers)
    figures = _compare(test, _flanks(ways.one.end, lengths), _flanks(ways.other.end, lengths), workers)
    chosen = np.flatnonzero(usable & _stands_alone(ways, figures.chance) & ~figures.rejected(threshold or 0))
    chosen = chosen[_is_guest(ways.where(chosen), figures.chance[chosen], assembly, test, workers)]
    chosen = chosen[order_by(~ways.direct[chosen], -(ways.one.matched_share + ways.other.matched_share)[chosen])]
    chosen = chosen[np.unique(np.minimum(ways.one.end, ways.other.end)[chosen], return_index=True)[1]]
    chosen = chosen[~chain_bins(ways.one.end[chosen] >> 1, ways.other.end[chosen] >> 1, assembly.bins)]
    if not len(chosen):
        return assembly
    log.info("Coverage and composition show the way through a repeat at %d places", len(chosen))
    return _join(assembly, ways.where(chosen), np.column_stack(figures)[chosen], overhangs)


def _passages(entries: Entries, bare_ends: NDArray[np.int64], assembly: Assembly) -> _Passages:
    """A usable one is listed from one of its ends. No read is known to lead beyond the `bare_ends`."""
    lengths, closed = assembly.sequences.lengths[entries.host >> 1], assembly.closed[entries.host >> 1]
    facing = on_axis(entries.host ^ 1, lengths - entries.position)
    order, start = order_by(facing), on_axis(entries.host, entries.position)
    reach = np.where(closed, np.maximum(lengths, MAX_ELEMENT), MAX_ELEMENT)
    first, end = (np.searchsorted(facing[order], bound) for bound in (start - reach * closed, start + reach))
    one, other = np.repeat(np.arange(len(first)), end - first), order[ranges(first, end - first)]
    span = facing[other] - start[one]
    span = np.where(closed[one], span % lengths[one], span)
    alike = np.minimum(entries.matched_share[one], entries.matched_share[other]) >= MIN_MATCHED
    alike &= entries.end[one] < entries.end[other]
    through = np.array([one, other, span, 0 * span, alike])[:, span <= MAX_ELEMENT]

    # An end that leads into another's is its rival at least. They overlap if that one leads into it as far.
    into = np.flatnonzero(~closed & (entries.position <= MAX_ELEMENT))
    keys, overlap = entries.end << 32 | entries.host, entries.position - entries.beyond
    order, wanted = into[order_by(keys[into])], (entries.host[into] ^ 1) << 32 | entries.end[into] ^ 1
    back = order[np.searchsorted(keys[order], wanted).clip(None, len(order) - 1)]
    mutual = (keys[back] == wanted) & (np.abs(overlap[back] - overlap[into]) <= SLACK + overlap[into] // 50)
    # A match that begins inside both is at another copy of the repeat, and what lies before it is no overlap.
    dovetails = (entries.position <= MIN_MATCH) | (entries.beyond <= MIN_MATCH - TAIL)
    mutual &= dovetails[into] & dovetails[back] & (entries.end[into] < entries.host[into] ^ 1)
    # An end that holds all of the repeat has no reads of its own to lead on, so the other's must do.
    one_sided = np.isin(entries.host[into] ^ 1, bare_ends) & (entries.position[into] <= SLACK)
    meet = (mutual | one_sided) & (entries.matched_share[into] >= MIN_MATCHED)
    one, other, span, direct, usable = np.hstack([through, [into, into, 0 * into, 1 + 0 * into, meet]])
    partners = entries.where(other)._replace(end=np.where(direct, entries.host[other] ^ 1, entries.end[other]))
    ways = _Passages(entries.where(one), partners, span, direct == 1, usable == 1)
    # The ends of the element's own contig are no rivals. But they lead through the stretches between its copies too.
    host, guest, sizes = ways.one.host >> 1, ways.one.end >> 1, assembly.sequences.lengths
    is_repeat = (sizes[host] < sizes[guest]) & (assembly.depth[host] >= ELEMENT_DEPTH * assembly.depth[guest])
    elements = host[~ways.direct & ~_has_flank(ways, assembly) & is_repeat]
    return ways.where(
        (ways.one.end != ways.other.end) & ~np.isin([ways.one.end >> 1, ways.other.end >> 1], elements).any(0)
    )


def _has_flank(ways: _Passages, assembly: Assembly) -> NDArray[np.bool_]:
    """Or else the host is the element alone."""
    return assembly.sequences.lengths[ways.one.host >> 1] - ways.span >= 2 * MIN_RIVAL


def _at_tandems(
    entries: Entries, ways: _Passages, assembly: Assembly, coverage: NDArray[np.float64]
) -> NDArray[np.int64]:
    """The ends that lead into what may be the unit of a tandem duplication, with no other genome to explain it."""
    lengths, host = assembly.sequences.lengths, entries.host >> 1
    is_phage = (
        assembly.closed[host] & (lengths[host] >= MIN_PHAGE) & (coverage[host] >= INDUCED * coverage[entries.end >> 1])
    )
    alone = np.isin(host, ways.one.host[~ways.direct & ~_has_flank(ways, assembly)] >> 1) | assembly.closed[host]
    distinct = distinct_rows(host, entries.end)[0]
    guests = np.bincount(host[distinct], (entries.end >> 1 != host)[distinct], len(lengths))
    alone &= coverage[host] >= ELEMENT_DEPTH * coverage[entries.end >> 1]
    return entries.end[alone & (lengths[host] <= MAX_ELEMENT) & ~is_phage & (guests[host] <= 2)]


def _flanks(ends: NDArray[np.int64], lengths: NDArray[np.int64]) -> NDArray[np.int64]:
    return _behind(ends, lengths[ends >> 1], lengths)


def _behind(oriented: NDArray[np.int64], place: NDArray[np.int64], lengths: NDArray[np.int64]) -> NDArray[np.int64]:
    """Rows of contig, start and end: what lies before each place, beyond the reach of reads from there."""
    high = place - np.minimum(READ_REACH, place // 2)
    low, length = (high - REACH).clip(0), lengths[oriented >> 1]
    return np.array([oriented >> 1, *np.where(oriented & 1, (length - high, length - low), (low, high))])


def _compare(test: SpeciesTest, one: NDArray[np.int64], other: NDArray[np.int64], workers: Workers) -> LinkFigures:
    stretches = np.hstack([one, other])
    firsts, rows = distinct_rows(*stretches)
    left, right = rows.reshape(2, -1)
    return test.figures(Stretches.single(*stretches[:, firsts]), left, right, workers)


def _outshines(chance: NDArray[np.float64], rival: NDArray[np.float64]) -> NDArray[np.bool_]:
    return (chance >= THRESHOLD) & (ODDS * rival < chance) & (rival < 10 * THRESHOLD)


def _stands_alone(ways: _Passages, chance: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Whether each pair of ends is likely, and every other partner of either is not."""
    ends = np.sort([ways.one.end, ways.other.end], axis=0)
    firsts, pairs = distinct_rows(*ends)
    own, likely = ends[:, firsts].ravel(), np.tile(chance[firsts], 2)
    order, rival = order_by(own, -likely), np.zeros(len(own))
    best = np.searchsorted(own[order], own[order])
    other = np.where(best == np.arange(len(own)), best + 1, best)
    rival[order] = np.append(likely[order], 0)[other] * (np.append(own[order], -1)[other] == own[order])
    return _outshines(chance[firsts], rival.reshape(2, -1).max(axis=0))[pairs]


def _is_guest(
    ways: _Passages, chance: NDArray[np.float64], assembly: Assembly, test: SpeciesTest, workers: Workers
) -> NDArray[np.bool_]:
    """Whether the host is no rival and no relative, and its copy has the reads of both genomes."""
    lengths, host = assembly.sequences.lengths, ways.one.host >> 1
    sound, has_flank = np.ones(len(host), bool), _has_flank(ways, assembly)
    is_small = assembly.closed[host] & (lengths[host] <= MAX_ELEMENT)
    for entry, partner in ((ways.one, ways.other), (ways.other, ways.one)):
        flank = _behind(entry.host, entry.position, lengths)
        figures = _compare(test, flank, _flanks(partner.end, lengths), workers)
        known = has_flank & (entry.position >= MIN_RIVAL)
        sound &= _outshines(chance, figures.chance * (known & ~assembly.closed[host]))
        sound &= ~known | is_small | (figures.p_4mer < RELATIVE)

    missing = ways.span + ways.one.beyond + ways.other.beyond
    start = (ways.one.position - ways.one.beyond).clip(0, lengths[host] - 1)
    bounds = np.array([start, (start + missing).clip(start + 1, lengths[host])])
    bounds = np.where(ways.one.host & 1, lengths[host] - bounds[::-1], bounds)
    coverage = assembly.summary.coverage
    beyond_host = coverage.along(host, *bounds) - coverage.depth[host] * has_flank
    guest = coverage.depth[ways.one.end >> 1]
    return ways.direct | sound & ((missing <= TAIL) | is_small | (beyond_host >= OWN_READS * guest))


def _join(assembly: Assembly, ways: _Passages, figures: NDArray[np.float64], overhangs: Sequences) -> Assembly:
    """The lower ends must rise."""
    one, other, contigs = ways.one, ways.other, assembly.sequences
    before, after = one.beyond.clip(0), other.beyond.clip(0) * ~ways.direct
    length = contigs.lengths[one.host >> 1]
    start = np.where(one.host & 1, length - one.position - ways.span, one.position) % length
    copies = contigs.around(one.host >> 1, start, start + ways.span)
    copies = copies.stretches(2 * np.arange(len(length)) + (one.host & 1), 0 * length, ways.span)
    size = overhangs.lengths[other.probe]
    bases = Sequences.interlace(
        Sequences.interlace(overhangs.stretches(2 * one.probe, 0 * before, before), copies),
        overhangs.stretches(2 * other.probe + 1, size - after, size),
    )
    trims = (-one.beyond).clip(0), np.where(ways.direct, one.position, (-other.beyond).clip(0))
    gap, none = bases.lengths - sum(trims), 0 * length
    joins = Joins.none(len(assembly)).adding(one.end, other.end, gap, none, none)

    ends, inner = np.column_stack([one.end, other.end]).ravel(), np.column_stack(trims).ravel()
    places = Places(ends >> 1, np.where(ends & 1, inner, contigs.lengths[ends >> 1] - 1 - inner))
    inferred = Candidates(places, none, none, gap, figures, none + Verdict.INFERRED, [], 0)
    flags = assembly.flags | Flag.INFERRED_JOIN * np.isin(np.arange(len(assembly)), ends >> 1)
    marked = replace(assembly, flags=flags, candidates=assembly.candidates.followed_by(inferred))
    turned = one.end > other.end
    orient(bases, turned.astype(np.int64))
    left_trim, right_trim = np.where(turned, trims[::-1], trims)
    fills = Fills(np.arange(len(gap)), left_trim, right_trim, bases)
    return build_scaffolds(marked, joins, Gaps.of(contigs, joins), fills)
