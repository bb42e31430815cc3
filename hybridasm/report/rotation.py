"""Gives a circle a strand and a start that depend on its sequence alone.

The start is the k-mer with the smallest hash on either strand, so two assemblies of one replicon
almost always begin at the same base even if they differ elsewhere. Where that k-mer is repeated,
the hashes that follow decide.
"""

import numpy as np
from numpy.typing import NDArray

from hybridasm.arrays.hashing import GOLDEN, SCRAMBLER
from hybridasm.runtime.kernel import kernel
from hybridasm.sequence.bases import Codes, reverse_complement

START_LENGTH = 31
"""Bases hashed at each position: enough to be unique in a genome, outside its repeats."""

_SALT = np.uint64(SCRAMBLER)
"""Without it a run of A would hash to zero, and circles would start in homopolymers."""


def rotate_circle(codes: Codes) -> tuple[int, int]:
    """Turn a circle, in place, to its reproducible strand and start. Returns the strand, and the start along it."""
    if not len(codes):
        return 0, 0
    _, best, start, strand = min((*_best_rotation(codes), 0), (*_best_rotation(reverse_complement(codes)), 1))
    codes[:] = np.frombuffer(best, np.uint8)
    return strand, start


def _best_rotation(codes: Codes) -> tuple[int, bytes, int]:
    ranks = np.empty(len(codes), np.uint32)
    _rank_positions(codes, ranks)
    start = int(ranks.argmin())
    if ranks[start + 1 :].min(initial=~np.uint32(0)) == ranks[start]:
        start = _smallest_rotation(ranks)
    return int(ranks[start]), codes[start:].tobytes() + codes[:start].tobytes(), start


@kernel
def _rank_positions(codes: Codes, ranks: NDArray[np.uint32]) -> None:
    """Hash the k-mer that begins at each position of a circle.

    The lowest three bits hold the base itself, so that rotations with equal ranks are equal.
    """
    two, three, top = np.uint64(2), np.uint64(3), np.uint64(2 * START_LENGTH - 2)
    kmer = np.uint64(0)
    for at in range(len(codes) + START_LENGTH - 2, -1, -1):
        code = np.uint64(codes[at if at < len(codes) else at % len(codes)])
        kmer = kmer >> two | (code & three) << top
        if at < len(codes):
            mixed = (kmer ^ _SALT) * GOLDEN
            mixed = (mixed ^ mixed >> np.uint64(32)) * GOLDEN
            ranks[at] = mixed >> np.uint64(35) << three | code


@kernel
def _smallest_rotation(ranks: NDArray[np.uint32]) -> int:
    """Where the lexicographically smallest rotation starts, in linear time even for tandem repeats.

    Two candidates are compared. When one loses after `matched` equal ranks, so would each start within them.
    """
    length = len(ranks)
    best, rival, matched = 0, 1, 0
    while rival < length and matched < length:
        here, there = best + matched, rival + matched
        ours = ranks[here if here < length else here - length]
        theirs = ranks[there if there < length else there - length]
        if ours == theirs:
            matched += 1
            continue
        if ours < theirs:
            rival = there + 1
        else:
            best = max(here + 1, rival)
            rival = best + 1
        matched = 0
    return best
