"""The variable sites of the short reads' contigs, and the allele that each fragment has at those that it covers."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.arrays.indexing import add_at
from hybridasm.arrays.ordering import distinct_rows, order_by, starts_of_runs
from hybridasm.arrays.ragged import elements_of, owners_at, split_rows
from hybridasm.arrays.sorting import first_above
from hybridasm.assembly import Assembly
from hybridasm.mapping.anchored import Blocks, align_laps, lay_laps
from hybridasm.mapping.coverage import TILE, Coverage
from hybridasm.mapping.long_reads import LongMappings
from hybridasm.mapping.short_reads import BATCH, ShortMappings
from hybridasm.parts.landmarks import Fragments, fragments_of
from hybridasm.polish.read_filters import MIN_STRAIN_READS
from hybridasm.polish.short_sites import find_other_alleles
from hybridasm.reads.store import ReadStore
from hybridasm.runtime import memory
from hybridasm.runtime.kernel import kernel
from hybridasm.runtime.workers import Workers
from hybridasm.sequence.alignment import DELETION, Differences, diagonal_step
from hybridasm.sequence.bases import UNKNOWN, Codes, Sequences, orient

MIN_SHARE = 0.08
"""Of the reads at a site, for its rarer allele. Recurring errors stay below it."""
MIN_LENGTH = 500
"""Bases. Most shorter contigs are repeats, whose copies differ as strains do."""


class VariableSites(NamedTuple):
    """Positions with two common bases, along the contigs laid end to end."""

    place: NDArray[np.int64]
    contig: NDArray[np.int64]
    bases: Codes
    """Two columns: allele 0, which the contig has, and allele 1."""
    share: NDArray[np.float64]
    """Of allele 1."""
    reads: NDArray[np.int64]
    """That the share was measured on."""
    depth: NDArray[np.float64]
    """Of all short reads around it."""

    def measured_by(self, calls: "Calls", short: ReadStore) -> "VariableSites":
        """With the shares among all short reads. Those that found the sites had to be much like the contig."""
        alleles = calls.alleles[: calls.offsets[np.searchsorted(calls.fragment, len(short))]]
        counts = np.zeros(2 * len(self.place), np.int64)
        add_at(counts, alleles)
        reads = counts[::2] + counts[1::2]
        return self._replace(share=counts[1::2] / reads.clip(1), reads=reads)


class Calls(NamedTuple):
    """A list for each fragment that covers a site. A pair is one fragment."""

    fragment: NDArray[np.int64]
    """Its first read, in rising order. The long reads are numbered on from the short ones."""
    offsets: NDArray[np.int64]
    alleles: NDArray[np.int32]
    """Twice the site, plus the allele."""
    trusted: NDArray[np.bool_]
    """False for the duplicates of a fragment, and for a pair whose mates are too far apart: a chimera."""
    unclipped: NDArray[np.bool_]
    """A long read that leaves contigs only at their ends, and so is no chimera."""


def coverage_by_all(assembly: Assembly, store: ReadStore, workers: Workers) -> Coverage:
    """By short reads of any identity, since a distant strain's do not count towards a contig's depth."""
    assert assembly.mappings
    libraries, coverage = assembly.mappings.short, Coverage.empty(assembly.sequences.lengths)

    def add(part: Fragments) -> None:
        rows = libraries[part.library].of_reads(part.first, part.end)
        coverage.add(*rows.stretches(coverage.lengths))

    workers.run(add, fragments_of([store], BATCH))
    return coverage


def find_sites(
    assembly: Assembly, coverage: Coverage, min_depth: float, store: ReadStore, workers: Workers
) -> VariableSites:
    """On the contigs with so much coverage. The short reads must be mapped."""
    contigs = assembly.sequences
    wanted = (contigs.lengths >= MIN_LENGTH) & (coverage.depth >= min_depth)
    site, base, carriers, reads = find_other_alleles(assembly, wanted, store, workers)
    rows = np.flatnonzero(np.minimum(carriers, reads - carriers) >= np.maximum(MIN_STRAIN_READS, MIN_SHARE * reads))
    rows = rows[order_by(site[rows], -carriers[rows])]
    rows = rows[starts_of_runs(site[rows])]
    place, contig = site[rows], owners_at(contigs.offsets, site[rows])
    position = place - contigs.offsets[contig]
    around = (position - MIN_LENGTH // 2).clip(0), np.minimum(position + MIN_LENGTH // 2, contigs.lengths[contig])
    bases = np.column_stack([contigs.codes[place], base[rows]]).astype(np.uint8)
    return VariableSites(
        place, contig, bases, carriers[rows] / reads[rows], reads[rows], coverage.along(contig, *around)
    )


def call_alleles(
    assembly: Assembly, sites: VariableSites, short: ReadStore, long: ReadStore | None, workers: Workers
) -> Calls:
    """All reads must be mapped."""
    assert assembly.mappings
    contigs, rows = assembly.sequences, assembly.mappings.long
    fragment, origin, counts, alleles = memory.join(_called_batches(assembly, sites, short, long, workers))
    firsts = np.flatnonzero(starts_of_runs(fragment))
    offsets, trusted = np.append((np.cumsum(counts) - counts)[firsts], len(alleles)), np.zeros(len(firsts), bool)
    trusted[distinct_rows(origin[firsts], origin[np.append(firsts, len(fragment))[1:] - 1])[0]] = True
    for library in assembly.summary.libraries[: len(short.files)]:
        first, end = np.searchsorted(fragment[firsts], [library.file.first, library.file.end])
        outer = alleles[offsets[first:end]] >> 1, alleles[offsets[first + 1 : end + 1] - 1] >> 1
        reach = max((one.longest for one in library.distributions), default=np.inf)
        trusted[first:end] &= _least_distance(*outer, sites, contigs) <= reach
    clipped = rows.read[rows.clipped_left | rows.clipped_right] + len(short) if rows else fragment[:0]
    unclipped = (fragment[firsts] >= len(short)) & ~np.isin(fragment[firsts], clipped)
    return Calls(fragment[firsts], offsets, alleles, trusted, unclipped)


def _called_batches(
    assembly: Assembly, sites: VariableSites, short: ReadStore, long: ReadStore | None, workers: Workers
) -> Iterator[tuple[np.ndarray, ...]]:
    assert assembly.mappings
    libraries, variable = assembly.mappings.short, np.bincount(sites.contig, minlength=len(assembly)) > 0
    tasks = [(part, libraries[part.library].of_reads(part.first, part.end)) for part in fragments_of([short], BATCH)]
    before_tile = np.searchsorted(sites.place, np.arange(0, len(assembly.sequences.codes) + 2 * TILE, TILE))
    yield from workers.map(_of_pairs, tasks, assembly.sequences, variable, sites, before_tile)
    if long and (rows := assembly.mappings.long):
        rows = rows.where(variable[rows.contig] & ~rows.ambiguous)
        parts = map(rows.where, split_rows(np.arange(len(rows.read)), long.lengths[rows.read], BATCH))
        yield from workers.map(_of_long_reads, parts, assembly.sequences, sites, long, len(short))


def _least_distance(one: np.ndarray, other: np.ndarray, sites: VariableSites, contigs: Sequences) -> NDArray[np.int64]:
    """Between two sites: along their contig, or by way of their contigs' nearer ends."""
    to_end = np.minimum(sites.place - contigs.offsets[sites.contig], contigs.offsets[sites.contig + 1] - sites.place)
    along = np.where(sites.contig[one] == sites.contig[other], np.abs(sites.place[one] - sites.place[other]), 1 << 62)
    return np.minimum(along, to_end[one] + to_end[other])


def _called(
    fragment: np.ndarray, origin: np.ndarray, row: np.ndarray, site: np.ndarray, base: Codes, sites: VariableSites
) -> tuple[np.ndarray, ...]:
    """Of each mapping that shows alleles: its fragment, what duplicates share, their number, and the alleles."""
    allele = base == sites.bases[site, 1]
    known = allele | (base == sites.bases[site, 0])
    counts = np.bincount(row[known], minlength=len(fragment))
    return fragment[counts > 0], origin[counts > 0], counts[counts > 0], (2 * site + allele)[known].astype(np.int32)


def _of_pairs(
    task: tuple[Fragments, ShortMappings],
    contigs: Sequences,
    variable: NDArray[np.bool_],
    sites: VariableSites,
    before_tile: NDArray[np.int64],
) -> tuple[np.ndarray, ...]:
    part, rows = task
    rows = rows.where(np.flatnonzero(variable[rows.oriented >> 1] & ~rows.ambiguous))
    contig, start, end = rows.stretches(contigs.lengths)
    start, end = contigs.offsets[contig] + start, contigs.offsets[contig] + end
    first, stop = np.empty((2, len(start)), np.int64)
    _find_covered(sites.place, before_tile, start, end, first, stop)
    row, rank = elements_of(stop - first)
    site, reverse, reads = first[row] + rank, (rows.oriented & 1 == 1)[row], part.reads()
    along = np.where(reverse, end[row] - 1 - sites.place[site], sites.place[site] - start[row])
    base = reads.codes[(reads.offsets[rows.read - part.first] + rows.read_start)[row] + along] ^ reverse * np.uint8(3)
    fragment = (rows.read - (rows.read - part.first) % part.mates).astype(np.int64)
    return _called(fragment, rows.oriented.astype(np.int64) << 32 ^ rows.shift, row, site, base, sites)


@kernel
def _find_covered(
    places: NDArray[np.int64],
    before_tile: NDArray[np.int64],
    start: NDArray[np.int64],
    end: NDArray[np.int64],
    first: NDArray[np.int64],
    stop: NDArray[np.int64],
) -> None:
    """The range of the sites in each stretch."""
    for row in range(len(start)):
        low = high = before_tile[start[row] // TILE]
        for place in places[low : before_tile[end[row] // TILE + 1]]:
            low, high = low + (place < start[row]), high + (place < end[row])
        first[row], stop[row] = low, high


def _of_long_reads(
    rows: LongMappings, contigs: Sequences, sites: VariableSites, store: ReadStore, first_number: int
) -> tuple[np.ndarray, ...]:
    pieces = lay_laps(rows, contigs.offsets, np.zeros(len(contigs.offsets) - 1, np.int64))
    reads = store.take(rows.read[pieces.row])
    orient(reads, rows.strand[pieces.row])
    blocks, differences = align_laps(contigs.codes, pieces, rows, reads)
    first = np.searchsorted(sites.place, blocks.start)
    block, rank = elements_of(np.searchsorted(sites.place, blocks.end) - first)
    base = np.empty(len(block), np.uint8)
    _read_bases(blocks, differences, reads.codes, sites.place, base)
    fragment = rows.read[pieces.row[blocks.piece]] + first_number
    return _called(fragment, -1 - fragment, block, first[block] + rank, base, sites)


@kernel
def _read_bases(blocks: Blocks, found: Differences, codes: Codes, places: NDArray[np.int64], bases: Codes) -> None:
    """The read's base at each site in each block, in turn. One that is deleted is UNKNOWN."""
    filled = 0
    for block in range(len(blocks.piece)):
        shift, edit = blocks.query_start[block] - blocks.start[block], blocks.first_difference[block]
        for place in places[first_above(places, blocks.start[block] - 1) : first_above(places, blocks.end[block] - 1)]:
            deleted = False
            while edit < blocks.end_difference[block] and found.positions[edit] <= place:
                deleted |= found.positions[edit] == place and found.operations[edit] == DELETION
                shift += diagonal_step(found.operations[edit])
                edit += 1
            bases[filled] = UNKNOWN if deleted else codes[place + shift]
            filled += 1
