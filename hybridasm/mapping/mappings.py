"""Where a sample's reads lie on an assembly. Edits carry this value, so a read is mapped again only if it must be."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.arrays.ordering import order_by
from hybridasm.mapping.carry_long import carry_long_mappings
from hybridasm.mapping.carry_short import update_short_mappings
from hybridasm.mapping.lift import Lift
from hybridasm.mapping.long_reads import LongMappings, map_reads, map_stored
from hybridasm.mapping.short_reads import ShortMappings
from hybridasm.mapping.summary import MappingSummary, summarise
from hybridasm.reads.screening import MAX_ERROR_RATE, read_error_rates
from hybridasm.reads.store import ReadStore
from hybridasm.reads.trimming.adapters import UsableStretches
from hybridasm.runtime.workers import Workers
from hybridasm.sequence.bases import Sequences
from hybridasm.sequence.minimizers import Scheme, Sketch

NOISY_SCHEME = Scheme(17, 0.1)
"""At 14% errors it leaves a match every 150 bases or so."""
ACCURATE_SCHEME = Scheme(21, 0.02)
"""For libraries that the run has no sketch of."""


class Reads(NamedTuple):
    """All that a run has. The sketch is of the long reads that go into the graph."""

    short: ReadStore | None
    long: ReadStore | None = None
    sketch: Sketch | None = None
    scheme: Scheme | None = None
    trimmed: UsableStretches | None = None
    """What was sketched of each long read, if not all of it."""

    @property
    def usable(self) -> UsableStretches:
        assert self.long
        return self.trimmed or UsableStretches(np.zeros(len(self.long), np.int64), self.long.lengths)


@dataclass(frozen=True)
class Mappings:
    lengths: NDArray[np.int64]
    circular: NDArray[np.bool_]
    """Of the contigs as they were when the reads were mapped."""
    lift: Lift
    """From those to the contigs as they are."""
    short: list[ShortMappings]
    """By library."""
    long: LongMappings | None
    summary: MappingSummary | None = None
    """It follows from the rest, so a checkpoint leaves it out."""

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"summary": None}

    @classmethod
    def of(cls, contigs: Sequences, circular: NDArray[np.bool_], long: LongMappings | None = None) -> "Mappings":
        """Reads without a row are mapped at the next update that follows an edit."""
        return cls(contigs.lengths, circular, Lift.none(contigs.lengths), [], long)

    def after(self, edit: Lift) -> "Mappings":
        """The summary is of no more use once the edit has moved a base."""
        lift = self.lift.then(edit)
        return replace(self, lift=lift, summary=self.summary if all(map(np.array_equal, lift, self.lift)) else None)

    def fit(self, contigs: Sequences, circular: NDArray[np.bool_]) -> bool:
        """Whether these are the contigs that the reads were mapped to."""
        own, unedited = (self.lengths, self.circular, *self.lift), Lift.none(contigs.lengths)
        return all(map(np.array_equal, own, (contigs.lengths, circular, *unedited)))

    def updated(self, contigs: Sequences, circular: NDArray[np.bool_], reads: Reads, workers: Workers) -> "Mappings":
        """Of all these reads on these contigs, with their summary."""
        short, long, fits = self.short, self.long, self.fit(contigs, circular)
        if reads.short and not (fits and short):
            short = update_short_mappings(short, self.lift, self.lengths, contigs, reads.short, workers)
        if reads.long and not (fits and long):
            carried = long and carry_long_mappings(long, self.lift, self.lengths, contigs.lengths)
            long = _map_the_rest(carried, contigs, circular, reads, workers)
        if self.summary and short is self.short and long is self.long:
            return self
        summary = summarise(contigs.lengths, reads.short, short, reads.long, long, workers)
        return Mappings(contigs.lengths, circular, Lift.none(contigs.lengths), short, long, summary)


def _map_the_rest(
    carried: LongMappings | None, contigs: Sequences, circular: NDArray[np.bool_], reads: Reads, workers: Workers
) -> LongMappings:
    """The carried mappings, and new ones for all other long reads."""
    assert reads.long
    store, parts = reads.long, [carried] if carried else []
    rest = np.delete(np.arange(len(store)), carried.read if carried else [])
    noisy = read_error_rates(store)[rest] > MAX_ERROR_RATE
    accurate = rest[~noisy]
    if reads.sketch and reads.scheme and len(reads.sketch.keys):
        starts, ends = (side[accurate] for side in reads.usable)
        rows = map_reads(contigs, circular, reads.sketch.take(accurate), ends, reads.scheme, workers, starts)
        parts.append(rows._replace(read=accurate[rows.read]))
    elif len(accurate) or not noisy.any():
        parts.append(map_stored(contigs, circular, store, accurate, ACCURATE_SCHEME, workers))
    if noisy.any():
        parts.append(map_stored(contigs, circular, store, rest[noisy], NOISY_SCHEME, workers))
    rows = LongMappings.join(parts)
    return rows.where(order_by(rows.read))
