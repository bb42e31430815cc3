"""Rfam's profiles of the rRNA genes, and HMMER's search with them.

rrna_profiles.hmm.gz holds five HMMs of families of Rfam (https://rfam.org), all in the public domain under CC0, and
unchanged from bac.hmm and arc.hmm in these packages:

    16S  RF00177 (bacteria), RF01959 (archaea)   Debian's barrnap 0.9+dfsg-3, built by Torsten Seemann
    23S  RF02541 (bacteria), RF02540 (archaea)   PyPI's pybarrnap 0.5.2
    5S   RF00001                                 the same

HMMER's time grows with the square of a gene's length, to 0.3 s for a 23S gene. So the long profiles are cut into
tiles, and only the outermost tiles that match are aligned. Shared words vouch for what lies between them.
"""

import gzip
from functools import cache
from importlib.resources import files
from io import BytesIO
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from pyhmmer import easel, plan7

from hybridasm.genes.hmmer import ProfileMatch, ProfileSearch
from hybridasm.genes.results import RnaKind
from hybridasm.sequence.bases import UNKNOWN, Codes, Sequences, encode

TILE = 250
"""Positions of a profile, roughly. Each tile then holds a conserved region."""
MIN_MATCH = 15
"""Bits of a match to a profile, such as an exon. Chance gives less in a few thousand bases."""
MIN_END_SCORE = 180
"""Bits of a full-length gene's two outer tiles. Remote archaea have 280, and a eukaryote's 18S or 28S gene 145."""
MIN_DENSITY = 0.5
"""Bits per aligned position of a fragment's outermost tiles. Remote archaea have 0.6, and an 18S gene 0.43."""
MAX_UNALIGNED = 0.04
"""Share of the profile that a full-length gene may leave unaligned at either end: 60 positions of the 16S gene."""
MIN_LENGTH = 0.8
"""Share of the profile's length. A shorter gene has lost its middle."""

_SEARCH = ProfileSearch(bias_filter=False, null2=False, T=0, domT=0)
_ALPHABET = easel.Alphabet.rna()
_UNKNOWN_DIGIT = _ALPHABET.symbols.index("N")
"""HMMER numbers the other bases as this package does."""


class GeneSpan(NamedTuple):
    start: int
    end: int
    partial: bool


@cache
def _all_profiles() -> list[plan7.HMM]:
    text = gzip.decompress(files(__package__).joinpath("rrna_profiles.hmm.gz").read_bytes())
    return list(plan7.HMMFile(BytesIO(text)))


def profiles(kind: RnaKind) -> list[plan7.HMM]:
    """That of bacteria first."""
    return [profile for profile in _all_profiles() if profile.name == kind.label]


@cache
def model_consensus(kind: RnaKind) -> Sequences:
    """The likeliest gene of each profile."""
    return Sequences.of(encode(str(profile.consensus)) for profile in profiles(kind))


@cache
def _tiles(kind: RnaKind, number: int) -> list[tuple[int, plan7.HMM]]:
    """Each with the positions of the profile before it."""
    whole = profiles(kind)[number]
    bounds = np.linspace(0, whole.M, round(whole.M / TILE) + 1).astype(int).tolist()
    return [(first, _cut(whole, first, last)) for first, last in pairwise(bounds)]


def _cut(whole: Any, first: int, last: int) -> plan7.HMM:
    """pyhmmer's type stubs lack the matrices."""
    tile: Any = plan7.HMM(_ALPHABET, last - first, whole.name)
    rows = np.r_[0, first + 1 : last + 1]
    np.asarray(tile.match_emissions)[:] = np.asarray(whole.match_emissions)[rows]
    np.asarray(tile.insert_emissions)[:] = np.asarray(whole.insert_emissions)[rows]
    np.asarray(tile.transition_probabilities)[:] = np.asarray(whole.transition_probabilities)[np.r_[rows[:-1], -1]]
    np.asarray(tile.evalue_parameters.as_vector())[:] = whole.evalue_parameters.as_vector()
    tile.set_composition()
    tile.set_consensus()
    return tile


def find_matches(profile: plan7.HMM, sequences: Sequences) -> list[ProfileMatch]:
    """On the forward strands."""
    digits = sequences.codes.copy()
    digits[digits == UNKNOWN] = _UNKNOWN_DIGIT
    bounds = pairwise(sequences.offsets.tolist())
    matches = _SEARCH.matches(profile, enumerate(digits[start:end] for start, end in bounds))
    return [match for match in matches if match.bits >= MIN_MATCH]


def search_gene(codes: Codes, kind: RnaKind, number: int) -> GeneSpan | None:
    """The 16S or 23S gene on the forward strand of a window, by one of the profiles.

    The ends of a full-length gene are those of the whole profile, so that related genes have the same.
    """
    tiles, length = _tiles(kind, number), profiles(kind)[number].M
    # The outer tiles of a full-length gene lie near the window's ends, and the search takes time for every base.
    near = len(codes) - int(MIN_LENGTH * length) + TILE if len(codes) > length else 0
    heads = _outermost(tiles[:1], codes, 0, near) or _outermost(tiles, codes, 0, len(codes))
    tails = _outermost(tiles[-1:], codes, len(codes) - near, near) or _outermost(tiles[::-1], codes, 0, len(codes))
    if not heads:
        return None
    head, tail = min(heads, key=lambda match: match.first), max(tails, key=lambda match: match.last)
    before, after = head.first, length - tail.last
    start, end = head.start - before, tail.end + after
    has_ends = max(before, after) <= MAX_UNALIGNED * length and start >= 0 and end <= len(codes)
    bits, aligned = np.sum([(match.bits, match.last - match.first) for match in heads + tails], axis=0)
    if has_ends and end - start >= MIN_LENGTH * length and bits >= MIN_END_SCORE:
        return GeneSpan(start, end, False)
    return GeneSpan(head.start, tail.end, True) if head.start < tail.end and bits >= MIN_DENSITY * aligned else None


def _outermost(tiles: list[tuple[int, plan7.HMM]], codes: Codes, start: int, size: int) -> list[ProfileMatch]:
    """In a stretch, the matches of the first tile that has any: several if an intron lies in it."""
    for before, tile in tiles if size else []:
        if matches := find_matches(tile, Sequences.of([codes[start : start + size]])):
            return [
                ProfileMatch(0, start + own.start, start + own.end, before + own.first, before + own.last, own.bits)
                for own in matches
            ]
    return []
