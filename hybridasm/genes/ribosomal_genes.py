"""Finds the 16S gene in windows of reads. HMMER sees one gene of a family, and the rest are aligned to that."""

import numpy as np
from numpy.typing import NDArray

from hybridasm.arrays.ordering import order_by
from hybridasm.genes.results import RnaKind
from hybridasm.genes.ribosomal_words import GENE_LENGTHS, MARGIN, GeneWindows, shared_words, signatures_of
from hybridasm.genes.rrna_profiles import model_consensus, search_gene
from hybridasm.runtime.kernel import kernel
from hybridasm.runtime.workers import Workers
from hybridasm.sequence.alignment import MAX_DIFFERENCES, Differences, Fronts, align, new_fronts
from hybridasm.sequence.bases import Codes, Sequences
from hybridasm.sequence.patterns import best_match, letter_bits

MAX_DIVERGENCE = 0.22
"""Differences per base from a known gene: about the breadth of a phylum. Unrelated sequence has 0.5."""
MIN_RELATED = 0.22
"""Share of a window's words. With fewer in common, no alignment is tried."""
MIN_ALIKE = 0.5
"""Share of a window's words. With this many in one that the HMM has seen, the HMM would tell nothing new."""
BATCH = 128
"""Windows per task."""
TIP = 60
"""Bases at each end of a gene by which that end is found in another. Both ends are conserved."""
MAX_TIP_DIFFERENCES = 15
"""The best match by chance has about 24."""
TIP_REACH = 500
"""Bases from a window's end within which the tip is sought: the margin, and what the gene may fall short."""


def find_genes(windows: GeneWindows, workers: Workers) -> NDArray[np.int64]:
    """A row for each window: the start and end of its full-length gene, or two zeros."""
    sequences, lengths = windows.sequences, windows.sequences.lengths
    signatures, models = signatures_of(sequences), signatures_of(model_consensus(RnaKind.RRNA_16S))
    bounds = np.zeros((len(lengths), 2), np.int64)

    def follow(rows: NDArray[np.int64], first: int) -> NDArray[np.int64]:
        """Find the relatives of a window's gene, and return the rows that another window may yet explain."""
        shares = shared_words(signatures[rows], signatures[first])
        if bounds[first, 1]:
            _align_to(sequences.at(first)[slice(*bounds[first])], sequences, rows[shares >= MIN_RELATED], bounds)
        has_intron = lengths[rows] > lengths[first] + 2 * MARGIN * GENE_LENGTHS[RnaKind.RRNA_16S]
        return rows[(bounds[rows, 1] == 0) & ((shares < MIN_ALIKE) | has_intron)]

    # A broken copy must not speak for its family, so the most promising windows go first.
    pending = order_by(windows.cramped, -windows.words)
    while len(pending):
        first, model = pending[0], int(shared_words(models, signatures[pending[0]]).argmax())
        gene = search_gene(sequences.at(first), RnaKind.RRNA_16S, model)
        bounds[first] = (gene.start, gene.end) if gene and not gene.partial else 0
        parts = (pending[at : at + BATCH] for at in range(1, len(pending), BATCH))
        pending = np.concatenate([pending[:0], *workers.map(follow, parts, first)])
    return bounds


def _align_to(template: Codes, windows: Sequences, rows: NDArray[np.int64], bounds: NDArray[np.int64]) -> None:
    tips = np.array([letter_bits(template[:TIP][::-1]), letter_bits(template[-TIP:])])
    _find_relatives(template, tips, windows, rows, bounds, new_fronts(), Differences.room_for(MAX_DIFFERENCES))


@kernel
def _find_relatives(
    template: Codes,
    tips: NDArray[np.int64],
    windows: Sequences,
    rows: NDArray[np.int64],
    bounds: NDArray[np.int64],
    fronts: Fronts,
    found: Differences,
) -> None:
    for row in rows:
        codes = windows.codes[windows.offsets[row] : windows.offsets[row + 1]]
        start = len(codes) - _tip_end(tips[0], codes[::-1])
        end = _tip_end(tips[1], codes)
        budget = int(MAX_DIVERGENCE * len(template))
        if start < end and align(template, codes[start:end], budget, fronts, found, 0) >= 0:
            bounds[row, 0], bounds[row, 1] = start, end


@kernel
def _tip_end(tip: NDArray[np.int64], codes: Codes) -> int:
    """Where in a window the template's last bases end; 0 if they are not there."""
    first = max(0, len(codes) - TIP_REACH)
    edits, end = best_match(codes[first:], tip, TIP)
    return first + end if edits <= MAX_TIP_DIFFERENCES else 0
