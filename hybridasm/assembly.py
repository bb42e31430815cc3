"""The value that goes from stage to stage."""

from dataclasses import dataclass, replace
from enum import IntEnum, IntFlag
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.sequence.bases import Sequences


class Circular(IntEnum):
    NO = 0
    POSSIBLE = 1
    """The graph closes the contig, but too few reads cross the join."""
    YES = 2


class Flag(IntFlag):
    """What a user should know about a contig. The lower-case names appear in assembly.tsv."""

    REPEAT_CUT = 1
    """An end was cut at a repeat that no read bridges."""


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

    def where(self, kept: NDArray[np.bool_]) -> "Links":
        return Links(self.source[kept], self.target[kept], self.overlap[kept])


@dataclass(frozen=True)
class Assembly:
    """Contigs and what is known of them, a row each. A stage returns a new one."""

    sequences: Sequences
    """A circle holds one copy: its last base is followed by its first."""
    ids: NDArray[np.int64]
    """Stable through edits. Users' names are given only when the outputs are written."""
    depth: NDArray[np.float64]
    circular: NDArray[np.int8]
    join_reads: NDArray[np.int64]
    """Reads that cross a circle's join; 0 for linear contigs."""
    flags: NDArray[np.int64]
    links: Links

    def __post_init__(self) -> None:
        columns = (self.sequences.lengths, self.depth, self.circular, self.join_reads, self.flags)
        if any(len(column) != len(self) for column in columns):
            raise ValueError("an assembly's columns differ in length")
        ends = np.concatenate([self.links.source, self.links.target])
        if ((ends < 0) | (ends >= 2 * len(self))).any():
            raise ValueError("a link names a contig that is not in the assembly")

    def __len__(self) -> int:
        return len(self.ids)

    @classmethod
    def of(cls, sequences: Sequences, circular: NDArray[np.bool_] | None = None) -> "Assembly":
        """Contigs that no read has been placed on yet."""
        count = len(sequences.lengths)
        closed = np.zeros(count, bool) if circular is None else circular
        return cls(
            sequences,
            ids=np.arange(count),
            depth=np.zeros(count),
            circular=np.where(closed, Circular.POSSIBLE, Circular.NO).astype(np.int8),
            join_reads=np.zeros(count, np.int64),
            flags=np.zeros(count, np.int64),
            links=Links.none(),
        )

    def take(self, indices: NDArray[np.int64]) -> "Assembly":
        """These contigs in this order, with the links among them."""
        renamed = np.full(2 * len(self), -1)
        renamed[2 * indices] = 2 * np.arange(len(indices))
        renamed[2 * indices + 1] = 2 * np.arange(len(indices)) + 1
        links = Links(renamed[self.links.source], renamed[self.links.target], self.links.overlap)
        return replace(
            self,
            sequences=self.sequences.take(indices),
            ids=self.ids[indices],
            depth=self.depth[indices],
            circular=self.circular[indices],
            join_reads=self.join_reads[indices],
            flags=self.flags[indices],
            links=links.where((links.source >= 0) & (links.target >= 0)),
        )

    def followed_by(self, other: "Assembly") -> "Assembly":
        """These contigs and then the other's, under new ids."""
        shifted = Links(other.links.source + 2 * len(self), other.links.target + 2 * len(self), other.links.overlap)
        offsets = np.append(self.sequences.offsets, other.sequences.offsets[1:] + self.sequences.offsets[-1])
        return Assembly(
            Sequences(np.append(self.sequences.codes, other.sequences.codes), offsets),
            ids=np.append(self.ids, self.ids.max(initial=-1) + 1 + np.arange(len(other))),
            depth=np.append(self.depth, other.depth),
            circular=np.append(self.circular, other.circular),
            join_reads=np.append(self.join_reads, other.join_reads),
            flags=np.append(self.flags, other.flags),
            links=Links(*map(np.concatenate, zip(self.links, shifted, strict=True))),
        )
