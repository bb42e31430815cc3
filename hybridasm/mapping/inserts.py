"""Measures each paired library's insert sizes and orientation from the pairs that lie within one contig."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.arrays.ordering import order_by
from hybridasm.arrays.ragged import offsets_of
from hybridasm.mapping.short_reads import ShortMappings

SAMPLE = 400_000
"""The first rows of a library, which are enough to measure it."""
MAX_INSERT = 60_000
"""Bases: more than a fosmid holds."""
MIN_PAIRS = 10
"""Fewer give no usable standard deviation."""
MIN_SHARE = 0.03
"""Of the pairs. A smaller second population is the first one's tail, or chimeras."""
APART = 3
"""Two populations of one orientation differ in size by at least this factor."""
CLIP = 3.5
"""Standard deviations beyond which a pair is not of a population."""
MIN_SPREAD = 5.0
"""Bases. Amplicons have no spread, but an indel still moves a mate."""
MIN_ROOM = 0.02
"""Of the contigs' bases: the fewest places that an insert is taken to fit. One stray pair must not weigh as much
as a population."""
MAX_SHARED = 300
"""Bases that the two ends of an unclosed circle may share: the largest k."""
SIMILAR = 1.5
"""The factor within which most inserts of one population lie."""
MIN_GENUINE = 0.25
"""Pairs that no circle explains, per pair of their size that one may. Chimeras give fewer."""


class InsertDistribution(NamedTuple):
    span: float
    """From the first base of one mate to that of the other. Negative if they face outwards."""
    spread: float
    """Its standard deviation."""
    share: float
    insert: float
    """The mean distance between the mates' outer ends."""

    @property
    def orientation(self) -> str:
        return "inward" if self.span > 0 else "outward"

    @property
    def longest(self) -> float:
        """The longest insert that is still of this population."""
        return self.insert + CLIP * self.spread

    def __str__(self) -> str:
        return f"{self.share:.0%} {self.orientation} at {self.insert:,.0f} ± {self.spread:,.0f}"


def commonest(distributions: list[InsertDistribution]) -> InsertDistribution:
    return max(distributions, key=lambda distribution: distribution.share)


def measure_inserts(
    rows: ShortMappings, first_read: int, contig_lengths: NDArray[np.int64]
) -> list[InsertDistribution]:
    """Up to two populations of one library's rows, the one that reaches further first."""
    rows = rows.where(rows.best & ~rows.ambiguous)
    one = np.flatnonzero(
        (np.diff(rows.read) == 1)
        & ((rows.read[:-1] - first_read) % 2 == 0)
        & (rows.oriented[:-1] == rows.oriented[1:] ^ 1)
    )
    lengths = contig_lengths[rows.oriented[one] >> 1]
    spans = lengths - rows.shift[one + 1] - rows.shift[one]
    sizes = np.where(spans > 0, spans, rows.read_end[one].astype(np.int64) + rows.read_end[one + 1] - spans)
    spans, sizes, lengths = (column[sizes <= MAX_INSERT] for column in (spans, sizes, lengths))
    straight = ~_across_joins(spans, sizes, lengths)
    spans, sizes = spans[straight], sizes[straight]
    weights = 1 / _room_for(sizes, contig_lengths)
    weights /= max(weights.sum(), 1e-300)

    found: list[InsertDistribution] = []
    free = np.ones(len(spans), bool)
    while len(found) < 2 and free.sum() >= MIN_PAIRS:
        members = _densest(spans, sizes, weights * free)
        for _ in range(3):
            span = np.average(spans[members], weights=weights[members])
            spread = max(MIN_SPREAD, np.average((spans[members] - span) ** 2, weights=weights[members]) ** 0.5)
            members = free & (np.abs(spans - span) <= CLIP * spread) & ((spans > 0) == (span > 0))
        if members.sum() < MIN_PAIRS or weights[members].sum() < MIN_SHARE:
            break
        insert = np.average(sizes[members], weights=weights[members])
        found.append(InsertDistribution(float(span), float(spread), float(weights[members].sum()), float(insert)))
        free &= ~members & (((spans > 0) != (span > 0)) | (sizes > APART * insert) | (sizes < insert / APART))
    return sorted(found, key=lambda distribution: -distribution.insert)


def _across_joins(spans: NDArray[np.int64], sizes: NDArray[np.int64], lengths: NDArray[np.int64]) -> NDArray[np.bool_]:
    """The pairs that are of the commonest kind if their contig is a circle. They seem to face the other way.

    So do real inserts almost as long as their contig, but those have others of their size that no circle explains.
    """
    if not len(spans):
        return np.zeros(0, bool)
    common = spans[_densest(spans, sizes, np.ones(len(spans)))]
    excess, slack = lengths - np.abs(spans) - abs(common.mean()), CLIP * max(MIN_SPREAD, common.std())
    opposite = (spans > 0) != (common[0] > 0)
    explained = opposite & (excess >= -slack) & (excess <= slack + MAX_SHARED)
    suspect, genuine = (
        np.searchsorted(own, sizes * SIMILAR) - np.searchsorted(own, sizes / SIMILAR)
        for own in (np.sort(sizes[explained]), np.sort(sizes[opposite & ~explained]))
    )
    return explained & (genuine < np.maximum(MIN_PAIRS, MIN_GENUINE * suspect))


def _room_for(sizes: NDArray[np.int64], contig_lengths: NDArray[np.int64]) -> NDArray[np.float64]:
    """The places in the contigs at which each insert fits. Long inserts are seen less often in short contigs."""
    lengths = np.sort(contig_lengths)
    totals, shorter = offsets_of(lengths), np.searchsorted(lengths, sizes)
    room = totals[-1] - totals[shorter] - (len(lengths) - shorter) * (sizes - 1)
    return np.maximum(room, MIN_ROOM * totals[-1])


def _densest(spans: NDArray[np.int64], sizes: NDArray[np.int64], weights: NDArray[np.float64]) -> NDArray[np.bool_]:
    """The pairs in the heaviest range of one orientation whose sizes differ at most twofold."""
    scale = np.log2(sizes.clip(1)) + 100 * (spans > 0)
    order = order_by(scale)
    totals = np.append(0, np.cumsum(weights[order]))
    low = scale[order][np.argmax(totals[np.searchsorted(scale[order], scale[order] + 1, "right")] - totals[:-1])]
    return (scale >= low) & (scale <= low + 1) & (weights > 0)
