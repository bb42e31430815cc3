"""Finds a short pattern with edits, by Myers's bit-parallel edit distance."""

import numpy as np
from numpy.typing import NDArray

from hybridasm.runtime.kernel import kernel
from hybridasm.sequence.bases import UNKNOWN, Codes


def letter_bits(pattern: Codes) -> NDArray[np.int64]:
    """For each base code, a bit for each of at most 63 positions that it matches. The pattern's N matches any base."""
    matches = (pattern == np.arange(UNKNOWN)[:, None]) | (pattern == UNKNOWN)
    return np.append(matches @ (1 << np.arange(len(pattern))), 0)


@kernel(inline=True)
def best_match(codes: Codes, letters: NDArray[np.int64], length: int) -> tuple[int, int]:
    """The fewest edits with which a pattern occurs, and where the last such occurrence ends."""
    rises, falls = -1, 0
    edits = fewest = length
    end = 0
    for at in range(len(codes)):
        equal = letters[codes[at]] | falls
        unchanged = ((equal & rises) + rises ^ rises) | equal
        grows, shrinks = falls | ~(unchanged | rises), rises & unchanged
        edits += (grows >> length - 1 & 1) - (shrinks >> length - 1 & 1)
        rises, falls = shrinks << 1 | ~(unchanged | grows << 1), grows << 1 & unchanged
        if edits <= fewest:
            fewest, end = edits, at + 1
    return fewest, end
