"""Sorting and searching inside kernels, where numba's own are slow to compile and allocate."""

import numpy as np
from numpy.typing import NDArray

from hybridasm.runtime.kernel import kernel


@kernel
def sort_by(items: NDArray[np.int64], keys: NDArray[np.float64]) -> None:
    """Order items in place by rising `keys[item]`, and equal ones by item. A Shell sort, for short lists."""
    gap = 1
    while 9 * gap < len(items):
        gap = 3 * gap + 1
    while gap:
        for at in range(gap, len(items)):
            item = items[at]
            key, slot = keys[item], at
            while slot >= gap:
                before = items[slot - gap]
                if keys[before] < key or (keys[before] == key and before < item):
                    break
                items[slot] = before
                slot -= gap
            items[slot] = item
        gap //= 3


@kernel
def first_above(ordered: NDArray[np.int64], value: int) -> int:
    """The index of the first item that is larger, or the length."""
    low, size = 0, len(ordered)
    while size > 1:  # Without a branch on the comparison, which cannot be predicted.
        half = size >> 1
        low, size = low + half * (ordered[np.uint64(low + half)] <= value), size - half
    return low + (size > 0 and ordered[low] <= value)


def directory_of(ordered: NDArray[np.uint32 | np.uint64], bits: int, key_bits: int = 31) -> NDArray[np.uint32]:
    """For sorted keys: where those with each value of so many top bits start and, last, their number."""
    starts = np.zeros((1 << bits) + 1, np.uint32)
    _fill_directory(ordered, key_bits - bits, starts)
    return starts


@kernel
def _fill_directory(ordered: NDArray[np.uint32 | np.uint64], shift: int, starts: NDArray[np.uint32]) -> None:
    for at in range(len(ordered)):
        starts[(np.uint64(ordered[at]) >> np.uint64(shift)) + np.uint64(1)] = at + 1
    end = np.uint32(0)
    for bucket in range(len(starts)):
        starts[bucket] = end = max(end, starts[bucket])
