"""Rescues genomes that the graph closes but the reads leave in pieces, as a mixture of strains does."""

import logging
from itertools import compress, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.arrays.ordering import distinct, order_by, weighted_median
from hybridasm.arrays.ragged import offsets_of, owners_of, ranges
from hybridasm.assembly import NO_BIN, Assembly
from hybridasm.binning.cycles import MIN_START, Cycles, find_cycles
from hybridasm.binning.features import log_odds_of_pairs, measure_features
from hybridasm.binning.mash import mash_identity, mash_sketch
from hybridasm.binning.results import Rescued
from hybridasm.mapping.depths import Depths
from hybridasm.parameters import BinSettings
from hybridasm.runtime.workers import Workers
from hybridasm.sequence.bases import Sequences

MAX_DEPTH_RATIO = 2.5
"""To the circle's median. Where two equal strains share a stretch it is twice as deep."""
MAX_ODD_SHARE = 0.05
"""Of a circle's bases, those that may be in long contigs of another depth or composition."""
MAX_LENGTH_DIFFERENCE = 1_000_000
"""Bases. Circles that differ by more are not duplicates however alike they are."""
MIN_WHOLE = 0.9
"""A circle that holds less of its bin took a short cut through a repeat."""
MIN_STRAIN_IDENTITY = 0.85
"""Between two bins. Strains seem far less alike than they are, since only one bin has what they share."""

log = logging.getLogger("hybridasm")


class _Circle(NamedTuple):
    rows: NDArray[np.int64]
    """Of the cycles' steps."""
    length: int
    sketch: NDArray[np.int64]


def rescue_circles(assembly: Assembly, depths: Depths, settings: BinSettings, workers: Workers) -> Rescued:
    cycles = find_cycles(assembly, settings.min_rescued_length, settings.max_rescued_length)
    parts = [np.arange(*bounds) for bounds in pairwise(cycles.paths.offsets.tolist())]
    bin_sizes = np.bincount(assembly.bins + 1, assembly.sequences.lengths)[1:]
    judged = workers.map(_judge, parts, cycles, assembly, depths, bin_sizes, label="Judging circles")
    circles = _without_duplicates(list(filter(None, judged)), settings.rescue_identity)
    log.debug("Of %d cycles in the graph, %d are rescued as circles", len(cycles.paths.circular), len(circles))
    rows = np.concatenate([np.empty(0, np.int64), *(circle.rows for circle in circles)])
    pieces, offsets = _spell(rows, cycles, assembly.sequences), offsets_of([len(circle.rows) for circle in circles])
    return Rescued(Sequences(pieces.codes, pieces.offsets[offsets]), cycles.paths.steps[rows], offsets)


def _without_duplicates(circles: list[_Circle], identity: float) -> list[_Circle]:
    """The first of those that are alike. Only circles that share a hash are compared."""
    hashes = np.concatenate([np.empty(0, np.int64), *(circle.sketch for circle in circles)])
    order = order_by(hashes)
    hashes, owners = hashes[order], owners_of(offsets_of([len(circle.sketch) for circle in circles]))[order]
    kept = np.zeros(len(circles), bool)
    for number, circle in enumerate(circles):
        first, end = (np.searchsorted(hashes, circle.sketch + beyond) for beyond in (0, 1))
        related = distinct(owners[ranges(first, end - first)])
        kept[number] = not any(
            abs(other.length - circle.length) <= MAX_LENGTH_DIFFERENCE
            and mash_identity(circle.sketch, other.sketch) >= identity
            for other in (circles[row] for row in related[kept[related]])
        )
    return list(compress(circles, kept))


def _judge(
    rows: NDArray[np.int64], cycles: Cycles, assembly: Assembly, depths: Depths, bin_sizes: np.ndarray
) -> _Circle | None:
    """One cycle's circle, if it looks like one whole genome."""
    contigs = distinct(cycles.paths.steps[rows] >> 1)
    if not (_is_whole(assembly, contigs, bin_sizes) and _is_even(assembly, contigs, depths)):
        return None
    if _has_two_species(assembly, contigs, bin_sizes):
        return None
    codes = _spell(rows, cycles, assembly.sequences).codes
    return _Circle(rows, len(codes), mash_sketch(codes))


def _spell(rows: NDArray[np.int64], cycles: Cycles, contigs: Sequences) -> Sequences:
    """What each of these steps adds to its circle."""
    steps = cycles.paths.steps[rows]
    lengths = contigs.lengths_of(steps >> 1)
    return contigs.stretches(steps, np.minimum(cycles.overlap[rows], lengths), lengths)


def _is_whole(assembly: Assembly, contigs: NDArray[np.int64], bin_sizes: np.ndarray) -> bool:
    """Whether it is about as long as the bin that has most of it. A bin holds no stretch of a genome twice."""
    lengths, binned = assembly.sequences.lengths_of(contigs), assembly.bins[contigs] != NO_BIN
    if not binned.any():
        return True
    bins, members = np.unique(assembly.bins[contigs[binned]], return_inverse=True)
    return bool(lengths.sum() >= MIN_WHOLE * bin_sizes[bins[np.bincount(members, lengths[binned]).argmax()]])


def _has_two_species(assembly: Assembly, contigs: NDArray[np.int64], bin_sizes: np.ndarray) -> bool:
    """Whether it strays into a bin that is no strain of its main one, as through an rRNA operon that the two share.

    A bin that it takes whole was only a part of its genome.
    """
    lengths = assembly.sequences.lengths_of(contigs)
    taken = np.bincount(assembly.bins[contigs] + 1, lengths, len(bin_sizes) + 1)[1:]
    others = np.flatnonzero((taken > MAX_ODD_SHARE * lengths.sum()) & (taken < MIN_WHOLE * bin_sizes))

    def sketch(number: int) -> NDArray[np.int64]:
        return mash_sketch(assembly.sequences.take(np.flatnonzero(assembly.bins == number)).codes)

    return any(
        mash_identity(sketch(other), sketch(main)) < MIN_STRAIN_IDENTITY
        for other in others.tolist()
        if other != (main := int(taken.argmax()))
    )


def _is_even(assembly: Assembly, contigs: NDArray[np.int64], depths: Depths) -> bool:
    lengths = assembly.sequences.lengths_of(contigs)
    median = weighted_median(assembly.depth[contigs], lengths)
    odd = np.abs(np.log((assembly.depth[contigs] + 0.1) / (median + 0.1))) > np.log(MAX_DEPTH_RATIO)

    own, rows = assembly.sequences.take(contigs), np.arange(len(contigs))
    with Workers() as alone:
        features = measure_features(own, rows, np.ones((len(rows), 1), np.float32), depths.read_length[:1], alone)
    odds = np.empty(len(rows))
    log_odds_of_pairs(features, rows, features.pooled(0 * rows, 1), 0 * rows, odds)
    return bool(lengths[(odd | np.isinf(odds)) & (lengths >= MIN_START)].sum() <= MAX_ODD_SHARE * lengths.sum())
