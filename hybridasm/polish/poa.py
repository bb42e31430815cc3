"""Partial-order consensus for the few windows that every read spells differently."""

import numpy as np

from hybridasm.arrays.ordering import order_by
from hybridasm.polish.error_model import ErrorModel
from hybridasm.polish.likelihood import CandidateAlleles, likeliest, nominate
from hybridasm.polish.pileup import Pile
from hybridasm.polish.vote import DRAFT, Verdicts
from hybridasm.polish.windows import MAX_ALLELE, UNREADABLE, Windows
from hybridasm.scaffold.gaps.consensus import MAX_READS, MIN_READS, poa_consensus
from hybridasm.sequence.bases import Codes, decode, encode

BASES_PER_POA_BASE = 200
MIN_BUDGET = 500
"""A pile may send one base in so many to spoa, which is slow and holds the GIL, but always this many."""


def respell_unclear(pile: Pile, windows: Windows, verdicts: Verdicts, model: ErrorModel) -> dict[int, Codes]:
    """By window, the consensus sequences that explain the reads better than the vote's winner."""
    unclear = np.flatnonzero((verdicts.support <= 1) & (verdicts.counted >= MIN_READS))
    unclear = unclear[order_by(-verdicts.counted[unclear])]
    budget = max(MIN_BUDGET, len(pile.text) // BASES_PER_POA_BASE)
    alleles, better = CandidateAlleles.empty(), {}
    for window in unclear[np.cumsum((windows.end - windows.start)[unclear]) <= budget].tolist():
        start, end, winner = windows.start[window], windows.end[window], verdicts.winner[window]
        standing = pile.text[start:end] if winner == DRAFT else _spelling(pile, windows, winner)
        consensus = _consensus(pile, windows, window)
        if len(consensus) <= MAX_ALLELE:
            nominate(alleles, 0, (standing & 3).astype(np.uint8), pile.text, start, end)
            nominate(alleles, 1, consensus, pile.text, start, end)
            if likeliest(alleles, 2, pile, windows, window, model) == 1:
                better[window] = consensus
    return better


def _spelling(pile: Pile, windows: Windows, seen: int) -> Codes:
    return pile.reads.codes[windows.query_start[seen] : windows.query_end[seen]]


def _consensus(pile: Pile, windows: Windows, window: int) -> Codes:
    """The order of reads matters to spoa, so those of the most typical length go first."""
    seen = range(windows.offsets[window], windows.offsets[window + 1])
    texts = [decode(_spelling(pile, windows, one)) for one in seen if windows.allele[one] != UNREADABLE]
    typical = sorted(map(len, texts))[len(texts) // 2]
    texts = sorted(texts, key=lambda text: (abs(len(text) - typical), text))[:MAX_READS]
    return encode(poa_consensus(texts))
