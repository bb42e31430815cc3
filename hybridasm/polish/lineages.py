"""Sets aside what a mixed population has been assembled twice, as two of its lineages.

    ==========A==========
                 ~~~~~~~~======B======        the end of B and all of C become alternates,
       ~~~C~~~                                and scaffolding then joins A and B by their reads

Only a mixture holds alternates. Strains that the reads phase are no mixtures, and stay.
"""

import logging
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from hybridasm.arrays.ordering import order_by
from hybridasm.arrays.ragged import offsets_of, owners_of, runs_of
from hybridasm.assembly import Assembly, Flag
from hybridasm.edits.cut import cut_at
from hybridasm.mapping.mappings import ACCURATE_SCHEME
from hybridasm.mapping.spans import on_axis
from hybridasm.runtime.workers import Workers
from hybridasm.sequence.bases import Sequences
from hybridasm.sequence.loci import locus_of
from hybridasm.sequence.minimizers import sketch_contigs
from hybridasm.sequence.repeats import LONGEST_COMMON_REPEAT, LONGEST_REPEAT_CONTIG

MAX_HOLE = 40
"""Minimizers, or about 2.5 kb: an insertion sequence that one lineage has."""
FIRM_RUN, FIRM_HOLE = 50, 120
"""Shared minimizers of a run that is more than such a repeat, and the longer hole that may part two of those."""
END = 1500
"""Bases at an end, which few reads spell."""
OVERHANG_SHARE, MAX_OVERHANG = 0.2, 10_000
"""Of a long stretch, and bases: its lineage may go on into an island, at which the contig ends."""
MIN_HELD = 0.3
"""Of a stretch's minimizers: about 96% identity."""
MIN_AT_END = 10
"""Of a stretch's minimizers, those that lie near the other contig's end if the two overlap."""
MAX_ISLAND = 100_000
"""Bases."""
MIN_TURN = 300_000
"""Bases after which a chromosome may run on into its own start."""
LONGEST_ALTERNATE = 300_000
"""Bases. Reads that keep two sequences apart for longer have phased a strain."""

log = logging.getLogger("hybridasm")


def set_aside_lineages(assembly: Assembly, workers: Workers) -> Assembly:
    if not (assembly.flags & Flag.MIXTURE).any():
        return assembly
    contig, start, end = _held_ends(assembly, workers)
    if not len(contig):
        return assembly
    pieces, parent, piece_start = cut_at(assembly, np.tile(contig, 2), np.append(start, end), Flag(0), linked=False)
    aside = np.isin(on_axis(parent, piece_start), on_axis(contig, start))
    alternates = pieces.sequences.take(np.flatnonzero(aside))
    log.info("%s bases of other lineages are set aside as alternates", f"{len(alternates.codes):,}")
    return replace(pieces.take(np.flatnonzero(~aside)), alternates=Sequences.join([assembly.alternates, alternates]))


def _held_ends(assembly: Assembly, workers: Workers) -> NDArray[np.int64]:
    """Rows of contig, start and end: whole linear contigs, and long ends of mixtures, that a longer mixture has too."""
    lengths, is_mixture = assembly.sequences.lengths, assembly.flags & Flag.MIXTURE != 0
    rank = np.argsort(order_by(~assembly.closed, -lengths))
    sketch = sketch_contigs(assembly.sequences, ACCURATE_SCHEME, workers)
    owners, loci = owners_of(sketch.offsets), locus_of(sketch, workers)
    order = rank[owners] << 33 | sketch.positions
    best = np.full(loci.max(initial=0) + 1, len(assembly) << 33)
    np.minimum.at(best, loci[is_mixture[owners]], order[is_mixture[owners]])
    held = np.flatnonzero((best[loci] < order - MIN_TURN) & ~assembly.closed[owners])

    contig, first, last = runs_of(sketch.offsets, held, MAX_HOLE)
    sizes = np.searchsorted(held, last) + 1 - np.searchsorted(held, first)
    held = held[np.repeat((sizes >= FIRM_RUN) | ~np.isin(contig, contig[sizes >= FIRM_RUN]), sizes)]
    contig, first, last = runs_of(sketch.offsets, held, FIRM_HOLE)
    first_held, last_held = np.searchsorted(held, [first, last])
    share = (last_held + 1 - first_held) / (last + 1 - first)
    start, end = sketch.positions[first].astype(np.int64), sketch.positions[last].astype(np.int64)
    overhang = np.clip(OVERHANG_SHARE * (end - start), END, MAX_OVERHANG)
    at_start, at_end = start <= overhang, end >= lengths[contig] - overhang
    start, end = np.where(at_start, 0, start), np.where(at_end, lengths[contig], end)
    long_end = (at_start | at_end) & is_mixture[contig] & (end - start > LONGEST_COMMON_REPEAT)
    # An end that runs into the middle of another contig may be a second species' copy of a mobile element.
    place, holder = best[loci[held]] & (1 << 33) - 1, np.argsort(rank)[best[loci[held]] >> 33]
    near_an_end = offsets_of(np.minimum(place, lengths[holder] - place) <= MAX_OVERHANG)
    dovetails = near_an_end[last_held + 1] - near_an_end[first_held] >= MIN_AT_END
    own = lengths - np.bincount(contig, (end - start) * (share >= MIN_HELD), len(lengths))
    long_end &= dovetails | (own[contig] <= LONGEST_REPEAT_CONTIG)
    # A chromosome that has run on into its own start may then leave it for an island, which stays as a contig.
    turned = dovetails & (holder[last_held] == contig) & (lengths[contig] - end <= MAX_ISLAND)
    long_end |= turned & (end - start > 2 * LONGEST_COMMON_REPEAT)
    whole = at_start & at_end & (2 * (last + 1 - first) > np.diff(sketch.offsets)[contig])
    return np.array([contig, start, end])[
        :, (whole | long_end) & (share >= MIN_HELD) & (end - start <= LONGEST_ALTERNATE)
    ]
