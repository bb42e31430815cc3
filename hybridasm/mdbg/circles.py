"""Puts right what a de Bruijn graph makes of multimers and of linear replicons with terminal repeats.

Multimers are collapsed here before redundant contigs are dropped, linear ones too. `edits/multimers.py` trims only
circles of whole copies, as other assemblers and later joins leave them.
"""

import numpy as np
from numpy.typing import NDArray

from hybridasm.arrays.ragged import elements_of, owners_of, ranges
from hybridasm.edits.circles import JOIN_FLANK, SMALL_CIRCLE
from hybridasm.edits.periods import Recurrences
from hybridasm.mdbg.contigs import MinimizerContigs
from hybridasm.mdbg.correction.corrector import CorrectedReads
from hybridasm.mdbg.matches import Matches

PERIODIC_SHARE = 0.6
"""Of the tokens that have a whole period before the contig's end, the share that recurs one period on."""
MIN_COPIES = 1.5
PERIOD_TOLERANCE, PERIOD_SLACK = 0.1, 1
"""A share of the period, and tokens on top: copies differ a little in their tokens."""

END_SLACK = 2
"""Tokens by which errors make a read seem to stop short of its molecule's end."""
END_BASES = 500
"""Reads also lose their last token together where the genome has none for long. Those go on in bases."""
MAX_TERMINAL_TOKENS = 500
"""Twice the longest terminal repeats of phages. Ends further apart are piled up by chance."""
MIN_END_READS = 5
END_SHARE = 0.35
"""A molecule ends where at least five reads, and this share of those there, end together."""
STRAY_SHARE = 0.05
"""Reads that cross both ends of a terminal repeat, against those that stop, that pass for concatemers."""


def collapse_multimers(contigs: MinimizerContigs) -> MinimizerContigs:
    """Turn each contig that repeats itself from end to end into a circle of one copy."""
    owners, lengths = owners_of(contigs.offsets), contigs.lengths
    positions = np.arange(len(owners)) - contigs.offsets[owners]
    found = Recurrences.of(owners, contigs.tokens, positions, contigs.tokens & 1)
    start, period, in_step = found.periods(len(lengths), PERIOD_TOLERANCE, PERIOD_SLACK)
    multimer = (period > 0) & (lengths >= MIN_COPIES * period) & (in_step >= PERIODIC_SHARE * (lengths - period))
    collapsed = contigs.stretches(
        np.arange(len(lengths)), start * multimer, np.where(multimer, start + period, lengths)
    )
    return collapsed._replace(circular=contigs.circular | multimer)


def open_terminal_repeats(
    contigs: MinimizerContigs, matches: Matches, reads: CorrectedReads, read_ends: NDArray[np.int64]
) -> MinimizerContigs:
    """Open circles that are linear molecules with the same sequence at both ends, as many phages are.

    Reads start together where the repeat starts and end together where it ends, and none runs through both.
    """
    lengths = contigs.lengths
    matches = matches.where(contigs.circular[matches.contig])
    tokens, bases = matches.overhangs(np.diff(reads.sketch.offsets)), matches.base_overhangs(reads, read_ends)
    low, high = ((tokens[side] == 0) & (bases[side] <= END_BASES) for side in (0, 1))
    size = lengths[matches.contig]
    start, starting = _commonest(contigs, matches.contig[low], matches.start[low], 1)
    end, ending = _commonest(contigs, matches.contig[high], ((matches.start + matches.length - 1) % size)[high], -1)
    # Reads of a circle that was cut at one site end just before they start: the repeat is empty, or a gap.
    repeat = (end - start + 1 + 2 * END_SLACK) % lengths - 2 * END_SLACK

    def covering(first: NDArray[np.int64], count: NDArray[np.int64]) -> NDArray[np.int64]:
        """Per contig, the reads that hold all of a stretch."""
        holds = (first[matches.contig] - matches.start) % size + count[matches.contig] <= matches.length
        return np.bincount(matches.contig[holds], minlength=len(lengths))

    one = np.ones(len(lengths), np.int64)
    opened = (starting >= MIN_END_READS) & (starting >= END_SHARE * covering(start + END_SLACK, one))
    opened &= (ending >= MIN_END_READS) & (ending >= END_SHARE * covering(end - END_SLACK, one))
    opened &= covering(start - 1 + repeat.clip(None, 0), np.abs(repeat) + 2) <= STRAY_SHARE * np.minimum(
        starting, ending
    )
    opened &= repeat <= MAX_TERMINAL_TOKENS
    starts = np.where(opened, start, 0)
    linear = contigs.stretches(np.arange(len(lengths)), starts, starts + lengths + opened * repeat)
    return linear._replace(circular=contigs.circular & ~opened)


def start_at_weakest(contigs: MinimizerContigs, matches: Matches, density: float) -> MinimizerContigs:
    """Turn each small circle so that its join is where the fewest reads cross it well.

    A loop between two copies of a repeat looks like a plasmid everywhere but at that repeat, so
    that is where the reads must prove the circle. In a large one some place is thinly crossed by chance.
    """
    lengths = contigs.lengths
    small = contigs.circular & (lengths <= SMALL_CIRCLE * density)
    matches = matches.where(small[matches.contig])
    size = lengths[matches.contig]
    flank = np.minimum(int(JOIN_FLANK * density), size // 4)
    crossed = (matches.length - 2 * flank).clip(0, size)
    places = np.repeat(contigs.offsets[matches.contig], crossed)
    places += ranges(matches.start + flank, crossed) % np.repeat(size, crossed)
    crossings = np.bincount(places, minlength=len(contigs.tokens))
    weakest = contigs.highest(-(crossings << 32 | np.arange(len(crossings))))
    return contigs.stretches(np.arange(len(lengths)), weakest * small, weakest * small + lengths)


def _commonest(
    contigs: MinimizerContigs, contig: NDArray[np.int64], position: NDArray[np.int64], inward: int
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Per contig, the position that most read ends are at or just inside of, and their number."""
    end, slack = elements_of(np.full(len(contig), END_SLACK + 1))
    owner = contig[end]
    outward = (position[end] - inward * slack) % contigs.lengths[owner]
    near = np.bincount(contigs.offsets[owner] + outward, minlength=len(contigs.tokens))
    exact = np.bincount(contigs.offsets[contig] + position, minlength=len(contigs.tokens))
    best = contigs.highest(near + exact)
    return best, near[contigs.offsets[:-1] + best]
