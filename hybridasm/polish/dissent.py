"""Whether a contig's own long reads are divided at a site.

They are where a modified base is miscalled, even if most have it wrong. At a strain's own allele they agree.
"""

import numpy as np
from numpy.typing import NDArray

from hybridasm.arrays.ragged import ranges
from hybridasm.assembly import Assembly
from hybridasm.mapping.mappings import Reads
from hybridasm.polish.layout import MARGIN, ReadLayout, lay_out_impartially
from hybridasm.polish.pileup import pile_up
from hybridasm.reads.store import ReadStore
from hybridasm.runtime.workers import Workers
from hybridasm.sequence.alignment import SUBSTITUTION

MIN_DISSENT, DISSENT_SHARE = 2, 0.2
"""Reads of one strand with another base, and their share of that strand's."""
MIN_SITES, FOREIGN_SHARE = 4, 0.85
"""A read that differs at this share of so many sites is of another strain. Errors are not linked."""
STRETCH = 50_000
"""Bases piled up at a time."""


def find_divided(
    assembly: Assembly, contig: NDArray[np.int64], sites: NDArray[np.int64], reads: Reads, workers: Workers
) -> NDArray[np.bool_]:
    if not (reads.long and len(sites)):
        return np.zeros(len(sites), bool)
    mappings = assembly.unmapped().mapped(reads._replace(short=None), workers).mappings
    assert mappings and mappings.long
    rows = mappings.long.where(np.isin(mappings.long.contig, contig) & ~mappings.long.ambiguous)
    layout = lay_out_impartially(assembly, rows, reads.long)
    places = layout.text.offsets[contig] + layout.margins[contig] + sites
    places, of_site = np.unique(places, return_inverse=True)
    parts = np.split(places, np.flatnonzero(np.diff(places // STRETCH)) + 1)
    return np.concatenate(list(workers.map(_divided_at, parts, layout, reads.long)))[of_site]


def _divided_at(places: NDArray[np.int64], layout: ReadLayout, store: ReadStore) -> NDArray[np.bool_]:
    origin = max(places[0] - MARGIN, 0)
    pile, places = pile_up(layout, origin, places[-1] + MARGIN, store), places - origin
    blocks, (position, operation) = pile.blocks, pile.differences
    first, end = np.searchsorted(places, [blocks.start, blocks.end])
    site, piece = ranges(first, end - first), np.repeat(blocks.piece, end - first)
    counts = blocks.end_difference - blocks.first_difference
    rows = ranges(blocks.first_difference, counts)
    changed = (np.repeat(blocks.piece, counts) << 32 | position[rows])[operation[rows] == SUBSTITUTION]
    differs = np.isin(piece << 32 | places[site], changed)
    seen, opposed = (np.bincount(piece, counted, len(pile.classes)) for counted in (None, differs))
    own = ((seen < MIN_SITES) | (opposed < FOREIGN_SHARE * seen))[piece]
    reads, against = (
        np.bincount(2 * site + pile.classes[piece] % 2, counted, 2 * len(places)) for counted in (own, own & differs)
    )
    divided: NDArray[np.bool_] = (against >= np.maximum(MIN_DISSENT, DISSENT_SHARE * reads)).reshape(-1, 2).any(axis=1)
    return divided
