"""Partial-order consensus for the few windows that every read spells differently."""

import numpy as np
import spoa

from hybridasm.consensus.error_model import ErrorModel
from hybridasm.consensus.likelihood import Ballot, likeliest, nominate
from hybridasm.consensus.pileup import Pile
from hybridasm.consensus.vote import DRAFT, Verdicts
from hybridasm.consensus.windows import MAX_ALLELE, UNREADABLE, Windows
from hybridasm.runtime.ordering import order_by
from hybridasm.sequence.bases import Codes, decode, encode

MIN_READS = 3
"""Fewer have no majority to find."""
MAX_READS = 15
"""More cost time and seldom change the result."""
BASES_PER_POA_BASE = 200
MIN_BUDGET = 500
"""A pile may send one base in so many to spoa, which is slow and holds the GIL, but always this many."""
GLOBAL_ALIGNMENT = 1


def respell_unclear(pile: Pile, windows: Windows, verdicts: Verdicts, model: ErrorModel) -> dict[int, Codes]:
    """By window, the consensus sequences that explain the reads better than the vote's winner."""
    unclear = np.flatnonzero((verdicts.support <= 1) & (verdicts.voters >= MIN_READS))
    unclear = unclear[order_by(-verdicts.voters[unclear])]
    budget = max(MIN_BUDGET, len(pile.text) // BASES_PER_POA_BASE)
    ballot, better = Ballot.empty(), {}
    for window in unclear[np.cumsum((windows.end - windows.start)[unclear]) <= budget].tolist():
        start, end, winner = windows.start[window], windows.end[window], verdicts.winner[window]
        standing = pile.text[start:end] if winner == DRAFT else _spelling(pile, windows, winner)
        consensus = _consensus(pile, windows, window)
        if len(consensus) <= MAX_ALLELE:
            nominate(ballot, 0, (standing & 3).astype(np.uint8), pile.text, start, end)
            nominate(ballot, 1, consensus, pile.text, start, end)
            if likeliest(ballot, 2, pile, windows, window, model) == 1:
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
    consensus, _ = spoa.poa(texts, algorithm=GLOBAL_ALIGNMENT, genmsa=False, min_coverage=(len(texts) + 1) // 2)
    return encode(consensus)
