"""Lists of unequal length kept as one flat array and the offsets at which each begins."""

from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike, NDArray

WIDENED = 1 << 22
"""Elements that are summed at a time, since numpy first widens them all to 64 bits."""


def offsets_of(lengths: ArrayLike) -> NDArray[np.int64]:
    """The start of each list and, last, the total length."""
    lengths = np.asarray(lengths, np.int64)
    offsets = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, out=offsets[1:])
    return offsets


def owners_of(offsets: NDArray[np.int64]) -> NDArray[np.int64]:
    """For each element, the list that it is in."""
    return np.repeat(np.arange(len(offsets) - 1), np.diff(offsets))


def ranges(starts: NDArray[np.integer], lengths: NDArray[np.integer]) -> NDArray[np.int64]:
    """The indices of several stretches, one after another."""
    offsets = offsets_of(lengths)
    return np.arange(offsets[-1]) + np.repeat(starts - offsets[:-1], lengths)


def batches(offsets: NDArray[np.int64], size: int) -> list[tuple[int, int]]:
    """Consecutive (first, end) ranges of lists holding about `size` elements each.

    They depend on the data alone, never on the number of threads.
    """
    count = len(offsets) - 1
    inner = np.searchsorted(offsets, np.arange(offsets[0] + size, offsets[-1], size))
    bounds = sorted({0, count, *inner.tolist()})
    return list(pairwise(bounds))


def kept_offsets(offsets: NDArray[np.int64], kept: NDArray[np.bool_]) -> NDArray[np.int64]:
    """The offsets of the same lists once only the kept elements remain."""
    lengths = np.zeros(len(offsets) - 1, np.int64)
    for first, end in batches(offsets, WIDENED):
        filled = first + np.flatnonzero(np.diff(offsets[first : end + 1]))
        own = kept[offsets[first] : offsets[end]]
        lengths[filled] = np.add.reduceat(own, offsets[filled] - offsets[first], dtype=np.int64)
    return offsets_of(lengths)


def uncovered(
    offsets: NDArray[np.int64], owner: np.ndarray, start: np.ndarray, end: np.ndarray
) -> tuple[NDArray[np.int64], NDArray[np.int64], NDArray[np.int64]]:
    """The stretches of the lists that none of the given ones covers: their list, start and end."""
    starts, ends = (np.append(offsets, offsets[owner] + side) for side in (start, end))
    order = np.lexsort((ends, starts))
    low, high = np.maximum.accumulate(ends[order])[:-1], starts[order][1:]
    low, high = low[high > low], high[high > low]
    owners = np.searchsorted(offsets, low, "right") - 1
    return owners, low - offsets[owners], high - offsets[owners]
