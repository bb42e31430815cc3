"""Keeps links to the reads that are anchored in unique sequence. One that lies in a repeat may be from any copy."""

import numpy as np
from numpy.typing import NDArray

from hybridasm.arrays.ragged import offsets_of, owners_of
from hybridasm.mapping.coverage import REPEAT_DEPTH, TILE, Coverage
from hybridasm.mapping.links import LibraryLinks

SMOOTHING = 5
"""Tiles on each side over which depth is averaged."""
MIN_ANCHOR = 3
"""Tiles outside repeats that a read needs, or half of its own."""
MIN_EXCESS = 4.0
"""Standard errors by which a repeat is deeper than its contig. At low coverage, chance alone often gives the ratio."""
DEEP_TILE = 1.3
"""Times the contig's depth. One tile is noisy, and few of a repeat's must pass for unique."""
HIGHEST = 3.0
"""Times the contig's depth: the most that a tile counts, so that a short and common motif makes no long repeat."""


def outside_repeats(libraries: list[LibraryLinks], coverage: Coverage) -> list[LibraryLinks]:
    """Without the end mappings that lie in a stretch far deeper than its contig."""
    deep, kept = _deep_tiles(coverage, max(library.read_length for library in libraries)), []
    # A long read's anchor must not add up from single tiles that chance has left shallow.
    widened = deep | np.roll(deep, 1) | np.roll(deep, -1)
    for library in libraries:
        ends_mapped, ordinary = library.ends_mapped, offsets_of(~(widened if library.is_long else deep))
        bounds = np.array([ends_mapped.start, ends_mapped.end - 1]) - ends_mapped.shift
        lengths = coverage.lengths[ends_mapped.oriented >> 1]
        bounds = np.where(ends_mapped.oriented & 1, lengths - 1 - bounds[::-1], bounds).clip(0, lengths - 1)
        first, last = coverage.offsets[ends_mapped.oriented >> 1] + bounds // TILE
        needed = np.minimum(MIN_ANCHOR, (last - first + 2) // 2)
        kept.append(library._replace(ends_mapped=ends_mapped.where(ordinary[last + 1] - ordinary[first] >= needed)))
    return kept


def _deep_tiles(coverage: Coverage, read_length: int) -> NDArray[np.bool_]:
    """Those in deep windows that are deep themselves. A window reaches into the unique sequence beside a repeat."""
    owners, tiles = owners_of(coverage.offsets), np.arange(len(coverage.bases))
    highest = (HIGHEST * TILE * coverage.depth).astype(np.int64)
    coverage = coverage._replace(bases=np.minimum(coverage.bases, highest[owners]))
    usual, totals = coverage.depth[owners], offsets_of(coverage.bases)
    low = np.maximum(tiles - SMOOTHING, coverage.offsets[owners])
    high = np.minimum(tiles + SMOOTHING + 1, coverage.offsets[owners + 1])
    window = TILE * (high - low)
    error = np.sqrt(usual * 2 * read_length / (window + read_length))  # The two reads of a pair come together.
    wide = totals[high] - totals[low] > window * np.maximum(REPEAT_DEPTH * usual, usual + MIN_EXCESS * error)
    return wide & (coverage.bases > DEEP_TILE * usual * coverage.widths)
