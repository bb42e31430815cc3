"""Quality characters to the store's four levels.

Whether a file is Phred+33 or Phred+64 is certain only at its end. Characters are taken as Phred+64
for as long as all of them allow it. If that proves wrong they were all in the best level of
Phred+33, so their levels can be put right without reading the file again.
"""

from typing import NamedTuple

import numpy as np

from hybridasm.formats.blocks import HIGHEST_QUALITY, LOWEST_QUALITY, Batch, Bytes
from hybridasm.reads.tracks import Packed, TrackWriter, pack
from hybridasm.runtime.kernel import kernel

LEVEL_FLOORS = (8, 15, 25)
"""The Phred scores at which levels 1, 2 and 3 begin: about 16%, 3% and 0.3% errors."""

BEST_LEVEL = 3
"""Also the level of every base in a file whose qualities are missing, all alike or SRA Lite's."""

PHRED33, PHRED64 = 33, 64
"""The character of Phred score 0 in each encoding."""

PHRED64_LOWEST = ord(";")
"""The lowest character of Phred+64 (Solexa's -5). As Phred+33 it is 26, which is in the best level."""

PHRED64_HIGHEST = range(64 + 30, 64 + 46)
"""Where the highest character of a Phred+64 file lies. As Phred+33 that is 61 to 76, an unlikely top score."""

SRA_LITE = (PHRED33 + 3, PHRED33 + 30)
"""The characters of SRA Lite, which gives a whole read Q3 or Q30 by whether it passed a filter."""


class Graded(NamedTuple):
    """The levels of one batch, the range of its characters, and how they were taken."""

    levels: Packed
    lowest: int
    highest: int
    as_phred64: bool
    may_be_sra_lite: bool


def may_be_sra_lite(batch: Batch) -> bool:
    """Whether each read has one of SRA Lite's two qualities throughout. They say nothing of its errors."""
    characters = batch.qualities
    if not len(characters) or characters.min() not in SRA_LITE or characters.max() not in SRA_LITE:
        return not len(characters)
    changes = np.flatnonzero(characters[1:] != characters[:-1]) + 1
    return bool(np.isin(changes, batch.offsets).all() and np.isin(characters[np.append(0, changes)], SRA_LITE).all())


def grade(batch: Batch, may_be_phred64: bool) -> Graded:
    """Levels by the encoding that these characters suggest on their own."""
    characters = batch.qualities
    lowest, highest = int(characters.min(initial=HIGHEST_QUALITY)), int(characters.max(initial=LOWEST_QUALITY))
    as_phred64 = may_be_phred64 and lowest >= PHRED64_LOWEST and highest < PHRED64_HIGHEST.stop
    levels = np.empty_like(characters)
    _grade(characters, PHRED64 if as_phred64 else PHRED33, levels)
    return Graded(pack(levels), lowest, highest, as_phred64, may_be_sra_lite(batch))


def zero_character(sample: Bytes, may_be_phred64: bool) -> int | None:
    """The encoding that a file's first qualities suggest, or None if they are missing or all alike."""
    lowest, highest = int(sample.min(initial=HIGHEST_QUALITY)), int(sample.max(initial=LOWEST_QUALITY))
    if lowest >= highest:
        return None
    return PHRED64 if may_be_phred64 and lowest >= PHRED64_LOWEST and highest in PHRED64_HIGHEST else PHRED33


class LevelWriter:
    """Appends the levels of one library to a track, settling its encoding on the way."""

    def __init__(self, track: TrackWriter) -> None:
        self._track, self._start = track, track.length
        self.is_phred64 = self._is_sra_lite = self._is_all_best = True
        self._lowest, self._highest = HIGHEST_QUALITY, LOWEST_QUALITY

    def add(self, batch: Graded, bases: int) -> None:
        self._lowest, self._highest = min(self._lowest, batch.lowest), max(self._highest, batch.highest)
        self._is_sra_lite &= batch.may_be_sra_lite
        if self.is_phred64 and not batch.as_phred64:
            self.is_phred64 = False
            self._rewrite_as_best()
        if batch.levels.length and batch.as_phred64 == self.is_phred64:
            self._track.append(batch.levels)
            self._is_all_best = False
        else:
            self._track.append_repeated(BEST_LEVEL, bases)

    def finish(self) -> None:
        """Qualities that tell nothing all get the best level."""
        is_flat = self._lowest == self._highest or self._is_sra_lite
        if is_flat or (self.is_phred64 and self._highest not in PHRED64_HIGHEST):
            self.is_phred64 = False
            self._rewrite_as_best()

    def _rewrite_as_best(self) -> None:
        if not self._is_all_best:
            count, self._is_all_best = self._track.length - self._start, True
            self._track.rewind(self._start)
            self._track.append_repeated(BEST_LEVEL, count)


@kernel
def _grade(characters: Bytes, zero: int, levels: Bytes) -> None:
    """`zero` is the character of Phred score 0."""
    low, middle, high = LEVEL_FLOORS
    fair, good, best = np.uint8(zero + low), np.uint8(zero + middle), np.uint8(zero + high)
    for at in range(len(characters)):
        levels[at] = (characters[at] >= fair) + (characters[at] >= good) + (characters[at] >= best)
