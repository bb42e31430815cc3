"""The value that goes from stage to stage."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from enum import IntEnum, IntFlag
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.mapping.lift import Lift
from hybridasm.mapping.mappings import Mappings, Reads
from hybridasm.mapping.summary import MappingSummary
from hybridasm.runtime.workers import Workers
from hybridasm.sequence.bases import Sequences

NO_BIN = -1
MIN_GAP = 10
"""Bases. A shorter run of N is a few unknown bases, so no open gap is made shorter."""
UNSIZED_GAP = 100
"""The N in a gap whose length is negative or unknown, as AGP and GenBank require."""


class Circular(IntEnum):
    NO = 0
    POSSIBLE = 1
    """The graph closes the contig, but too few reads cross the join."""
    YES = 2


class Flag(IntFlag):
    """What a user should know about a contig. The lower-case names appear in assembly.tsv."""

    REPEAT_CUT = 1
    """An end was cut at a repeat that no read bridges."""
    EDGE_CUT = 2
    """An end was cut where the depth of the short reads' k-mers changes."""
    REPEAT_COPY = 4
    """A copy of another contig, made for a second bin whose reads lead into it."""
    FAULT_CUT = 8
    """An end was cut where the reads contradicted the contig."""
    MULTIMER_CUT = 16
    """The circle held several copies of itself, and was trimmed to one."""
    MIXTURE = 32
    """Its reads are of several strains that could not be assembled apart."""
    INFERRED_JOIN = 64
    """It passes through a repeat that no read spans, by the only way that coverage and composition leave."""
    THIN_JOIN = 128
    """Somewhere only one long read holds it together."""
    TERMINAL_REPEAT = 256
    """A linear molecule with the same sequence at both ends, which had closed as a circle."""


class Links(NamedTuple):
    """Adjacencies that the reads leave open, each listed on one strand only.

    An oriented contig is 2 * its index, plus 1 if reversed. The end of `source` runs into the
    start of `target`.
    """

    source: NDArray[np.int64]
    target: NDArray[np.int64]
    overlap: NDArray[np.int64]
    """The bases that both hold."""

    @classmethod
    def none(cls) -> "Links":
        return cls(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0, np.int64))

    def shifted(self, contigs: int) -> "Links":
        return Links(self.source + 2 * contigs, self.target + 2 * contigs, self.overlap)

    def where(self, kept: np.ndarray) -> "Links":
        return Links(self.source[kept], self.target[kept], self.overlap[kept])


class Places(NamedTuple):
    """Bases of the contigs that stay marked through edits."""

    contig: NDArray[np.int64]
    """-1 once the contig is gone."""
    position: NDArray[np.int64]

    def moved(self, contig: NDArray[np.int64], origin: np.ndarray, reverse: np.ndarray) -> "Places":
        """Given for each old contig the new one, where its base 0 now is, and whether it runs backwards from there."""
        contig, origin, reverse = (np.append(column, -1)[self.contig] for column in (contig, origin, reverse))
        return Places(contig, np.where(reverse, origin - self.position, origin + self.position))


class Candidates(NamedTuple):
    """The links that scaffolding considered. Link i joins places 2i and 2i + 1."""

    places: Places
    libraries: NDArray[np.int64]
    """A bit for each that supports it, by its number in `names`."""
    support: NDArray[np.int64]
    gap: NDArray[np.int64]
    figures: NDArray[np.float64]
    """A row of depth ratio, 4-mer distance and their two tail probabilities. NaN where not computed."""
    verdict: NDArray[np.int64]
    names: list[str]
    paired: int
    """The bits of the libraries that have pairs."""

    @classmethod
    def none(cls) -> "Candidates":
        empty = np.empty(0, np.int64)
        return cls(Places(empty, empty), empty, empty, empty, np.empty((0, 4)), empty, [], 0)

    def where(self, kept: NDArray[np.bool_]) -> "Candidates":
        places = Places._make(column[np.repeat(kept, 2)] for column in self.places)
        return Candidates._make([places, *(column[kept] for column in self[1:-2]), self.names, self.paired])

    def followed_by(self, other: "Candidates") -> "Candidates":
        places = Places(*map(np.concatenate, zip(self.places, other.places, strict=True)))
        columns = (np.concatenate(pair) for pair in zip(self[1:-2], other[1:-2], strict=True))
        return Candidates._make([places, *columns, other.names or self.names, other.paired | self.paired])


class Verdict(IntEnum):
    """What became of a link. The lower-case names appear in links.tsv."""

    JOINED = 0
    REPEAT = 1
    """One side is a repeat."""
    CONFLICT = 2
    """An end has neighbours that exclude each other."""
    OUTVOTED = 3
    SPECIES = 4
    """The two sides differ in depth and composition as one species' contigs seldom do."""
    OTHER_BIN = 5
    FURTHER = 6
    """An end has a nearer neighbour."""
    UNCONFIRMED = 7
    """It rests on one long read, and a contig is short or the gap cannot be filled."""
    INFERRED = 8
    """Joined through a repeat that no read spans."""


@dataclass(frozen=True)
class Assembly:
    """Contigs and what is known of them, a row each. A stage returns a new one."""

    sequences: Sequences
    """A circle holds one copy: its last base is followed by its first."""
    ids: NDArray[np.int64]
    """Stable through edits. Users' names are given only when the outputs are written."""
    depth: NDArray[np.float64]
    """The mean coverage by its own reads. After an edit it is a guess, until `mapped` measures it again."""
    circular: NDArray[np.int8]
    join_reads: NDArray[np.int64]
    """Reads that cross a circle's join; 0 for linear contigs."""
    flags: NDArray[np.int64]
    bins: NDArray[np.int64]
    """Numbers from 0, or NO_BIN."""
    links: Links
    candidates: Candidates = field(default_factory=Candidates.none)
    mappings: Mappings | None = None
    other_mappings: Mappings | None = None
    """Of the run's reads, and of the samples that only give depth. Whatever changes a base must call `lifted`."""
    alternates: Sequences = field(default_factory=lambda: Sequences.of([]))
    """No rows: stretches of other lineages, which the contigs stand for."""
    diversity: NDArray[np.float64] | None = None
    """Variable sites per kb, or NaN. It is measured once the contigs are final, and an edit forgets it."""

    def __post_init__(self) -> None:
        columns = (self.sequences.lengths, self.depth, self.circular, self.join_reads, self.flags, self.bins)
        if any(len(column) != len(self) for column in columns):
            raise ValueError("an assembly's columns differ in length")
        ends = np.concatenate([self.links.source, self.links.target])
        if ((ends < 0) | (ends >= 2 * len(self))).any():
            raise ValueError("a link names a contig that is not in the assembly")

    def __len__(self) -> int:
        return len(self.ids)

    @classmethod
    def of(cls, sequences: Sequences, circular: NDArray[np.bool_] | None = None) -> "Assembly":
        """Contigs that no read has been mapped to yet."""
        count = len(sequences.lengths)
        closed = np.zeros(count, bool) if circular is None else circular
        return cls(
            sequences,
            ids=np.arange(count),
            depth=np.zeros(count),
            circular=np.where(closed, Circular.POSSIBLE, Circular.NO).astype(np.int8),
            join_reads=np.zeros(count, np.int64),
            flags=np.zeros(count, np.int64),
            bins=np.full(count, NO_BIN),
            links=Links.none(),
        )

    @classmethod
    def join(cls, parts: Iterable["Assembly"]) -> "Assembly":
        """The contigs of each, under new ids and without mappings. Only one part's bases are held at a time."""
        rest: list[dict[str, Any]] = []

        def bases() -> Iterator[Sequences]:
            first = 0
            for part in parts:
                rest.append(part._as_rows_from(first))
                first += len(part)
                yield part.sequences

        sequences = Sequences.join(bases())
        names = "depth", "circular", "join_reads", "flags", "bins", "diversity"
        columns: dict[str, Any] = {name: np.concatenate([part[name] for part in rest]) for name in names}
        return cls(
            sequences,
            ids=np.arange(len(sequences.offsets) - 1),
            links=Links(*map(np.concatenate, zip(*(part["links"] for part in rest), strict=True))),
            candidates=reduce(Candidates.followed_by, (part["candidates"] for part in rest)),
            alternates=Sequences.join(part["alternates"] for part in rest),
            **columns,
        )

    def _as_rows_from(self, first: int) -> dict[str, Any]:
        """Its columns but the bases and mappings, with its contigs numbered from `first`."""
        contig, position = self.candidates.places
        moved = self.with_places(Places(np.where(contig < 0, contig, contig + first), position))
        changed = {"sequences": None, "links": self.links.shifted(first), "diversity": self.snvs_per_kb}
        return vars(moved.unmapped()) | changed

    @property
    def snvs_per_kb(self) -> NDArray[np.float64]:
        """The diversity, with NaN where it is not known."""
        return np.full(len(self), np.nan) if self.diversity is None else self.diversity

    @property
    def closed(self) -> NDArray[np.bool_]:
        """Whether each is a circle, proven or not."""
        return self.circular != Circular.NO

    @property
    def is_mapped(self) -> bool:
        """Whether no contig has changed since the reads were mapped."""
        return bool(self.mappings and self.mappings.fit(self.sequences, self.closed))

    @property
    def summary(self) -> MappingSummary:
        if not (self.mappings and self.mappings.summary and self.is_mapped):
            raise ValueError("the reads are not mapped to these contigs")
        return self.mappings.summary

    def mapped(self, reads: Reads, workers: Workers) -> "Assembly":
        """With the mappings and depths brought up to date."""
        mapped = replace(self, mappings=self._updated(self.mappings, reads, workers))
        return replace(mapped, depth=mapped.summary.depth)

    def with_other_samples(self, reads: Reads, workers: Workers) -> tuple["Assembly", MappingSummary]:
        mappings = self._updated(self.other_mappings, reads, workers)
        assert mappings.summary
        return replace(self, other_mappings=mappings), mappings.summary

    def _updated(self, mappings: Mappings | None, reads: Reads, workers: Workers) -> Mappings:
        mappings = mappings or Mappings.of(self.sequences, self.closed)
        return mappings.updated(self.sequences, self.closed, reads, workers)

    def lifted(self, edit: Lift) -> "Assembly":
        """With the mappings carried through an edit that is about to be made."""
        own, others = (mappings and mappings.after(edit) for mappings in (self.mappings, self.other_mappings))
        return replace(self, mappings=own, other_mappings=others, diversity=None)

    def unmapped(self) -> "Assembly":
        return replace(self, mappings=None, other_mappings=None)

    def take(self, indices: NDArray[np.int64]) -> "Assembly":
        """These contigs in this order, with the links among them."""
        renamed = np.full(2 * len(self), -1)
        renamed[2 * indices] = 2 * np.arange(len(indices))
        renamed[2 * indices + 1] = 2 * np.arange(len(indices)) + 1
        links = Links(renamed[self.links.source], renamed[self.links.target], self.links.overlap)
        lifted = self.lifted(Lift.taking(indices, self.sequences.lengths))
        return replace(
            lifted.with_places_moved(renamed[::2] >> 1, 0 * renamed[::2], 0 * renamed[::2]),
            sequences=self.sequences.take(indices),
            ids=self.ids[indices],
            depth=self.depth[indices],
            circular=self.circular[indices],
            join_reads=self.join_reads[indices],
            flags=self.flags[indices],
            bins=self.bins[indices],
            diversity=None if self.diversity is None else self.diversity[indices],
            links=links.where((links.source >= 0) & (links.target >= 0)),
        )

    def with_places_moved(self, contig: NDArray[np.int64], origin: np.ndarray, reverse: np.ndarray) -> "Assembly":
        """See `Places.moved`."""
        return self.with_places(self.candidates.places.moved(contig, origin, reverse))

    def with_places(self, places: Places) -> "Assembly":
        return replace(self, candidates=self.candidates._replace(places=places))

    def followed_by(self, other: "Assembly") -> "Assembly":
        """These contigs and then the other's, under new ids."""
        shifted = other.links.shifted(len(self))
        return replace(
            self,
            sequences=Sequences.join([self.sequences, other.sequences]),
            ids=np.append(self.ids, self.ids.max(initial=-1) + 1 + np.arange(len(other))),
            depth=np.append(self.depth, other.depth),
            circular=np.append(self.circular, other.circular),
            join_reads=np.append(self.join_reads, other.join_reads),
            flags=np.append(self.flags, other.flags),
            bins=np.append(self.bins, other.bins),
            diversity=np.append(self.snvs_per_kb, other.snvs_per_kb),
            links=Links(*map(np.concatenate, zip(self.links, shifted, strict=True))),
        )
