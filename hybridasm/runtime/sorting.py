"""Sorting inside kernels, where numba's own sort is slow to compile and allocates."""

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
