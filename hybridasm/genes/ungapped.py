"""Scores sequences against a short profile without gaps, so that HMMER need only see the few that may hold a gene.

Each lane follows a diagonal. At the profile's end it starts again, so a step only reads a row at a moving offset.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hybridasm.runtime.kernel import kernel
from hybridasm.sequence.bases import Sequences

PERIOD = 128
"""Lanes: a few more than the profile has positions."""
UNITS = 8
"""To a bit."""
_STEP = 8
"""Bases that a lane takes between its load and its store."""
_RESET = -100 * UNITS


def pair_scores(profile: Any) -> NDArray[np.int16]:
    """For each two bases, their score at each position, twice over. pyhmmer's type stubs lack the matrices."""
    scores = np.full((4, PERIOD), float(_RESET))
    scores[:, : profile.M] = UNITS * np.log2(4 * np.asarray(profile.match_emissions)[1:].T)
    pairs = scores[:, None] + np.roll(scores, -1, axis=1)
    return np.tile(pairs.reshape(16, PERIOD).round(), 2).astype(np.int16)


def best_bits(sequences: Sequences, scores: NDArray[np.int16]) -> NDArray[np.float64]:
    """Of each sequence's best run of whole pairs of bases, with A for N. Its last few bases may be left out."""
    best = np.zeros((len(sequences.offsets) - 1, PERIOD), np.int16)
    _score(sequences, scores.ravel(), np.empty(PERIOD, np.int16), best)
    return best.max(axis=1, initial=0) / UNITS


@kernel
def _score(sequences: Sequences, scores: NDArray[np.int16], runs: NDArray[np.int16], best: NDArray[np.int16]) -> None:
    """The casts keep the vector lanes narrow."""
    i16 = np.int16
    for row in range(len(best)):
        codes, own = sequences.codes[sequences.offsets[row] : sequences.offsets[row + 1]], best[row]
        for lane in range(PERIOD):
            runs[lane] = 0
        for at in range(0, len(codes) - _STEP + 1, _STEP):
            one, two = _row(codes, at), _row(codes, at + 2)
            three, four = _row(codes, at + 4), _row(codes, at + 6)
            for lane in range(PERIOD):
                place = np.uint64(lane)
                first = max(i16(runs[lane] + scores[one + place]), i16(0))
                second = max(i16(first + scores[two + place]), i16(0))
                third = max(i16(second + scores[three + place]), i16(0))
                runs[lane] = fourth = max(i16(third + scores[four + place]), i16(0))
                own[lane] = max(max(max(first, second), max(third, fourth)), own[lane])


@kernel(inline=True)
def _row(codes: NDArray[np.uint8], at: int) -> np.uint64:
    pair = (codes[np.uint64(at)] & 3) << 2 | codes[np.uint64(at + 1)] & 3
    return np.uint64(2 * PERIOD * pair + (at & PERIOD - 1))
