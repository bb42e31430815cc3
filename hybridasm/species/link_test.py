"""Whether two linked ends differ in depth and composition more than pieces of one contig do."""

import logging
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.mapping.coverage import Coverage
from hybridasm.runtime.workers import Workers
from hybridasm.sequence.bases import Sequences
from hybridasm.species.composition import Counts, Stretches, count_4mers, distances, sampling_variance
from hybridasm.species.stretch_depth import TileDepths
from hybridasm.species.tails import Tails

THRESHOLD = 0.001
"""For the product of the two chances. Up to 3% of true links fall under it, as contigs tend to end at islands."""
REACH = 50_000
"""Bases from an end that stand for it: more than most islands, and too few for depth to drift."""
MIN_PIECE = 200
"""Bases. No shorter contig is joined."""
MIN_4MERS = 500
"""With fewer, about four of each kind, composition is not compared."""
MAX_GAP = 10_000
"""Bases between two pieces that are learnt from, as between linked ends."""
MIN_TEACHER = 2000
"""Bases. Shorter contigs are not learnt from."""
MIN_TEACHING = 200_000
"""Bases in such contigs. Fewer hold too few independent pairs of pieces to show a tail."""
PAIRS = 20_000
"""Of pieces: ten groups for each distribution."""
MIN_DEPTH = 0.1
"""A stretch without reads counts as this deep."""

log = logging.getLogger("hybridasm")


class LinkFigures(NamedTuple):
    """A row for each link, with NaN for what was not computed."""

    depth_ratio: NDArray[np.float64]
    """The lower depth over the higher, without GC bias."""
    distance: NDArray[np.float64]
    """Between the 4-mer frequencies."""
    p_depth: NDArray[np.float64]
    p_4mer: NDArray[np.float64]
    """The chance that pieces of one genome, of these lengths and depths, differ at least as much."""

    @property
    def chance(self) -> NDArray[np.float64]:
        return np.nan_to_num(self.p_depth, nan=1) * np.nan_to_num(self.p_4mer, nan=1)

    def rejected(self, threshold: float) -> NDArray[np.bool_]:
        return self.chance < threshold


class SpeciesTest(NamedTuple):
    contigs: Sequences
    depths: TileDepths
    tails: tuple[Tails, Tails] | None
    """Of depth and of composition."""

    @classmethod
    def learn(cls, contigs: Sequences, coverage: Coverage, workers: Workers) -> "SpeciesTest":
        depths, tails = TileDepths.of(contigs, coverage), None
        if contigs.lengths[contigs.lengths >= MIN_TEACHER].sum() >= MIN_TEACHING:
            pieces = _Profiles.of(contigs, depths, _draw_pieces(contigs.lengths), workers)
            both = [part.measured() for part in pieces.compare(np.arange(PAIRS), PAIRS + np.arange(PAIRS))]
            if all(len(part.values) >= PAIRS // 10 for part in both):
                of_depth, of_composition = workers.map(lambda part: Tails.learn(*part), both)
                tails = of_depth, of_composition
        if tails is None:
            log.info(
                "The species test rejects no link: it needs %s bases in contigs of at least %s to learn from",
                f"{MIN_TEACHING:,}",
                f"{MIN_TEACHER:,}",
            )
        return cls(contigs, depths, tails)

    def figures(
        self, ends: Stretches, left: NDArray[np.int64], right: NDArray[np.int64], workers: Workers
    ) -> LinkFigures:
        """For links between these rows of `ends`."""
        depth, composition = _Profiles.of(self.contigs, self.depths, ends, workers).compare(left, right)
        p_depth, p_4mer = np.full((2, len(left)), np.nan)
        if self.tails is not None:
            p_depth, p_4mer = self.tails[0].chance(*depth), self.tails[1].chance(*composition)
        return LinkFigures(np.exp(-depth.values), composition.values, p_depth, p_4mer)


class _Contrasts(NamedTuple):
    values: NDArray[np.float64]
    sources: NDArray[np.float64]
    """Of their variance, a column each."""

    def measured(self) -> "_Contrasts":
        known = ~np.isnan(self.values)
        return _Contrasts(self.values[known], self.sources[known])


class _Profiles(NamedTuple):
    """A row for each stretch."""

    depth: NDArray[np.float64]
    bases: NDArray[np.int64]
    """That the depth is taken from."""
    counts: Counts

    @classmethod
    def of(cls, contigs: Sequences, depths: TileDepths, stretches: Stretches, workers: Workers) -> "_Profiles":
        depth, bases = depths.along(stretches)
        return cls(np.maximum(depth, MIN_DEPTH), bases.clip(1), count_4mers(contigs, stretches, workers))

    def compare(self, one: NDArray[np.int64], other: NDArray[np.int64]) -> tuple[_Contrasts, _Contrasts]:
        return self._compare_depth(one, other), self._compare_composition(one, other)

    def _compare_depth(self, one: NDArray[np.int64], other: NDArray[np.int64]) -> _Contrasts:
        """Noise from counting reads falls with depth, and with length once that exceeds a read's. Bias does not."""
        by_length = [self.bases[one] ** -power + self.bases[other] ** -power for power in (0.0, 0.5, 1.0)]
        depth = np.sqrt(self.depth[one] * self.depth[other])
        sources = np.column_stack([*by_length[:2], *(term / depth for term in by_length)])
        return _Contrasts(np.abs(np.log(self.depth[one] / self.depth[other])), sources)

    def _compare_composition(self, one: NDArray[np.int64], other: NDArray[np.int64]) -> _Contrasts:
        """Noise from counting 4-mers falls with length. That from genes and islands falls more slowly."""
        variance, enough = sampling_variance(self.counts), self.counts.sum(1) >= MIN_4MERS
        sources = np.column_stack([variance[one] ** power + variance[other] ** power for power in (0.0, 0.5, 1.0)])
        return _Contrasts(np.where(enough[one] & enough[other], distances(self.counts, one, other), np.nan), sources)


def _draw_pieces(lengths: NDArray[np.int64]) -> Stretches:
    """Pairs of pieces of one contig, of all lengths: first one of each pair, then the others.

    Contigs are drawn by the root of their length, since the short ones of shallow genomes have the most links.
    """
    rng = np.random.default_rng(0)
    weights = np.sqrt(lengths) * (lengths >= MIN_TEACHER)
    contig = rng.choice(len(lengths), PAIRS, p=weights / weights.sum())
    room = lengths[contig]
    one, other = (MIN_PIECE * (np.minimum(room / 2, 2 * REACH) / MIN_PIECE) ** rng.random((2, PAIRS))).astype(np.int64)
    one, other = np.minimum(one, REACH), np.minimum(other, REACH)
    gap = rng.integers(np.minimum(room - one - other, MAX_GAP) + 1)
    start = rng.integers(room - one - gap - other + 1)
    starts = np.append(start, start + one + gap)
    return Stretches.single(np.tile(contig, 2), starts, starts + np.append(one, other))
