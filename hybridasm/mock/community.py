"""What a mock community is: replicons at known depths, and the libraries sequenced from them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from hybridasm.sequence.bases import Codes

CHROMOSOME = 500_000
"""Bases above which a replicon counts as a chromosome."""

LONG_KINDS = ("hifi", "ont", "noisy")
PAIRED_KINDS = ("paired-end", "mate-pair")


class Lineage(NamedTuple):
    codes: Codes
    share: float
    """Of its population's cells."""


@dataclass(frozen=True, eq=False)
class Replicon:
    """A chromosome, plasmid or phage.

    A name of the form `species|strain|number` groups replicons into genomes and those into
    species. A name without bars is a genome and a species of its own.
    """

    name: str
    codes: Codes
    depth: float
    circular: bool = True
    lineages: Sequence[Lineage] = ()
    """If there are any, the reads come from them, and `codes` is their consensus."""
    background: bool = False
    """Whether it is too rare to be scored for anything but misjoins."""


@dataclass(frozen=True)
class MockLibrary:
    kind: str
    share: float = 1.0
    """The library's depth relative to each replicon's."""
    skew: float = 0.0
    """The log-normal spread of that share between genomes."""
    harsh: bool = False
    """Whether to add the faults of real reads that the plain model leaves out."""
    read_length: int = 150
    insert: int = 450
    """The mean length of a pair's fragment. Long reads use neither this nor `read_length`."""
    unevenness: float = 0.0
    """The log-normal spread of short-read coverage along a genome, beyond that of GC content and growth."""
    duplicates: float = 0.0
    """The share of pairs that are PCR copies of another."""
    max_growth: float = 1.6
    """Depth at the origin over depth at the terminus, in the fastest-growing chromosomes."""

    def __post_init__(self) -> None:
        if self.kind not in LONG_KINDS + PAIRED_KINDS:
            raise ValueError(f"kind '{self.kind}' is not one of {', '.join(LONG_KINDS + PAIRED_KINDS)}")
        if min(self.share, self.read_length, self.insert) <= 0 or self.skew < 0:
            raise ValueError("share, read_length and insert must be positive, and skew not negative")
        if self.unevenness < 0 or not 0 <= self.duplicates < 1 or self.max_growth < 1:
            raise ValueError("unevenness must be 0 or more, duplicates from 0 to under 1, and max_growth 1 or more")


STANDARD_LIBRARIES = {
    "hifi": MockLibrary("hifi"),
    "ont": MockLibrary("ont"),
    "hifi_harsh": MockLibrary("hifi", harsh=True),
    "ont_harsh": MockLibrary("ont", harsh=True),
    "pe": MockLibrary("paired-end"),
    "noisy": MockLibrary("noisy"),
    "mp4k": MockLibrary("mate-pair", read_length=100, insert=4000),
    "mp8k": MockLibrary("mate-pair", read_length=100, insert=8000),
    "mp4k_harsh": MockLibrary("mate-pair", read_length=100, insert=4000, harsh=True),
}


@dataclass(frozen=True)
class Community:
    """The order of replicons and of libraries is part of the community: it decides which random numbers each gets."""

    replicons: Sequence[Replicon]
    libraries: Mapping[str, MockLibrary] = field(default_factory=STANDARD_LIBRARIES.copy)


def genome_of(replicon: str) -> str:
    return replicon.rpartition("|")[0] or replicon


def species_of(replicon: str) -> str:
    return replicon.partition("|")[0]
