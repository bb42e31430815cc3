"""Finds the small molecules that many reads hold whole, and takes a read of each as its draft.

Such reads have one length and one content. Those of a circle start at different places:

    draft read   a b c d e f
    other read         d e f a b c        gives the bases from f to a

A graph loses what these reads show: the number of units in a tandem array, the plasmids that share a backbone or
that the chromosome holds too, and molecules with few minimizers.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.arrays.components import components
from hybridasm.arrays.ordering import order_by, starts_of_runs
from hybridasm.arrays.ragged import batches, owners_at, owners_of
from hybridasm.mdbg.sketch import SketchedReads
from hybridasm.reads.store import ReadStore
from hybridasm.runtime.workers import Workers
from hybridasm.sequence.bases import Codes, Sequences, orient
from hybridasm.sequence.minimizers import BATCH, Scheme, Sketch, sketch_sequences

SHORTEST, LONGEST = 300, 30_000
"""Bases. Shorter reads may be adapter dimers, and longer molecules are seldom read whole."""
SIGNATURE = 8
"""A read is filed under about this many of its lowest minimizers, so that some survive its errors."""
LENGTH_TOLERANCE, LENGTH_SLACK = 0.015, 20
"""A share of the length, and bases on top, by which indels and trimming make reads of one molecule differ."""
BACKGROUND = 4
"""Tolerances. Most reads within this range of lengths must be within one. Of sheared reads, a quarter are."""
MIN_READS = 6
"""Whole reads of a molecule. Fewer may be PCR duplicates of one fragment."""
MAX_READS, MAX_TRIES = 200, 24
"""For each group of like reads: how many are compared, and how many of them may found a molecule."""
SCHEME = Scheme(21, 0.2)
"""A minimizer every seven bases."""
MAX_HOLE = 200
"""Bases without a shared minimizer. Errors seldom leave so many, and a gene cassette does."""
MIN_HOLDERS = 3
"""Reads with a minimizer. One that fewer have is an error."""
COMMON, RARE = 0.3, 0.1
"""Shares of a molecule's reads. Errors leave a true minimizer in more than the first, and a false one in fewer than
the second."""
MIN_NOVEL = 15
"""Minimizers, or about 100 bases, that make a molecule differ from another of its length."""
MIN_CROSSING, CROSSING_SHARE = 3, 0.05
"""A molecule is circular if so many reads, and this share, go from the draft's end on into its start."""


class WholeMolecule(NamedTuple):
    draft: Codes
    circular: bool
    keys: NDArray[np.uint32]
    """The minimizers that its reads agree on, without their strand."""
    seen: NDArray[np.uint32]
    """Those, and the ones that only some of its reads have."""


def find_molecules(
    store: ReadStore, sketched: SketchedReads, workers: Workers
) -> tuple[list[WholeMolecule], NDArray[np.bool_]]:
    """The molecules, and which reads are in a group that gave any."""
    groups, molecules, whole = _like_reads(sketched, workers), [], np.zeros(len(store), bool)
    for group, found in zip(groups, workers.map(_molecules_of, groups, store, sketched), strict=True):
        molecules += found
        whole[group] = bool(found)
    return molecules, whole


def tolerance(length: np.ndarray | int) -> NDArray[np.int64]:
    return np.asarray(LENGTH_TOLERANCE * length + LENGTH_SLACK).astype(np.int64)


def _like_reads(sketched: SketchedReads, workers: Workers) -> list[NDArray[np.int64]]:
    """Groups of reads that share minimizers and form a peak of lengths."""
    lengths = sketched.ends - sketched.starts
    parts = batches(sketched.sketch.offsets, BATCH)
    filed, reads = np.hstack(list(workers.map(_signatures, parts, sketched.sketch, lengths)))
    order = order_by(filed, reads)
    order = order[starts_of_runs(filed[order], reads[order])]
    filed, reads = filed[order], reads[order]
    width = tolerance(lengths[reads])
    near, around = (
        np.searchsorted(filed, filed + reach, "right") - np.searchsorted(filed, filed - reach)
        for reach in (width, BACKGROUND * width)
    )
    peak = (near >= MIN_READS) & (2 * near > around)
    filed, width = filed[peak], width[peak]
    reads, nodes = np.unique(reads[peak], return_inverse=True)
    if not len(reads):
        return []
    linked = np.flatnonzero(np.diff(filed) <= width[1:])
    labels = components(nodes[linked], nodes[linked + 1], len(reads))
    groups = np.split(reads[order_by(labels)], np.cumsum(np.bincount(labels))[:-1])
    return [group for group in groups if len(group) >= MIN_READS]


def _signatures(part: tuple[int, int], sketch: Sketch, lengths: NDArray[np.int64]) -> NDArray[np.int64]:
    """Two rows: a low minimizer with the length of its read in the lower bits, and the read."""
    own, length = sketch.between(*part), lengths[slice(*part)]
    counts = np.diff(own.offsets)
    limit = (SIGNATURE / counts.clip(SIGNATURE + 1) * 2**32).astype(np.uint32)
    low = np.flatnonzero(own.keys < np.repeat(limit * ((length >= SHORTEST) & (length <= LONGEST)), counts))
    reads = owners_at(own.offsets, low)
    return np.array([(own.keys[low] >> 1).astype(np.int64) << 20 | length[reads], reads + part[0]])


class _ReadTable(NamedTuple):
    """A row for each read, and a column for each minimizer that several have."""

    reads: Sequences
    keys: NDArray[np.uint32]
    copies: NDArray[np.int16]
    position: NDArray[np.int32]
    strand: NDArray[np.int8]
    """Of one of the copies."""
    sketch: Sketch
    """The same minimizers in the order of the reads, with columns for keys."""

    @classmethod
    def of(cls, reads: Sequences) -> "_ReadTable":
        sketch = sketch_sequences(reads, SCHEME)
        keys, columns, counts = np.unique(sketch.keys >> 1, return_inverse=True, return_counts=True)
        shared = counts >= MIN_HOLDERS
        sketch, columns = sketch.keeping(shared[columns]), (np.cumsum(shared) - 1)[columns[shared[columns]]]
        cells, shape = (owners_of(sketch.offsets), columns), (len(reads.lengths), shared.sum())
        copies, position, strand = np.zeros(shape, np.int16), np.zeros(shape, np.int32), np.zeros(shape, np.int8)
        np.add.at(copies, cells, 1)
        position[cells], strand[cells] = sketch.positions, sketch.keys & 1
        sketch = sketch._replace(keys=columns.astype(np.uint32))
        return cls(reads, keys[shared].astype(np.uint32), copies, position, strand, sketch)

    def alike(self, read: int) -> NDArray[np.bool_]:
        """The reads that are as long as this one and have all of it."""
        own, lengths = self.sketch.between(read, read + 1), self.reads.lengths
        reached = np.maximum.accumulate((self.copies[:, own.keys] > 0) * own.positions, axis=1)
        holes = np.diff(reached, axis=1, prepend=0, append=lengths[read]).max(axis=1)
        return (holes <= MAX_HOLE) & (np.abs(lengths - lengths[read]) <= tolerance(lengths[read]))


def _molecules_of(group: NDArray[np.int64], store: ReadStore, sketched: SketchedReads) -> list[WholeMolecule]:
    """The most accurate read that is left gathers those like it, again and again."""
    group = group[:: (len(group) - 1) // MAX_READS + 1]
    reads = store.take(group).stretches(2 * np.arange(len(group)), sketched.starts[group], sketched.ends[group])
    table, left = _ReadTable.of(reads), np.ones(len(group), bool)
    support = (table.copies > 0) @ np.log(np.count_nonzero(table.copies, axis=0)) / reads.lengths
    found: list[WholeMolecule] = []
    for _ in range(MAX_TRIES):
        if left.sum() < MIN_READS:
            break
        founder = int(np.argmax(np.where(left, support, -1)))
        members = np.flatnonzero(table.alike(founder) & left)
        left[members] = left[founder] = False
        molecule = _molecule(table, members) if len(members) >= MIN_READS else None
        if molecule and not any(_same(molecule, other) for other in found):
            found.append(molecule)
    return found


def _same(one: WholeMolecule, other: WholeMolecule) -> bool:
    like_length = abs(len(one.draft) - len(other.draft)) <= 2 * tolerance(len(one.draft))
    return bool(like_length and np.isin(one.keys, other.seen, invert=True).sum() < MIN_NOVEL)


def _molecule(table: _ReadTable, members: NDArray[np.int64]) -> WholeMolecule | None:
    """None for reads without single-copy sequence, such as those of a dimer."""
    copies, lengths = table.copies[members], table.reads.lengths[members]
    holders = np.count_nonzero(copies, axis=0)
    common = holders >= max(MIN_HOLDERS, COMMON * len(members))
    anchors = (copies == 1) & common & (np.count_nonzero(copies > 1, axis=0) <= RARE * holders)
    deviation = np.abs(lengths - np.median(lengths))
    best = int(np.argmax(anchors.sum(axis=1) * (deviation <= np.median(deviation))))
    if anchors[best].sum() < MIN_NOVEL:
        return None
    circle = _closed(table, members, anchors, best)
    draft = table.reads.at(members[best]) if circle is None else _rotated(circle, table.keys[anchors.any(axis=0)])
    return WholeMolecule(draft, circle is not None, table.keys[common], table.keys[holders > RARE * len(members)])


def _rotated(circle: Codes, anchors: NDArray[np.uint32]) -> Codes:
    """With the join opposite the longest repeat, because polishing needs anchors on both sides of either."""
    sketch = sketch_sequences(Sequences.of([circle]), SCHEME)
    places = np.append(sketch.positions[np.isin(sketch.keys >> 1, anchors)], len(circle))
    gaps = np.diff(places, prepend=0)
    return np.roll(circle, (len(circle) + gaps.max()) // 2 - places[gaps.argmax()])


def _closed(table: _ReadTable, members: NDArray[np.int64], anchors: NDArray[np.bool_], best: int) -> Codes | None:
    """The best read between two anchors, and the way back from the second to the first in another read."""
    read = members[best]
    columns = np.flatnonzero(anchors[best])
    columns = columns[order_by(table.position[read, columns])]
    held, cells = anchors[:, columns], np.ix_(members, columns)
    first, last = held.argmax(axis=1), len(columns) - 1 - held[:, ::-1].argmax(axis=1)
    rows, position = np.arange(len(members)), table.position[cells].astype(np.int64)
    turned = table.strand[cells] != table.strand[read, columns]
    reverse = turned[rows, first]
    way_back = (position[rows, first] - position[rows, last]) * np.where(reverse, -1, 1)
    size = position[best, last] - position[best, first] + way_back
    length = table.reads.lengths[read]
    crosses = (way_back > 0) & (reverse == turned[rows, last]) & (np.abs(size - length) <= tolerance(length) + MAX_HOLE)
    crossing = np.flatnonzero(crosses)
    if len(crossing) < max(MIN_CROSSING, CROSSING_SHARE * len(members)):
        return None
    other = crossing[order_by(size[crossing])[len(crossing) // 2]]
    ends = [first[other], last[other]]
    # A position is the start of a homopolymer, so on the other strand it is that homopolymer's end.
    codes = table.reads.at(members[other])
    low, high = np.sort(position[other, ends])
    if reverse[other]:
        low, high = (at + np.argmax(codes[at:] != codes[at]) for at in (low, high))
    back = Sequences.of([codes[low:high]])
    orient(back, reverse[other : other + 1].astype(np.int64))
    return np.append(table.reads.at(read)[slice(*position[best, ends])], back.codes)
