"""Finds the rRNA genes in sequences, on both strands."""

import numpy as np

from hybridasm.arrays.ragged import elements_of
from hybridasm.genes.results import RnaGenes, RnaKind
from hybridasm.genes.ribosomal_words import find_windows, gene_words, shared_words, signatures_of
from hybridasm.genes.rrna_profiles import find_matches, model_consensus, profiles, search_gene
from hybridasm.genes.ungapped import best_bits, pair_scores
from hybridasm.sequence.bases import UNKNOWN, Sequences

MAX_UNKNOWN = 0.01
"""Share of a full-length gene's bases that may be N. With more it spans a scaffold's gap."""
PIECE = 4000
"""Bases. HMMER's own filter passes or rejects a sequence as a whole, so it is given short ones."""
PIECE_OVERLAP = 200
"""Bases: more than a 5S gene, so that each is whole in some piece."""
MIN_UNGAPPED = 19
"""Bits of a piece that HMMER is given. One in sixteen has them by chance; the 191 genes of 47 genomes have over 30."""
MIN_5S_SCORE = 22
"""Bits. Chance gives as many about once in a gigabase."""
MIN_5S_ALIGNED = 0.4
"""Share of the profile that a full-length gene aligns to. Its ends are conserved in their pairing, not their bases."""


def find_long_rrna(sequences: Sequences, kind: RnaKind) -> RnaGenes:
    """The 16S or the 23S genes."""
    windows = find_windows(sequences, gene_words(kind), fragments=True)
    models, rows = signatures_of(model_consensus(kind)), []
    for row, signature in enumerate(signatures_of(windows.sequences)):
        codes, offset = windows.sequences.at(row), windows.start[row]
        if gene := search_gene(codes, kind, int(shared_words(models, signature).argmax())):
            gapped = np.mean(codes[gene.start : gene.end] == UNKNOWN) > MAX_UNKNOWN
            rows.append((windows.oriented[row], offset + gene.start, offset + gene.end, gene.partial or gapped))
    oriented, start, end, partial = np.array(rows, np.int64).reshape(-1, 4).T
    return RnaGenes.on_strands(sequences, kind, oriented, start, end, partial=partial > 0)


def find_5s(sequences: Sequences) -> RnaGenes:
    """The gene is too short and too variable for shared words, but short enough to score at every place."""
    (profile,), lengths = profiles(RnaKind.RRNA_5S), sequences.lengths.repeat(2)
    oriented, number = elements_of(-(-lengths // PIECE))
    offset = (number * PIECE - PIECE_OVERLAP).clip(0)
    pieces = sequences.stretches(oriented, offset, np.minimum((number + 1) * PIECE, lengths[oriented]))
    likely = np.flatnonzero(best_bits(pieces, pair_scores(profile)) >= MIN_UNGAPPED)
    oriented, offset, matches = oriented[likely], offset[likely], find_matches(profile, pieces.take(likely))
    table = np.array([match[:-1] for match in matches if match.bits >= MIN_5S_SCORE], np.int64).reshape(-1, 5)
    piece, start, end, first, last = table.T
    oriented, start, end = oriented[piece], offset[piece] + start, offset[piece] + end
    whole_start, whole_end = start - first, end + profile.M - last
    whole = (last - first >= MIN_5S_ALIGNED * profile.M) & (whole_start >= 0) & (whole_end <= lengths[oriented])
    start, end = np.where(whole, [whole_start, whole_end], [start, end])
    genes = RnaGenes.on_strands(sequences, RnaKind.RRNA_5S, oriented, start, end, partial=~whole)
    return genes.best_of_overlapping(last - first)
