"""Turns a true fragment into a long read: its errors, and qualities that point at most of them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.runtime.kernel import kernel
from hybridasm.sequence.bases import Codes

Qualities = NDArray[np.uint8]

CONTEXT_REACH = 3
"""Bases on each side that decide how error-prone a site is."""
CONTEXTS = 4 ** (2 * CONTEXT_REACH + 1)
MAX_PRONENESS = 13
"""The most that a context multiplies the error rate by."""
DOUBT = 3
"""Bases that look doubtful, per base that the error rate would have wrong."""
QUIET_DRAW = DOUBT * MAX_PRONENESS + 1
"""A draw, in units of the error rate, above which no context can matter, so none is looked up."""
PREFERRED_SHARE = 0.6
"""The share of substitutions that go to their context's own favourite base."""

SLIP_SCALE, SLIP_POWER = 0.55, 2.3
"""A homopolymer's chance of a wrong length grows as this multiple of this power of its length..."""
MAX_SLIP_RUN, MAX_SLIP_CHANCE = 40, 0.7
"""...up to this length and this chance."""

METHYLATED_MOTIF = 0b01_01_00_10_10
"""CCAGG, two bits a base. Nanopore calls its middle base as G on one strand."""
MOTIF_REACH = 2
G = 2

MAX_QUALITY = 50
GOOD_QUALITY_BONUS = 10
"""Phred points by which a sound base exceeds its read's mean."""
LOW_QUALITY, LOW_QUALITY_END, INSERTED_QUALITY_END = 3, 14, 12
"""The Phred range of a doubtful base, and where that of an inserted one ends."""
FLAGGED_DOUBTS, FLAGGED_DELETIONS, HIDDEN_INSERTIONS = 0.75, 0.6, 0.25
"""The shares of doubtful bases and of deletions that qualities show, and of insertions that harsh ones hide."""
HARSH_DOUBT_RUN, HARSH_DOUBT_IF_SLIPPED = 20, 0.3
"""Harsh qualities doubt a homopolymer by its length, always from this one, and only this much more if it is wrong."""


class ErrorProfile(NamedTuple):
    """How one library errs. The four shares are of a read's error rate."""

    substitutions: float
    insertions: float
    deletions: float
    slips: float
    shortened: float
    """The share of slipped homopolymers that lose a base rather than gain one."""
    proneness: NDArray[np.float64]
    """By context, a multiplier of the error rate, which makes errors recur at one site on one strand."""
    preferred: NDArray[np.int64]
    """By context, what a substitution tends to add to the code."""
    harsh: bool
    motif_rate: float
    """The chance that a methylated motif is miscalled."""


class _Read(NamedTuple):
    codes: Codes
    qualities: Qualities
    rate: float
    good_quality: int


def call_bases(truth: Codes, rate: float, profile: ErrorProfile, rng: np.random.Generator) -> tuple[Codes, Qualities]:
    """The read, with about `rate` errors a base, and its Phred qualities."""
    room = 3 * len(truth)  # A run of two may become three, each with an insertion before it.
    good_quality = min(MAX_QUALITY, int(-10 * np.log10(rate)) + GOOD_QUALITY_BONUS)
    read = _Read(np.empty(room, np.uint8), np.empty(room, np.uint8), rate, good_quality)
    length = _call_runs(np.array(truth), read, profile, rng)
    return read.codes[:length], read.qualities[:length]


@kernel(allocates=True)
def _call_runs(truth: Codes, read: _Read, profile: ErrorProfile, rng: np.random.Generator) -> int:
    """Call one homopolymer after another, and return the read's length."""
    length = start = 0
    while start < len(truth):
        run = 1
        while start + run < len(truth) and truth[start + run] == truth[start]:
            run += 1
        slip = _draw_slip(run, read.rate * profile.slips, profile.shortened, rng)
        for step in range(run + slip):
            at = start + min(step, run - 1)
            base, doubtful = np.int64(truth[at]), slip != 0 and step == 0
            if profile.harsh:
                chance = run / HARSH_DOUBT_RUN + HARSH_DOUBT_IF_SLIPPED * (slip != 0)
                doubtful = step == 0 and run > 2 and rng.random() < chance
                if profile.motif_rate and _is_methylated(truth, at) and rng.random() < profile.motif_rate:
                    base = np.int64(G)
            draw = rng.random() / read.rate
            if draw < QUIET_DRAW:
                context = _word(truth, max(0, at - CONTEXT_REACH), min(len(truth), at + CONTEXT_REACH + 1))
                draw /= profile.proneness[context]
                if draw < profile.substitutions:
                    shift = profile.preferred[context] if rng.random() < PREFERRED_SHARE else rng.integers(1, 4)
                    base, doubtful = (base + shift) % 4, True
                elif draw < profile.substitutions + profile.insertions:
                    _insert(read, length, profile.harsh, rng)
                    length += 1
                elif draw < profile.substitutions + profile.insertions + profile.deletions:
                    if length and rng.random() < FLAGGED_DELETIONS:
                        read.qualities[length - 1] = rng.integers(LOW_QUALITY, LOW_QUALITY_END)
                    continue
                elif draw < DOUBT:
                    doubtful = True
            flagged = doubtful and rng.random() < FLAGGED_DOUBTS
            read.codes[length] = base
            read.qualities[length] = rng.integers(LOW_QUALITY, LOW_QUALITY_END) if flagged else read.good_quality
            length += 1
        start += run
    return length


@kernel(allocates=True, inline=True)
def _draw_slip(run: int, rate: float, shortened: float, rng: np.random.Generator) -> int:
    """By how many bases a homopolymer is miscalled: -1, 0 or 1."""
    if run > 1 and rng.random() < min(MAX_SLIP_CHANCE, rate * SLIP_SCALE * min(run, MAX_SLIP_RUN) ** SLIP_POWER):
        return -1 if rng.random() < shortened else 1
    return 0


@kernel(allocates=True)
def _insert(read: _Read, at: int, harsh: bool, rng: np.random.Generator) -> None:
    read.codes[at] = rng.integers(0, 4)
    read.qualities[at] = rng.integers(LOW_QUALITY, INSERTED_QUALITY_END)
    if harsh and rng.random() < HIDDEN_INSERTIONS:
        read.qualities[at] = read.good_quality


@kernel(inline=True)
def _is_methylated(truth: Codes, at: int) -> bool:
    inside = MOTIF_REACH <= at < len(truth) - MOTIF_REACH
    return inside and _word(truth, at - MOTIF_REACH, at + MOTIF_REACH + 1) == METHYLATED_MOTIF


@kernel(inline=True)
def _word(truth: Codes, start: int, end: int) -> int:
    word = 0
    for at in range(start, end):
        word = word * 4 + truth[at]
    return word
