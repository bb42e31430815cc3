"""Sequences as the text that output files hold."""

from collections.abc import Iterator
from itertools import pairwise

from hybridasm.runtime.ragged import batches
from hybridasm.sequence.bases import LETTERS, Sequences

BATCH_BASES = 1 << 22
"""Spelled at a time, so that short sequences share the cost of a call and memory stays bounded."""

_SPELLING = LETTERS.tobytes().ljust(256, b"N")


def spell(sequences: Sequences) -> Iterator[bytes]:
    """The letters of each sequence in turn."""
    for first, end in batches(sequences.offsets, BATCH_BASES):
        offsets = sequences.offsets[first : end + 1]
        letters = sequences.codes[offsets[0] : offsets[-1]].tobytes().translate(_SPELLING)
        for start, stop in pairwise((offsets - offsets[0]).tolist()):
            yield letters[start:stop]
